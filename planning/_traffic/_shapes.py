"""The gaps between some robots and some others, in NumPy: polygons, or trees of balls."""

from collections.abc import Sequence
from typing import NamedTuple, Self

import numpy as np

from dispertio_jax._core import HostStates, Indices, Values, padded, ragged
from dispertio_jax.planning._robots import Robot
from dispertio_jax.planning._robots._arms import Arm

_PAIRS_AT_ONCE = 2**14
_FINE, _DEEP = 1e-3, 0.02  # metres of overlap: that do not matter, and that need no closer look


class Parts(NamedTuple):
    """Robots at some states, as rigid parts within balls. Each state's parts lie together."""

    rows: Indices  # the state that each belongs to
    centres: HostStates
    radii: Values
    shapes: Indices  # a robot in the plane; in space, the root of a link's tree
    poses: np.ndarray  # a complex position and direction; in space, a 3 x 4 matrix


class PlanarShapes:
    """Each is a padded polygon, and a disc is one of a single corner."""

    def __init__(self, robots: Sequence[Robot]) -> None:
        outlines = [
            np.zeros((1, 2)) if x.outline is None else np.asarray(x.outline) for x in robots
        ]
        most = max(map(len, outlines))
        self._corners = np.array([padded(x, most) @ (1, 1j) for x in outlines])
        self._is_round = np.array([robot.outline is None for robot in robots])
        self._paddings = np.array([float(np.max(robot.radii)) for robot in robots])
        self._centres = np.array([(x.min(axis=0) + x.max(axis=0)) / 2 @ (1, 1j) for x in outlines])
        self._radii = abs(self._corners - self._centres[:, None]).max(axis=1) + self._paddings
        # About half the width of each.
        self.sizes = np.array([np.ptp(x, axis=0).min() / 2 for x in outlines]) + self._paddings

    def axes(self, states: np.ndarray, robot: int) -> np.ndarray:
        """Return the three axes that count, which come last."""
        headings = 0 * states[..., :1] if self._is_round[robot] else states[..., 2:3]
        return np.concatenate([states[..., :2], headings], axis=-1)

    def speeds(self, robots: Indices, rates: HostStates) -> Values:
        """Return the most that any point moves, for such rates of the axes."""
        return np.hypot(*rates.T[:2]) + abs(self._corners).max(axis=1)[robots] * abs(rates[:, 2])

    def placed(self, robots: Indices, states: HostStates) -> Parts:
        poses = np.column_stack([states[:, :2] @ (1, 1j), np.exp(1j * states[:, 2])])
        centres = poses[:, 0] + poses[:, 1] * self._centres[robots]
        places = np.column_stack([centres.real, centres.imag])
        return Parts(np.arange(len(robots)), places, self._radii[robots], robots, poses)

    def gaps(
        self, own: Parts, others: Self, theirs: Parts, pairs: Indices, rough: Values, enough: Values
    ) -> Values:
        """Return the gaps of some pairs of parts, whose balls have the `rough` ones."""
        first, second, gaps = own.shapes[pairs[0]], theirs.shapes[pairs[1]], rough.copy()
        kinds = 2 * self._is_round[first] + others._is_round[second]
        for kind in range(3):
            alike = np.flatnonzero(kinds == kind)
            for begin in range(0, len(alike), _PAIRS_AT_ONCE):
                some = alike[begin : begin + _PAIRS_AT_ONCE]
                a = self._outlines(own, pairs[0, some], is_round=kind == 2)
                b = others._outlines(theirs, pairs[1, some], is_round=kind == 1)
                paddings = self._paddings[first[some]] + others._paddings[second[some]]
                gaps[some] = _between_polygons(a, b) - paddings
        return gaps

    def _outlines(self, parts: Parts, which: Indices, is_round: bool) -> np.ndarray:
        places, directions = parts.poses[which].T
        return (
            places[None] if is_round else places + directions * self._corners[parts.shapes[which]].T
        )


