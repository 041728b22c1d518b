"""Wavefront OBJ: the faces of all its objects. Materials, lines and points enclose nothing."""

import itertools
from pathlib import Path

import numpy as np

from dispertio_jax._core import read_text
from dispertio_jax._geometry import Triangles

from ._polygons import triangulated
from ._stl import MOST_BYTES

_REFUSED = {"surf": "a free-form surface", "call": "another file", "cstype": "free-form shapes"}


def read_obj(path: Path) -> Triangles:
    corners: list[list[str]] = []
    faces: list[list[int]] = []
    for line in read_text(path, MOST_BYTES).replace("\\\n", " ").split("\n"):
        kind, *words = line.partition("#")[0].lower().split() or [""]
        if kind == "v":
            corners.append(words[:3])
        elif kind in ("f", "fo"):
            given = [int(word.partition("/")[0]) for word in words]
            if len(given) < 3 or 0 in given or min(given) < -len(corners):
                raise ValueError(f"the face {line.strip()!r:.40} lacks a corner")
            # A negative number counts back from the last corner so far.
            faces.append([x - 1 if x > 0 else len(corners) + x for x in given])
        elif kind in _REFUSED:
            raise ValueError(f"its {kind} line asks for {_REFUSED[kind]}")
    numbers, counts = (np.fromiter(x, int) for x in (itertools.chain(*faces), map(len, faces)))
    return triangulated(np.array(corners, float).reshape(len(corners), 3), numbers, counts)
