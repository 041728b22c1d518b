"""STL, binary or text. A file that is cut off is an error, and never a smaller mesh."""

import re
from pathlib import Path

import numpy as np

from dispertio_jax._core import read_text
from dispertio_jax._geometry import Triangles

MOST_BYTES = 2**30
_HEADER = 84
_FACET = np.dtype([("normal", "<f4", 3), ("corners", "<f4", (3, 3)), ("colour", "<u2")])


def read_stl(path: Path) -> Triangles:
    data = path.read_bytes()
    claimed = int.from_bytes(data[_HEADER - 4 : _HEADER], "little")
    present = (len(data) - _HEADER) // _FACET.itemsize
    if claimed == present:
        return np.frombuffer(data, _FACET, claimed, _HEADER)["corners"].astype(float)
    # Binary files may begin with "solid" too.
    if not re.search(rb"(?i)facet\s+normal", data[:4096].replace(b"\0", b"")):
        raise ValueError(f"it claims {claimed:,} triangles, but has room for {max(present, 0):,}")
    text = read_text(path, MOST_BYTES).lower()
    loops = re.findall(r"(?s)outer\s+loop(.*?)endloop", text)
    words = np.array([loop.split() for loop in loops if len(loop.split()) == 12])
    if len(words) != len(re.findall(r"facet\s+normal", text)):
        raise ValueError("a facet is cut off, or has other than three corners")
    tail = text.rpartition("endloop")[2].replace("end solid", "endsolid")
    if "endsolid" not in tail or re.search(r"\n\s*s", tail.rpartition("endsolid")[2]):
        raise ValueError("it is cut off before its endsolid")
    return words.reshape(-1, 3, 4)[:, :, 1:].astype(float)
