"""A length that no path between two states can undercut.

A disc within the body must keep clear too. The obstacles are grown by its radius and rounded off
from inside, as polygons. The shortest way among those follows tangents from corner to corner, and
A* finds it. Each shortcut taken here only lets more ways through, so the bound stays true.
"""

from typing import NamedTuple

import jax.numpy as jnp
import numpy as np

from dispertio_jax._core import (
    HostState,
    HostStates,
    Values,
    join_rows,
    ragged,
    take_rows,
)
from dispertio_jax._geometry import lengths_by_way_of
from dispertio_jax.planning._collision import MotionCheck, radius_around_the_pose, rounding
from dispertio_jax.planning._worlds import Corners, has_users_code
from dispertio_jax.systems import Euclidean
from dispertio_jax.systems._interface import is_built_in

_TOLERANCE = 1 / 16  # of the margin: a tangent may cut this deep
_SAG = 0.01  # of the disc's radius: how far the polygons fall short of the arcs
_MOST_NODES, _MOST_PAIRS, _MOST_CHECKS = 2**18, 10**9, 5 * 10**6  # then the bound so far must do
_PAIRS_AT_ONCE, _NODES_AT_ONCE = 2**19, 32
_START, _GOAL = 0, 1


class _Nodes(NamedTuple):
    points: HostStates
    normals: HostStates
    slants: Values  # a tangent's direction has no more than this along the normal


def lower_bound(check: MotionCheck, start: HostState, goal: HostState, known: float) -> float:
    """`known` is the length of some path between them."""
    system, bound = check.system, float(check.steer(start[None], goal[None]).length[0])
    radius = radius_around_the_pose(check)
    # Only of our systems without speeds is it known that a detour in the plane costs its length.
    if (
        radius is not None
        and bound < known
        and is_built_in(system)
        and system._body_axes == system.dim
        and not has_users_code(check.world)
    ):
        with check.precision():
            gap = np.abs(np.asarray(system.difference(start, goal)))
            gap[:2] = _shortest_way(check, radius, np.array([start[:2], goal[:2]]), known), 0
            bound = max(bound, float(system.distance_at_least(jnp.asarray(gap))))
    return bound * (1 - check.length_rounding)


def _shortest_way(check: MotionCheck, radius: float, ends: HostStates, longest: float) -> float:
    world, middle = check.world, ends.mean(axis=0)
    reach = radius + np.sqrt(np.maximum(longest**2 - (ends[1] - ends[0])[::-1] ** 2, 0)) / 2
    if (corners := world.corners(middle - reach, middle + reach)) is None:
        return 0.0
    error = 2 * float(rounding(check.system, world))
    tolerance = max(_TOLERANCE * min(check.margin, float(world.default_margin)), error)
    sag = max(_SAG * radius, tolerance)
    nodes, longest = _nodes(corners, radius, sag, ends, longest)
    point = MotionCheck(Euclidean(*world.box), world, None, check.margin)
    sight = point.refusing_only(radius - sag - error, tolerance)
    is_usable = sight.sides_free(nodes.points)
    is_usable[[_START, _GOAL]] = True
    return _a_star(sight, take_rows(nodes, np.flatnonzero(is_usable)), longest)


def _nodes(
    corners: Corners, radius: float, sag: float, ends: HostStates, longest: float
) -> tuple[_Nodes, float]:
    """The ends and the polygons' corners, for all ways up to the length that is returned."""
    radii = corners.radii + radius
    widest = 2 * np.arccos(1 - sag / np.maximum(radii, sag))
    sides = np.where(radii > 0, np.ceil(corners.sweeps / widest), 0).astype(int)
    least = lengths_by_way_of(corners.centres, ends) - 2 * radii
    order = np.argsort(least, kind="stable")
    too_many = order[np.cumsum(sides[order] + 1) > _MOST_NODES]
    longest = min(longest, least[too_many].min(initial=np.inf))

    which, rank = ragged(np.where(least < longest, sides + 1, 0))
    steps = (corners.sweeps / np.maximum(sides, 1))[which]
    angles = corners.normals[which] + (rank - sides[which] / 2) * steps
    normals = np.column_stack([np.cos(angles), np.sin(angles)])
    points = corners.centres[which] + radii[which, None] * normals
    around = _Nodes(points, normals, np.sin(steps / 2) + 1e-6)
    useful = take_rows(around, np.flatnonzero(lengths_by_way_of(points, ends) < longest))
    return join_rows(_Nodes(ends, np.zeros((2, 2)), np.ones(2)), useful), longest


def _a_star(sight: MotionCheck, nodes: _Nodes, longest: float) -> float:
    """Several nodes are expanded at once. No way is shorter than the best hope of an open node."""
    (x, y), (normal_x, normal_y) = nodes.points.T, nodes.normals.T
    onward = np.hypot(x - x[_GOAL], y - y[_GOAL])
    reached, is_open = np.full(len(x), np.inf), np.zeros(len(x), bool)
    reached[_START], is_open[_START] = 0, True
    at_once, pairs, checked = min(max(_PAIRS_AT_ONCE // len(x), 1), _NODES_AT_ONCE), 0, 0
    while True:
        longest = min(longest, reached[_GOAL])
        hopes = np.where(is_open, reached + onward, np.inf)
        hopeful = np.flatnonzero(hopes < longest)
        if not len(hopeful) or pairs > _MOST_PAIRS or checked > _MOST_CHECKS:
            return float(min(longest, hopes.min()))
        tails = hopeful[np.argsort(hopes[hopeful], kind="stable")[:at_once], None]
        is_open[tails] = False

        dx, dy = x - x[tails], y - y[tails]
        apart = np.sqrt(dx * dx + dy * dy)
        wanted = reached[tails] + apart < np.minimum(reached, longest - onward)
        for end in (tails, slice(None)):
            wanted &= abs(dx * normal_x[end] + dy * normal_y[end]) <= nodes.slants[end] * apart
        row, heads = np.nonzero(wanted)
        is_clear = sight.clear(sight.steer(nodes.points[tails[row, 0]], nodes.points[heads]))
        row, heads = row[is_clear], heads[is_clear]
        np.minimum.at(reached, heads, reached[tails[row, 0]] + apart[row, heads])
        is_open[heads] = True
        pairs, checked = pairs + wanted.size, checked + len(is_clear)
