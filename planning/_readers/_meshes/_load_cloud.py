"""Point clouds from PLY and PCD files."""

from __future__ import annotations

import re
import struct
import warnings
from pathlib import Path

import numpy as np

from dispertio_jax._core import HostStates, PathLike, naming, read_text

from ._ply import read_elements, vertices_of
from ._stl import MOST_BYTES

_NO_VIEWPOINT = [0, 0, 0, 1, 0, 0, 0]


def load_cloud(path: PathLike) -> HostStates:
    """Read the points of a PLY or PCD file, as rows (x, y, z). Those with no place are left out."""
    with naming(path):
        if (suffix := Path(path).suffix.lower()) not in (".ply", ".pcd"):
            raise ValueError("a cloud's name must end in .ply or .pcd")
        points = (
            vertices_of(read_elements(Path(path))) if suffix == ".ply" else _read_pcd(Path(path))
        )
    return points[np.isfinite(points).all(axis=1)]


def _read_pcd(path: Path) -> HostStates:
    data = path.read_bytes()
    if not re.search(rb"(?im)^DATA\s+binary", data[: 2**16]):
        data = read_text(path, MOST_BYTES).encode(errors="replace")
    if not (last := re.search(rb"(?im)^[ \t]*DATA[ \t]+(\w+)[ \t]*\r?(\n|\Z)", data)):
        raise ValueError("its header lacks the line DATA")
    lines = (
        line.partition("#")[0].lower().split()
        for line in data[: last.start()].decode("latin-1").splitlines()
    )
    header = {words[0]: words[1:] for words in lines if words}
    names, (dtype, count) = header.get("fields", []), _layout(header)
    if [float(x) for x in header.get("viewpoint", _NO_VIEWPOINT)] != _NO_VIEWPOINT:
        warnings.warn(
            f"{path}: its VIEWPOINT is not applied to its points, as in PCL", stacklevel=3
        )
    places, body = [names.index(axis) for axis in "xyz"], data[last.end() :]
    kinds = [dtype[place] for place in range(len(names))]

    match last[1].lower():
        case b"ascii":
            firsts = np.cumsum([0, *(kind.shape[0] for kind in kinds)])
            words = body.split()
            if len(words) != count * firsts[-1]:
                raise ValueError(
                    f"it claims {count:,} points, but has {len(words) / firsts[-1]:,g}"
                )
            return np.array([words[firsts[place] :: firsts[-1]] for place in places], float).T
        case b"binary":
            _require_size(len(body), count * dtype.itemsize)
            rows = np.frombuffer(body, dtype, count)
            return np.hstack([rows[f"f{place}"][:, :1] for place in places]).astype(float)
        case b"binary_compressed":  # One field follows another.
            _require_size(len(body), 8)
            _require_size(len(body) - 8, packed := struct.unpack_from("<I", body)[0])
            whole, offsets = (
                _unpacked(body[8 : 8 + packed]),
                np.cumsum([0, *(kind.itemsize for kind in kinds)]),
            )
            _require_size(len(whole), count * dtype.itemsize)
            return np.hstack(
                [np.frombuffer(whole, kinds[x], count, count * offsets[x])[:, :1] for x in places]
            ).astype(float)
    raise ValueError(f"DATA {last[1].decode()} is none of ascii, binary and binary_compressed")


def _layout(header: dict[str, list[str]]) -> tuple[np.dtype, int]:
    """Return the type of one point, and how many there are."""
    if not {*"xyz"} <= set(names := header.get("fields", [])):
        raise ValueError("its FIELDS must have x, y and z")
    try:
        columns = header["type"], header["size"], header.get("count", ["1"] * len(names))
        kinds = [
            ("", f"<{kind}{size}", (int(count),))
            for _, kind, size, count in zip(names, *columns, strict=True)
        ]
        cells = (
            int(header["width"][0]) * int(header.get("height", "1")[0])
            if "width" in header
            else None
        )
        count = int(header["points"][0]) if "points" in header or cells is None else cells
        dtype = np.dtype(kinds)
    except (KeyError, IndexError, TypeError, ValueError):
        raise ValueError(
            "its header needs a TYPE and a SIZE for each of its FIELDS, and POINTS"
        ) from None
    if count < 0 or cells not in (None, count):
        raise ValueError(f"its {count:,} POINTS are not its WIDTH times its HEIGHT")
    return dtype, count


def _require_size(found: int, needed: int) -> None:
    if found < needed:
        raise ValueError(f"it is cut off: {needed:,} bytes must follow, but only {found:,} do")


def _unpacked(data: bytes) -> bytes:
    """Undo LZF, which has runs of plain bytes and references back to earlier ones."""
    found, place = bytearray(), 0
    try:
        while place < len(data):
            length, high = divmod(data[place], 32)
            if not length:
                found += data[place + 1 : (place := place + high + 2)]
                continue
            if length == 7:
                length += data[place := place + 1]
            back, length, place = (high << 8 | data[place + 1]) + 1, length + 2, place + 2
            if back > len(found):
                raise IndexError
            earlier = found[-back : len(found) - back + length]
            found += (earlier * (length // back + 1))[:length]
    except IndexError:
        raise ValueError("its compressed points are damaged") from None
    return bytes(found)
