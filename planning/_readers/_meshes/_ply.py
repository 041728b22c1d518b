"""PLY, binary or text. All that its header promises must be there."""

import re
from pathlib import Path
from typing import NamedTuple, TypeAlias

import numpy as np

from dispertio_jax._core import HostStates, Indices, read_text
from dispertio_jax._geometry import Triangles

from ._polygons import refuse_a_cut_number, triangulated
from ._stl import MOST_BYTES

_TYPES = {"char": "i1", "uchar": "u1", "short": "i2", "ushort": "u2", "int": "i4", "uint": "u4"}
_TYPES |= {"float": "f4", "double": "f8"}
_ORDERS = {"ascii": "=", "binary_little_endian": "<", "binary_big_endian": ">"}


class _Property(NamedTuple):
    name: str
    dtype: np.dtype
    count_dtype: np.dtype | None  # None unless it is a list


class Column(NamedTuple):
    values: np.ndarray  # of one row after another
    counts: Indices


Elements: TypeAlias = dict[str, dict[str, Column]]


def read_ply(path: Path) -> Triangles:
    elements = read_elements(path)
    if "tristrips" in elements:
        raise ValueError("it has triangle strips")
    faces = elements.get("face", {})
    nothing = Column(np.zeros(0), np.zeros(0, int))
    corners, counts = faces.get("vertex_indices", faces.get("vertex_index", nothing))
    return triangulated(vertices_of(elements), corners.astype(int), counts)


def vertices_of(elements: Elements) -> HostStates:
    if not {*"xyz"} <= set(columns := elements.get("vertex", {})):
        raise ValueError("it needs an element vertex, with the properties x, y and z")
    return np.column_stack([columns[axis].values for axis in "xyz"]).astype(float)


def read_elements(path: Path) -> Elements:
    data = path.read_bytes()
    if not data.startswith(b"ply") or re.match(rb"ply\s+format\s+ascii", data):
        data = read_text(path, MOST_BYTES).lstrip().encode(errors="replace")
    if not data.startswith(b"ply") or not (end := re.search(rb"end_header[ \t]*\r?\n", data)):
        raise ValueError("it lacks a header from ply to end_header")
    is_text, layout = _header(data[: end.start()].decode("latin-1"))
    body = data[end.end() :]
    if is_text:  # As doubles, the numbers can be read like binary ones.
        if "face" in layout and layout["face"][0] and layout["face"][1][-1].count_dtype is not None:
            refuse_a_cut_number(body, layout.get("vertex", (0,))[0])
        body = np.array(body.split(), float).tobytes()
    found, place = {}, 0
    for name, (count, properties) in layout.items():
        try:
            found[name], place = _element(body, place, count, properties)
        except ValueError:
            raise ValueError(f"it claims {count:,} of the element {name}, but is cut off") from None
    if body[place:] if is_text else body[place:].strip():
        raise ValueError("it holds more than its header says")
    return found


def _header(text: str) -> tuple[bool, dict[str, tuple[int, list[_Property]]]]:
    form, properties = "", list[_Property]()
    layout: dict[str, tuple[int, list[_Property]]] = {}

    def dtype(name: str) -> np.dtype:
        own = np.dtype(_TYPES.get(name, name)).newbyteorder(_ORDERS[form])  # type: ignore[arg-type]
        return np.dtype(float) if form == "ascii" else own

    for line in text.splitlines():
        match line.lower().split():
            case ["format", form, _] if form in _ORDERS:
                pass
            case ["element", name, count] if name not in layout and count.isdigit():
                layout[name] = int(count), (properties := [])
            case ["property", "list", count_type, own_type, name] if form:
                properties.append(_Property(name, dtype(own_type), dtype(count_type)))
            case ["property", own_type, name] if form:
                properties.append(_Property(name, dtype(own_type), None))
            case ["format" | "element" | "property", *_]:
                raise ValueError(f"the line {line.strip()!r:.60} of its header makes no sense")
    return form == "ascii", layout


def _element(
    body: bytes, place: int, count: int, properties: list[_Property]
) -> tuple[dict[str, Column], int]:
    """Read runs of rows whose lists are equally long. Return the columns, and where they end."""
    runs: list[np.ndarray] = []
    hoped = count
    while count and properties:
        dtype = _row_type(body, place, properties)
        most = max(min(count, hoped, (len(body) - place) // dtype.itemsize), 1)
        rows, is_alike = np.frombuffer(body, dtype, most, place), np.ones(most + 1, bool)
        for name in (one.name for one in properties if one.count_dtype is not None):
            is_alike[:-1] &= rows[f"{name} count"] == rows[f"{name} count"][0]
        is_alike[-1] = False
        runs.append(rows[: is_alike.argmin()])
        place, count, hoped = place + runs[-1].nbytes, count - len(runs[-1]), 4 * len(runs[-1])

    def column(name: str) -> Column:
        values = np.concatenate([np.zeros(0, "f4"), *(run[name].ravel() for run in runs)])
        sizes = np.array([run[name].shape[1] for run in runs], int)
        return Column(values, np.repeat(sizes, list(map(len, runs))))

    return {one.name: column(one.name) for one in properties}, place


def _row_type(body: bytes, place: int, properties: list[_Property]) -> np.dtype:
    fields: list[tuple[str, np.dtype, tuple[int, ...]]] = []
    for name, dtype, count_dtype in properties:
        size = 1
        if count_dtype is not None:
            size = int(np.frombuffer(body, count_dtype, 1, place)[0])
            fields.append((f"{name} count", count_dtype, ()))
            place += count_dtype.itemsize
        fields.append((name, dtype, (size,)))
        place += size * dtype.itemsize
    return np.dtype(fields)
