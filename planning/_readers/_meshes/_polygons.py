"""Cutting a mesh file's faces into triangles. A face need not be convex."""

from collections.abc import Iterator

import numpy as np

from dispertio_jax._core import Flags, HostStates, Indices, ragged
from dispertio_jax._geometry import Triangles


def triangulated(vertices: HostStates, corners: Indices, counts: Indices) -> Triangles:
    """`corners` has the vertex numbers of one face after another, and `counts` their sizes."""
    if counts.min(initial=3) < 3:
        raise ValueError("a face has fewer than three corners")
    if len(strays := corners[(corners < 0) | (corners >= len(vertices))]):
        raise ValueError(
            f"a face names a vertex beyond the {len(vertices):,} that it has: {strays[0]}"
        )
    firsts, (face, rank) = np.cumsum(counts) - counts, ragged(counts - 2)
    fans = vertices[corners[firsts[face, None] + np.column_stack([0 * rank, rank + 1, rank + 2])]]
    if len(fans) == len(counts):
        return fans
    # A fan covers its face and no more, unless one of its triangles faces the other way.
    normals = np.cross(fans[:, 1] - fans[:, 0], fans[:, 2] - fans[:, 0])
    totals = np.add.reduceat(normals, np.flatnonzero(rank == 0))
    is_backwards = (normals * totals[face]).sum(axis=1) < -1e-9 * (totals[face] ** 2).sum(axis=1)
    for one in np.unique(face[is_backwards]):
        outline = vertices[corners[firsts[one] : firsts[one] + counts[one]]]
        first = firsts[one] - 2 * one
        fans[first : first + counts[one] - 2] = outline[list(_ears(outline, totals[one]))]
    return fans


def _ears(outline: HostStates, normal: np.ndarray) -> Iterator[list[int]]:
    """Yield triangles by ear clipping. What is left of a face that crosses itself is a fan."""
    across = abs(normal).argmax()
    flat = outline[:, across - 2] + 1j * np.sign(normal[across]) * outline[:, across - 1]
    left, place, misses = list(range(len(outline))), 0, 0
    while len(left) > 3 and misses < len(left):
        place %= len(left)
        ear = [left[place - 1], left[place], left[(place + 1) % len(left)]]
        if _is_an_ear(flat[ear], flat[left]):
            yield ear
            del left[place]
            misses = 0
        else:
            place, misses = place + 1, misses + 1
    yield from ([left[0], *left[i : i + 2]] for i in range(1, len(left) - 1))


def _is_an_ear(triangle: np.ndarray, points: np.ndarray) -> bool:
    def is_left(first: complex, second: complex, others: np.ndarray) -> Flags:
        return ((others - first) * np.conj(second - first)).imag >= 0

    a, b, c = triangle
    others = points[~np.isin(points, triangle)]
    are_inside = is_left(a, b, others) & is_left(b, c, others) & is_left(c, a, others)
    return bool(((c - b) * np.conj(b - a)).imag > 0 and not are_inside.any())


def refuse_a_cut_number(text: bytes, vertices: int) -> None:
    """A file that stops within its last vertex number would pass for one with another face."""
    last = text[-24:].split()[-1] if text[-1:].isdigit() else b""
    if last.isdigit() and 0 < 10 * int(last) < vertices:
        raise ValueError("it may be cut off within its last number; if not, end it with a newline")
