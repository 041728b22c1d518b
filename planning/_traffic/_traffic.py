"""One robot among moving bodies: when a state is blocked, and the proof of a whole motion."""

import functools
import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import scipy

from dispertio_jax._core import Flags, HostStates, Indices, Values, join_rows, ragged
from dispertio_jax.planning._robots import Robot
from dispertio_jax.planning._timing import Spans, rate_bounds

from ._shapes import Parts, PlanarShapes, SpatialShapes

_SAMPLES_A_SIZE, _MOST_SAMPLES = 3, 2000  # of one body's way
_FIRST_CUTS, _CUTS = 48, 6
_BRIEF = 1e-3  # seconds


class Track(NamedTuple):
    """A body of one shape, which is there between two times."""

    name: str
    robot: Robot
    spans: Spans  # from time zero
    margin: float
    growth: float
    comes: float
    leaves: float


class Blocked(NamedTuple):
    """Times at which some states are not clear. Those of one state may overlap."""

    rows: Indices
    begins: Values
    ends: Values


class Meeting(NamedTuple):
    time: float  # infinite if there is none
    name: str = ""


class Traffic:
    """All the tracks' spans lie end to end in one table, so that one step serves them all."""

    def __init__(self, robot: Robot, dim: int, tracks: Sequence[Track], floor: float) -> None:
        self._tracks, self._floor, self._dim = tracks, floor, dim
        self._names, robots, each, *numbers = zip(*tracks, strict=True)
        kind = PlanarShapes if dim == 2 else SpatialShapes
        self._robot, self._shapes = kind([robot]), kind(robots)
        (self._margins, self._growths), self._present = np.split(np.array(numbers), 2)

        each = [Spans(x.durations, self._shapes.axes(x.terms, i)) for i, x in enumerate(each)]
        self._lasts = np.array([spans.durations.sum() for spans in each])
        # A second of standing follows each, so that no time is shared by two.
        each = [join_rows(x, Spans(np.ones(1), Spans.standing(x.end).terms)) for x in each]
        self._spans, counts = join_rows(*each), np.array([len(x.durations) for x in each])
        self._knots = self._spans.knots
        self._firsts = self._knots[counts.cumsum() - counts]
        which = ragged(counts)[0]
        moves = self._shapes.speeds(which, rate_bounds(self._spans.terms, 1))
        self._travels = np.append(
            0, np.cumsum(moves + self._growths[which] * self._spans.durations)
        )

    def for_another(self, robot: Robot) -> "Traffic":
        return Traffic(robot, self._dim, self._tracks, self._floor)

    @property
    def last_time(self) -> float:
        """After this, nothing moves."""
        return float(self._lasts.max())

    @property
    def size(self) -> float:
        """About the distance at which the robot meets a usual body."""
        return max(
            float(self._robot.sizes[0] + np.median(self._shapes.sizes + self._margins)),
            64 * self._floor,
        )

    def travels(self, changes: HostStates) -> Values:
        """Return the most that any point of the robot moves, for these changes of its state."""
        return self._robot.speeds(np.zeros(len(changes), int), self._robot.axes(changes, 0))

    def _in_the_table(self, bodies: Indices, times: Values) -> Values:
        return self._firsts[bodies] + times.clip(1e-9, self._lasts[bodies] + 1e-9)

    def _robot_at(self, states: HostStates) -> Parts:
        return self._robot.placed(np.zeros(len(states), int), self._robot.axes(states, 0))

    def _bodies_at(self, bodies: Indices, times: Values) -> tuple[Parts, Values]:
        """Also return their margins then."""
        states = self._spans.at(self._in_the_table(bodies, times))
        margins = self._margins[bodies] + self._growths[bodies] * np.minimum(
            times, self._lasts[bodies]
        )
        return self._shapes.placed(bodies, states), margins

    def _narrowed(self, own: Parts, theirs: Parts, pairs: Indices, enough: Values) -> Values:
        """Return the gaps of some pairs of parts. Those above `enough` may be too low."""
        offsets = own.centres[pairs[0]] - theirs.centres[pairs[1]]
        gaps = np.sqrt(np.einsum("nx,nx->n", offsets, offsets))
        gaps -= own.radii[pairs[0]] + theirs.radii[pairs[1]]
        near = np.flatnonzero(gaps < enough)
        some = pairs[:, near], gaps[near], enough[near]
        gaps[near] = self._robot.gaps(own, self._shapes, theirs, *some)  # type: ignore[arg-type]
        return gaps

    def first_meeting(
        self, spans: Spans, begin: float = 0.0, end: float = math.inf, is_exact: bool = True
    ) -> Meeting:
        """Return a time up to which the motion is proved clear, with the robot standing after it.

        A stretch of time is clear if the gap in its middle is more than both can move within it.
        The others are cut. Unless it `is_exact`, the first contact that is seen will do.
        """
        knots = spans.knots
        travels = np.append(0, self.travels(rate_bounds(spans.terms, 1)).cumsum())
        firsts = np.maximum(self._present[0], begin)
        lasts = np.minimum(
            np.maximum(self._lasts, max(knots[-1], begin)) + _BRIEF, self._present[1]
        )
        bodies = np.flatnonzero(firsts < np.minimum(lasts, end))
        begins, widths = firsts[bodies], np.minimum(lasts, end)[bodies] - firsts[bodies]
        found, cuts, needed = Meeting(math.inf), _FIRST_CUTS, self._floor
        while len(bodies):
            bodies, widths = np.repeat(bodies, cuts), np.repeat(widths / cuts, cuts)
            begins = np.repeat(begins, cuts) + widths * (np.arange(len(bodies)) % cuts)
            times, cuts = begins + widths * np.array([[0], [0.5], [1]]), _CUTS
            moved = np.interp(times, knots, travels)
            moved += np.interp(self._in_the_table(bodies, times), self._knots, self._travels)
            slacks = np.diff(moved, axis=0).max(axis=0)
            gaps = self._gaps(spans.at(times[1]), bodies, times[1], slacks + needed)
            is_open, is_hit = gaps - slacks <= needed, gaps <= needed
            is_final = (
                is_open & (is_hit | (slacks < needed)) & ((widths <= _BRIEF) | (not is_exact))
            )
            if (
                is_final.any()
                and begins[first := np.flatnonzero(is_final)[begins[is_final].argmin()]]
                < found.time
            ):
                found = Meeting(float(begins[first]), self._names[bodies[first]])
                if not is_exact:
                    break
            is_open &= ~is_final & (begins < min(found.time, times[1, is_hit].min(initial=np.inf)))
            bodies, begins, widths = bodies[is_open], begins[is_open], widths[is_open]
        return found

    def _gaps(self, states: HostStates, bodies: Indices, times: Values, enough: Values) -> Values:
        """Return the gap of each state to one body at one time, beyond that body's margin."""
        own, (theirs, margins) = self._robot_at(states), self._bodies_at(bodies, times)
        count = len(own.rows) // len(states)
        second = np.repeat(np.arange(len(theirs.rows)), count)
        rows = theirs.rows[second]
        pairs = np.array([rows * count + np.arange(len(rows)) % count, second])
        gaps = self._narrowed(own, theirs, pairs, (enough + margins)[rows])
        return np.minimum.reduceat(gaps, np.flatnonzero(np.diff(rows, prepend=-1))) - margins

    def _there_at(self, time: float) -> Indices:
        return np.flatnonzero((self._present[0] <= time) & (time < self._present[1]))

    def are_near(self, states: HostStates, time: float, room: float) -> Flags:
        """Tell which states have less than this room at one time."""
        own, bodies = self._robot_at(states), self._there_at(time)
        theirs, margins = self._bodies_at(bodies, np.full(len(bodies), time))
        reaches = theirs.radii + own.radii.max() + room + margins[theirs.rows]
        near = scipy.spatial.cKDTree(own.centres).query_ball_point(theirs.centres, reaches)
        pairs = np.array([np.concatenate(near), ragged(np.array([*map(len, near)]))[0]], int)
        enough = room + margins[theirs.rows[pairs[1]]]
        is_near = self._narrowed(own, theirs, pairs, enough) < enough
        return np.isin(np.arange(len(states)), own.rows[pairs[0, is_near]])

    def balls_at(self, time: float) -> HostStates:
        """Return the bodies in space with their margins, as rows (x, y, z, radius)."""
        assert isinstance(self._shapes, SpatialShapes)
        bodies = self._there_at(time)
        parts, margins = self._bodies_at(bodies, np.full(len(bodies), time))
        which, balls = self._shapes.leaves(parts)
        return balls + np.outer(margins[parts.rows[which]], (0, 0, 0, 1))

    @functools.cached_property
    def _samples(self) -> "_Samples":
        """Each body at even steps of its way, and at its first and its last time."""
        ends = self._firsts + np.array([0 * self._lasts, self._lasts])
        first, last = np.interp(ends, self._knots, self._travels)
        sizes = np.maximum(self._robot.sizes[0] + self._shapes.sizes + self._margins, self.size / 8)
        counts = 1 + np.ceil((last - first) / sizes * _SAMPLES_A_SIZE).clip(
            1, _MOST_SAMPLES
        ).astype(int)
        (bodies, rank), steps = ragged(counts), (last - first) / (counts - 1)
        ways = first[bodies] + rank * steps[bodies]
        times = self._times_of(bodies, ways)
        times[rank == 0], times[rank == counts[bodies] - 1] = 0, self._lasts
        parts, margins = self._bodies_at(bodies, times)
        # Between two samples, a body may come nearer than at either.
        unseen = np.minimum(steps**2 / sizes / 8, steps / 2)
        tree = scipy.spatial.cKDTree(parts.centres, balanced_tree=False)
        return _Samples(
            bodies, ways, steps[bodies], margins, unseen[bodies] + 2 * self._floor, parts, tree
        )

    def _times_of(self, bodies: Indices, ways: Values) -> Values:
        times = np.interp(ways, self._travels, self._knots) - self._firsts[bodies]
        return times.clip(0, self._lasts[bodies])

    def blocked(self, states: HostStates, rooms: Values) -> Blocked:
        """Return about when each state has less than its room. It guides a search, and is no proof.

        It errs towards blocked, but not where the room is zero: others often pass just clear of the
        place where a robot starts or ends.
        """
        own, samples = self._robot_at(states), self._samples
        reaches = samples.margins + samples.steps + samples.cushions
        farthest = (
            own.radii.max()
            + rooms.max()
            + (samples.parts.radii + reaches[samples.parts.rows]).max()
        )
        tree = scipy.spatial.cKDTree(own.centres, balanced_tree=False)
        near = tree.sparse_distance_matrix(samples.tree, farthest, output_type="ndarray")
        rows, which = own.rows[near["i"]], samples.parts.rows[near["j"]]
        enough = rooms[rows] + reaches[which] - (rooms[rows] == 0) * samples.cushions[which]
        is_near = near["v"] - own.radii[near["i"]] - samples.parts.radii[near["j"]] < enough
        pairs, rows, which = (
            np.array([near["i"], near["j"]])[:, is_near],
            rows[is_near],
            which[is_near],
        )
        gaps = self._narrowed(own, samples.parts, pairs, enough[is_near])
        gaps -= enough[is_near] - samples.steps[which]

        keys = rows * (len(samples.bodies) + 1) + which
        order = np.argsort(keys)
        firsts = np.flatnonzero(np.diff(keys[order], prepend=-1))
        keys, gaps = (
            keys[order][firsts],
            np.minimum.reduceat(gaps[order], firsts) if len(firsts) else gaps,
        )
        rows, which = np.divmod(keys, len(samples.bodies) + 1)
        return self._runs(rows, which, gaps)

    def _runs(self, rows: Indices, which: Indices, gaps: Values) -> Blocked:
        """Join the samples that block a state into times, which end where the gap passes zero."""
        samples = self._samples
        bodies, steps, is_hit = samples.bodies[which], samples.steps[which], gaps <= 0
        follows = (np.diff(rows) == 0) & (np.diff(which) == 1) & (np.diff(bodies) == 0)
        owners, times = np.concatenate([[-1], samples.bodies, [-1]]), []
        for side, beside in ((-1, np.append(False, follows)), (1, np.append(follows, False))):
            others = np.where(beside[: len(gaps)], np.roll(gaps, -side), steps)
            edges = np.flatnonzero(is_hit & ~(beside[: len(gaps)] & (others <= 0)))
            shares = -gaps[edges] / np.maximum(
                np.minimum(others, steps)[edges] - gaps[edges], 1e-300
            )
            found = self._times_of(
                bodies[edges], samples.ways[which[edges]] + side * shares * steps[edges]
            )
            times.append(
                np.where(owners[which[edges] + 1 + side] == bodies[edges], found, side * np.inf)
            )
        begins = np.maximum(times[0], self._present[0, bodies[edges]])
        ends = np.minimum(times[1], self._present[1, bodies[edges]])
        is_real = (begins <= ends) & (ends >= 0)
        return Blocked(rows[edges][is_real], begins[is_real].clip(0), ends[is_real])


class _Samples(NamedTuple):
    bodies: Indices
    ways: Values  # in the table of travels
    steps: Values  # to the next
    margins: Values
    cushions: Values
    parts: Parts
    tree: "scipy.spatial.cKDTree"