def _between_polygons(a: np.ndarray, b: np.ndarray) -> Values:
    """Corners are complex, and the pairs come last."""
    if min(len(a), len(b)) == 1:
        return _to_polygon(*sorted((a, b), key=len))[0]
    (to_b, sides_of_b), (to_a, sides_of_a) = _to_polygon(a, b), _to_polygon(b, a)
    straddle_b, straddle_a = (x * np.roll(x, -1, axis=0) < 0 for x in (sides_of_b, sides_of_a))
    do_cross, gaps = (
        (straddle_b & straddle_a.swapaxes(0, 1)).any(axis=(0, 1)),
        np.minimum(to_a, to_b),
    )
    return np.where(do_cross, -abs(gaps), gaps)


def _to_polygon(points: np.ndarray, corners: np.ndarray) -> tuple[Values, np.ndarray]:
    """Return the least signed distance of some points, and their sides of each edge."""
    edges, offsets = np.roll(corners, -1, axis=0) - corners, points[:, None] - corners
    seen = offsets * edges.conj()
    shares = (seen.real / (edges.real**2 + edges.imag**2).clip(1e-300)).clip(0, 1)
    apart = offsets - shares * edges
    distances, is_above = np.sqrt((apart.real**2 + apart.imag**2).min(axis=1)), offsets.imag >= 0
    crossings = (is_above != np.roll(is_above, -1, axis=1)) & ((seen.imag > 0) == is_above)
    return np.where(crossings.sum(axis=1) % 2, -distances, distances).min(axis=0), seen.imag


class _Bounds(NamedTuple):
    lower: Values  # for each pair of links
    upper: Values  # for each pair of robots
    groups: Indices  # the pair of robots that each pair of links belongs to
    enough: Values


