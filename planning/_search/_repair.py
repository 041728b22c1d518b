"""Adding samples where a query fails."""

import math

import numpy as np

from dispertio_jax._core import spread_points
from dispertio_jax.planning._plans import Plan
from dispertio_jax.planning._robots import Rectangle
from dispertio_jax.systems import ReedsShepp
from dispertio_jax.systems._interface import confine, host_box, spread_states
from dispertio_jax.systems._neighbours import axis_scales, nearest, pair_distances

from ._query import Search
from ._roadmap import Roadmap, assemble

_LINKS = 12  # neighbours tried for each new state, near it and again in other components
_BATCH = 128
_DIRECT_ROUTE_SAMPLES = 400
_FRACTIONS = 0.5 ** np.arange(6)


def repair(search: Search, budget: int) -> int:
    """Try up to `budget` samples, until start and goal are joined. Returns how many were tried."""
    with search.check.precision():
        line = search.roadmap._routes.between(*search.states[[search.start, search.goal]])
        guide = None if line is None else _Guide(search, line)
        spent = 0 if guide is None else _bisect(search, guide, budget // 2)
        while spent < budget and not _joined(search):
            count = min(_BATCH, budget - spent)
            _grow(search, guide, spent, count)
            spent += count
    return spent


def direct_route(roadmap: Roadmap, ends: np.ndarray, to_beat: float) -> Plan | None:
    """A plan along the planar route alone, which may use a passage that the roadmap lacks."""
    line = roadmap._routes.between(*ends)
    if line is None or np.hypot(*np.diff(line, axis=0).T).sum() > to_beat:
        return None
    nothing = assemble(roadmap._check, roadmap.states[:0], roadmap._edges[:0], None, None)
    search = Search(nothing, *ends)
    with search.check.precision():
        _bisect(search, _Guide(search, line), _DIRECT_ROUTE_SAMPLES)
    plan = search.plan()
    return plan if plan.solved else None


def _joined(search: Search) -> bool:
    labels = search.components()
    return bool(labels[search.start] == labels[search.goal])


class _Guide:
    """A curve of states along a planar route. A body with a heading turns on the spot at corners
    and drives straight between them, which a car can follow as closely as it likes."""

    def __init__(self, search: Search, line: np.ndarray) -> None:
        system, robot = search.roadmap.system, search.roadmap.robot
        start, goal = search.states[[search.start, search.goal]]
        line = line[np.append(True, np.hypot(*np.diff(line, axis=0).T) > 1e-9)]
        knots = np.tile(start, (2 * len(line), 1))
        knots[:, :2], knots[-1, 2:] = np.repeat(line, 2, axis=0), goal[2:]
        if isinstance(system, ReedsShepp) or isinstance(robot, Rectangle):
            headings = np.arctan2(*np.diff(line, axis=0).T[::-1])
            knots[1:-1, 2] = np.repeat(headings, 2)
            knots[:-1, 2] = np.unwrap(knots[:-1, 2], period=math.pi)  # it may drive in reverse
            knots[-2:, 2] = np.unwrap(knots[-2:, 2])
        steps = np.linalg.norm(np.diff(knots, axis=0) * axis_scales(system), axis=1)
        self.marks = np.append(0, np.cumsum(steps)) / (steps.sum() or 1)
        self._knots, self._system = knots, system
        self._offset = robot.offset if isinstance(robot, Rectangle) else 0

    def at(self, fractions: np.ndarray) -> np.ndarray:
        states = np.column_stack([np.interp(fractions, self.marks, axis) for axis in self._knots.T])
        if self._offset:
            states[:, :2] -= self._offset * np.column_stack(
                [np.cos(states[:, 2]), np.sin(states[:, 2])]
            )
        return confine(self._system, states)


def _bisect(search: Search, guide: _Guide, budget: int) -> int:
    """Cut the guide ever finer, but only between states that no route joins yet."""
    marks, nodes, spent = np.array([0.0, 1.0]), np.array([search.start, search.goal]), 0
    fresh = np.unique(np.append(guide.marks, np.linspace(0, 1, 17)))[1:-1]
    while len(fresh) and spent + len(fresh) <= budget:
        spent += len(fresh)
        states = guide.at(fresh)
        valid = search.check.valid(states)
        if not valid.any():
            break
        added = search.add(states[valid])
        order = np.argsort(marks := np.append(marks, fresh[valid]), kind="stable")
        marks, nodes = marks[order], np.append(nodes, added)[order]
        _connect(search, added, np.column_stack([nodes[:-1], nodes[1:]]))
        labels = search.components()[nodes]
        # Whatever lies between two visits to one component is bypassed.
        last_visit = {label: i for i, label in enumerate(labels.tolist())}
        gaps = [last_visit[labels[0]]]
        while gaps[-1] < len(nodes) - 1:
            gaps.append(last_visit[labels[gaps[-1] + 1]])
        low, high = marks[gaps[:-1]], marks[np.array(gaps[:-1], int) + 1]
        fresh = (low[:, None] + (high - low)[:, None] * np.array([1 / 3, 2 / 3])).ravel()
    return spent


def _connect(search: Search, nodes: np.ndarray, edges: np.ndarray) -> None:
    """Link the edges, and each node to its nearest; then to the nearest that it still misses."""
    system = search.roadmap.system

    def to_nearest(sources: np.ndarray, targets: np.ndarray) -> np.ndarray:
        indices, _ = nearest(system, search.states[sources], search.states[targets], _LINKS)
        return np.column_stack([np.repeat(sources, indices.shape[1]), targets[indices].ravel()])

    search.link(np.vstack([edges, to_nearest(nodes, np.arange(len(search.states)))]))
    labels = search.components()
    if labels[search.start] != labels[search.goal]:
        sides = (labels == labels[end] for end in (search.start, search.goal))
        search.link(np.vstack([to_nearest(nodes[s[nodes]], np.flatnonzero(~s)) for s in sides]))


def _grow(search: Search, guide: _Guide | None, first: int, count: int) -> None:
    """Extend the start's or the goal's component towards targets, as far as each motion is clear.

    Targets lie anywhere, around the component at all scales, and near the guide.
    """
    system, labels = search.roadmap.system, search.components()
    sides = [np.flatnonzero(labels == labels[end]) for end in (search.start, search.goal)]
    small, large = sorted(sides, key=len)
    members = large if first // _BATCH % 3 == 2 else small
    lower, upper = host_box(system)
    scales = axis_scales(system)

    unit = spread_points(first, count, system.dim + 2)
    reach = ((upper - lower) * scales).max() / 4 * 0.02 ** unit[:, -1:]
    around = search.states[members[(np.sqrt(unit[:, -2]) * len(members)).astype(int)]]
    kind = np.arange(count)[:, None] % 4
    if guide is not None:
        around = np.where(kind == 1, guide.at(unit[:, -2]), around)
    local = around + (2 * unit[:, :-2] - 1) * reach / scales
    targets = confine(system, np.where(kind == 0, spread_states(system, first, count), local))

    parents = members[nearest(system, targets, search.states[members], 1)[0][:, 0]]
    which = np.repeat(np.arange(count), len(_FRACTIONS))
    origins = search.states[parents]
    steps = search.check.states_along(origins, targets, which, np.tile(_FRACTIONS, count))
    steps = confine(system, steps)
    clear = np.isfinite(search.check.costs(origins[which], steps)).reshape(count, -1)
    ends = steps.reshape(count, len(_FRACTIONS), -1)[np.arange(count), clear.argmax(axis=1)]
    moved = clear.any(axis=1) & (pair_distances(system, origins, ends) > 0)
    if moved.any():
        nodes = search.add(ends[moved])
        _connect(search, nodes, np.column_stack([parents[moved], nodes]))
