"""Finding a way for the disc within a robot, with work that follows the way and not the map."""

import math
from collections.abc import Callable

import numpy as np

from dispertio_jax._core import Clock, Flags, HostState, HostStates, Values
from dispertio_jax._geometry import kept_corners, segment_distance_squared, turned
from dispertio_jax.planning._collision import MotionCheck, radius_around_the_pose
from dispertio_jax.planning._costs import Costs
from dispertio_jax.planning._robots import Core
from dispertio_jax.planning._worlds import clearances
from dispertio_jax.systems._interface import host_box

from ._network import Circle, Line, Network, Space

_FIRST_DETOUR = 1.4  # times the straight line
_FEW_NODES, _USUAL_NODES, _MOST_NODES = 1000, 25_000, 6_000_000  # added by one refinement
_LEAST_ROOM = 1.15  # margins; a car needs a little more than the check does, to turn
_CAUTION_MARGINS, _CAUTION_RADII = 2, 1 / 4  # a line with this much room around it costs double
_GRADED_LEEWAY = 0.6  # of a step: how far a simpler line may stray where prices vary
_FINEST = 1 / 2  # margins; fine enough for any way that keeps two
_SECONDS_A_CELL, _MOST_CELLS = 1e-8, 2**24  # for a guess at how long a proof takes


class Ways:
    def __init__(self, check: MotionCheck, core: Core, costs: Costs, clock: Clock) -> None:
        self._check, self.core, self._clock = check, core, clock
        self._terms, is_graded = costs._terms, costs._corridor < math.inf
        lattice = check.world.lattice
        self._field = check.field(core.radius + 4 * check.margin)
        self._enough = max(lattice.spacing, core.radius / 2)
        # Waypoints stay within the system's bounds, and the disc's centre within reach of them.
        lower, upper = (corner[:2] for corner in host_box(check.system))
        offset = float(np.hypot(*core.centre))
        self._bounds = lower - offset, upper + offset
        box = np.clip(self._bounds, *np.asarray(check.world.box))
        least_room = _LEAST_ROOM * check.margin
        self._space = Space(
            self._clearance,
            core.radius,
            least_room,
            self._toll,
            self._varies if is_graded else None,
            lattice,
            (box[0], box[1]),
            clock,
        )

    def _toll(self, begins: HostStates, ends: HostStates, rooms: Values) -> Values:
        """A robot that must turn to go on needs room for that, so its guide shuns narrow places."""
        check = self._check
        caution = _CAUTION_MARGINS * check.margin + _CAUTION_RADII * self.core.radius
        shyness = (caution * check.has_heading / np.maximum(rooms, check.margin)) ** 2
        return 1 + shyness + sum(term.of_lines(begins, ends, rooms) for term in self._terms)

    def _varies(self, points: HostStates, side: float) -> Flags:
        return np.any([term.varies(points, side) for term in self._terms], axis=0)

    def _clearance(self, points: HostStates) -> Values:
        with self._check.precision():
            found = clearances(self._field, points).astype(float)
        (x, y), (lower, upper) = points.T, self._bounds
        inset = np.minimum(
            np.minimum(x - lower[0], upper[0] - x), np.minimum(y - lower[1], upper[1] - y)
        )
        found = np.minimum(found, inset + self.core.radius + 2 * self._check.margin)
        return np.where(np.isnan(found), 0, found)

    def centre(self, state: HostState) -> HostState:
        heading = state[2] if self.core.centre.any() else 0.0
        return state[:2] + turned(self.core.centre, heading)

    def rule_out(self, start: HostState, goal: Circle, goal_of_pose: Circle) -> bool:
        """True only if no motion brings both the core and the pose into their circles."""
        world, own_radius = self._check.world, radius_around_the_pose(self._check)
        cells = np.ptp(np.asarray(world.box), axis=0).prod() / world.lattice.spacing**2
        seconds = _SECONDS_A_CELL * min(cells, _MOST_CELLS)
        with self._check.precision():
            self._clock.require_time(next_takes=seconds)
            if world._cuts_off(self.centre(start), *goal, self.core.radius):
                return True
            self._clock.require_time(growth=1)
            if own_radius is None or not self.core.centre.any():
                return False
            return world._cuts_off(start[:2], *goal_of_pose, own_radius)

    def between(
        self,
        start: HostState,
        end: HostState,
        goal: Circle,
        to_beat: float,
        is_hopeless: Callable[[], bool],
    ) -> HostStates | None:
        """The corners of a line for the disc's centre, to the end or to anywhere in the goal.

        With nothing `to_beat`, it tries hard unless that is hopeless.
        """
        ends = np.array([self.centre(start), self.centre(end)])
        slack = 8 * self._enough + 2 * goal.radius
        if math.isfinite(to_beat):
            reach = to_beat + slack + 2 * float(np.hypot(*self.core.centre))
            return self._simplified(self._network(ends, reach, goal).line(goal))
        reach = _FIRST_DETOUR * math.dist(*ends) + slack
        if self._space.varies:  # The cheapest line is no longer than its price.
            marks = np.linspace(ends[0], ends[1], 33)
            reach *= self._toll(marks[:-1], marks[1:], np.full(32, np.inf)).mean()
        while (line := (network := self._network(ends, reach, goal)).line(goal)) is None:
            if network.covers_all:
                return None if is_hopeless() else self._simplified(_insist(network, goal))
            reach *= 2
        longest = (line.cost if self._space.varies else line.length) + 2 * goal.radius
        if longest > 1.1 * reach and not network.covers_all:
            wider = self._network(ends, longest, goal).line(goal)
            line = wider if wider is not None and wider.cost < line.cost else line
        return self._simplified(line)

    def _network(self, ends: HostStates, reach: float, goal: Circle) -> Network:
        network = Network(self._space, ends, reach, _FINEST * self._check.margin)
        # On a small graded map, a price is seldom so low that it rules out any place.
        may_narrow = not (self._space.varies and network.covers_all)
        while network.spacing > self._enough * 1.001 and network.next_size < _USUAL_NODES:
            if may_narrow and network.next_size > _FEW_NODES and (line := network.line(goal)):
                network.keep_within(line.cost + 2 * goal.radius)  # A cheaper line is no longer.
                may_narrow = False
            network.refine()
        return network

    def _simplified(self, line: Line | None) -> HostStates | None:
        if line is None:
            return None
        spare = np.maximum(line.rooms - self._space.least_room, 1e-6 * self._check.margin)
        if self._space.varies:
            spare = np.minimum(
                spare, 2 * _GRADED_LEEWAY * np.hypot(*np.diff(line.points, axis=0).T).clip(1e-9)
            )
        return line.points[_corners(line.points, np.minimum(spare[:-1], spare[1:]) / 2)]


def _insist(network: Network, goal: Circle) -> Line | None:
    line = None
    while line is None and network.next_size < _MOST_NODES:
        network.refine()
        line = network.line(goal)
    return line


def _corners(points: HostStates, leeway: Values) -> list[int]:
    """Simplify a line, each of whose inner points has a tolerance of its own."""

    def strains(first: int, last: int) -> Values:
        squares = segment_distance_squared(points[first + 1 : last].T, points[first], points[last])
        return np.sqrt(squares) / leeway[first : last - 1]

    return kept_corners(len(points), strains)
