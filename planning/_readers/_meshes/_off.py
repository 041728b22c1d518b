"""OFF, as text. Its header says how many vertices and faces must follow."""

import re
from pathlib import Path

import numpy as np

from dispertio_jax._core import read_text
from dispertio_jax._geometry import Triangles

from ._polygons import refuse_a_cut_number, triangulated
from ._stl import MOST_BYTES


def read_off(path: Path) -> Triangles:
    text = read_text(path, MOST_BYTES)
    header = re.match(r"\s*(?:ST)?C?N?OFF\s*(\d+)\s+(\d+).*", plain := re.sub("#.*", "", text))
    if header is None:
        raise ValueError("it must begin with OFF, and the numbers of its vertices and faces")
    rows = [words for line in plain[header.end() :].split("\n") if (words := line.split())]
    count, faces = int(header[1]), rows[int(header[1]) :]
    counts = np.array([int(face[0]) for face in faces], int)
    if len(rows) != count + int(header[2]) or (counts >= list(map(len, faces))).any():
        raise ValueError(
            f"it claims {count} vertices and {header[2]} faces, but does not have them"
        )
    if faces and len(faces[-1]) == counts[-1] + 1:
        refuse_a_cut_number(text[-24:].encode(errors="replace"), count)
    corners = [int(x) for face, size in zip(faces, counts, strict=True) for x in face[1 : size + 1]]
    vertices = np.array([row[:3] for row in rows[:count]], float).reshape(count, 3)
    return triangulated(vertices, np.array(corners, int), counts)