class SpatialShapes:
    """An arm has a tree of balls for each link, and a ball is a tree of one node."""

    def __init__(self, robots: Sequence[Robot]) -> None:
        self._robots = robots
        self._width = max(len(x.joint_names) if isinstance(x, Arm) else 3 for x in robots)
        tables = [_trees_of(robot) for robot in robots]
        firsts = np.cumsum([0, *(len(balls) for balls, _, _ in tables)])
        own = list(zip(tables, firsts, strict=False))
        self._balls = np.vstack([balls for balls, _, _ in tables])
        self._children = np.vstack(
            [children + np.array([first, 0]) for (_, children, _), first in own]
        )
        self._links = [links + np.array([first, 0]) for (_, _, links), first in own]
        self.sizes = np.array([np.median(balls[links[:, 0], 3]) for balls, _, links in tables])

    def axes(self, states: np.ndarray, robot: int) -> np.ndarray:
        own = self._robots[robot]
        count = len(own.joint_names) if isinstance(own, Arm) else 3
        return np.pad(
            states[..., :count], [*[(0, 0)] * (states.ndim - 1), (0, self._width - count)]
        )

    def speeds(self, robots: Indices, rates: HostStates) -> Values:
        speeds = np.linalg.norm(rates, axis=1)
        for number, arm in enumerate(self._robots):
            if isinstance(arm, Arm):
                linkage, slides = arm._linkage, np.array(arm._linkage.slides)
                levers = np.asarray(arm._body.longest_levers) + ~slides * (linkage.travels @ slides)
                by_axis = levers @ np.abs(linkage.gearing)
                speeds[robots == number] = abs(rates[robots == number, : len(by_axis)]) @ by_axis
        return speeds

    def placed(self, robots: Indices, states: HostStates) -> Parts:
        columns = []
        for number, (robot, links) in enumerate(zip(self._robots, self._links, strict=True)):
            rows = np.flatnonzero(robots == number)
            if isinstance(robot, Arm):
                poses = robot._linkage.host_frames(states[rows])[links[:, 1]].swapaxes(0, 1)
            else:
                poses = np.dstack([np.tile(np.eye(3), (len(rows), 1, 1)), states[rows, :3]])
            nodes = np.tile(links[:, 0], len(rows))
            columns.append((np.repeat(rows, len(links)), nodes, poses.reshape(-1, 3, 4)))
        rows, nodes, poses = map(np.concatenate, zip(*columns, strict=True))
        order = np.argsort(rows, kind="stable")
        rows, nodes, poses = rows[order], nodes[order], poses[order]
        return Parts(rows, self._centres(poses, nodes), self._balls[nodes, 3], nodes, poses)

    def leaves(self, parts: Parts) -> tuple[Indices, HostStates]:
        """Return the part that each smallest ball belongs to, and its centre and radius."""
        which, nodes = np.arange(len(parts.rows)), parts.shapes
        while (counts := self._children[nodes, 1]).any():
            parent, rank = ragged(counts.clip(1))
            nodes = np.where(counts, self._children[nodes, 0], nodes)[parent] + rank
            which = which[parent]
        centres = self._centres(parts.poses[which], nodes)
        return which, np.column_stack([centres, self._balls[nodes, 3]])

    def _centres(self, poses: np.ndarray, nodes: Indices) -> HostStates:
        return np.einsum("nij,nj->ni", poses[..., :3], self._balls[nodes, :3]) + poses[..., 3]

    def gaps(
        self, own: Parts, others: Self, theirs: Parts, pairs: Indices, rough: Values, enough: Values
    ) -> Values:
        """Go down both trees, for lower bounds.

        The least for two whole robots is exact to a tenth, if it is from zero to `enough`.
        """
        keys = own.rows[pairs[0]] * len(theirs.rows) + theirs.rows[pairs[1]]
        groups, order = np.unique(keys, return_inverse=True)[1], np.argsort(rough)
        lower, upper = np.full((2, len(rough)), np.inf)
        for begin in range(0, len(order), _PAIRS_AT_ONCE):  # The nearest rule out most others.
            which = order[begin : begin + _PAIRS_AT_ONCE]
            self._descend(own, others, theirs, pairs, which, _Bounds(lower, upper, groups, enough))
        return lower

    def _descend(
        self,
        own: Parts,
        others: Self,
        theirs: Parts,
        pairs: Indices,
        which: Indices,
        bounds: _Bounds,
    ) -> None:
        a, b = own.shapes[pairs[0, which]], theirs.shapes[pairs[1, which]]
        lower, upper, groups, enough = bounds
        while len(which):
            offsets = self._centres(own.poses[pairs[0, which]], a)
            offsets -= others._centres(theirs.poses[pairs[1, which]], b)
            radii = self._balls[a, 3:] + others._balls[b, 3:]
            least, most = np.linalg.norm(offsets, axis=1) - radii.T
            np.minimum.at(upper, groups[which], most)
            known = upper[groups[which]]
            is_open = (least < known - 0.1 * abs(known) - _FINE * (known < 0)) & (known > -_DEEP)
            is_open &= least < enough[which]
            np.minimum.at(lower, which[~is_open], least[~is_open])
            which, a, b = which[is_open], a[is_open], b[is_open]

            (firsts, counts), (their_firsts, their_counts) = (
                self._children[a].T,
                others._children[b].T,
            )
            opens_ours = (counts > 0) & (
                (self._balls[a, 3] > others._balls[b, 3]) | (their_counts == 0)
            )
            parent, rank = ragged(np.where(opens_ours, counts, their_counts))
            which, opens_ours = which[parent], opens_ours[parent]
            a = np.where(opens_ours, firsts[parent] + rank, a[parent])
            b = np.where(opens_ours, b[parent], their_firsts[parent] + rank)


def _trees_of(robot: Robot) -> tuple[HostStates, Indices, Indices]:
    """Return the balls, their children, and each link's root and frame."""
    if not isinstance(robot, Arm):
        radius = float(np.max(robot.radii))
        return np.array([[0, 0, 0, radius, radius]]), np.zeros((1, 2), int), np.zeros((1, 2), int)
    body, paddings = robot._body, np.asarray(robot._model.padding)[list(robot._layout.links)]
    balls, nodes = np.array(body.balls), np.asarray(body.nodes)
    balls[:, 3:] += paddings[nodes[:, 2], None]
    return balls, nodes[:, :2], np.asarray(body.links)[:, :2]
