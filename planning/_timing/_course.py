"""The path that is to be timed, and the proof that a timed curve near it is clear.

A short stretch of polynomial lies within the hull of its Bezier points, and so within a tube around
its chord. The motion check takes the chord, with the robot grown by what the tube can move it.
"""

import functools
import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
import scipy
from jax import Array
from jaxtyping import Float

from dispertio_jax._core import (
    Flags,
    HostState,
    HostStates,
    Indices,
    State,
    States,
    Values,
    map_rows,
    ragged,
    short_kernel,
    take_rows,
)
from dispertio_jax._geometry import quaternion_product
from dispertio_jax.planning._collision import MotionCheck, Motions, Workspace
from dispertio_jax.systems import System
from dispertio_jax.systems._interface import is_a_free_body, unwrapped, wrapped

from ._deviation import stay_near
from ._free_bodies import strays_from_the_motion
from ._spans import from_the_first, strays_from_the_chord, stretches_of

_FINE_TUBE, _MOST_PARTS = 1 / 32, 64  # of the margin; for a span that fails as a whole
_ROOM_KEPT, _GAP_TOLERANCE = 0.95, 1 / 64  # of the plan's own gap; of the room
_PROBE = 0.05  # metres or radians, over which a free body's speeds are measured
_MOST_STRETCHES, _AT_ONCE, _MANY_STATES = 4096, 128, 1000


class ToolCourse(NamedTuple):
    """The tool path that the waypoints follow."""

    link: str
    marks: Values  # how far along it each waypoint is
    stops: Values  # the marks of its sharp corners
    # It proves which spans keep the tolerances. They have the mark as a further, last axis.
    keeps: Callable[[np.ndarray], Flags]


@dataclass(frozen=True, eq=False)
class Course:
    check: MotionCheck
    waypoints: HostStates  # They do not jump on the axes that wrap.
    motions: Motions
    vias: Sequence[int]  # the waypoints that must be passed exactly
    room: float  # the gap from obstacles that the path has paid for, where it keeps it
    max_deviation: float | None = None
    corridor: float = math.inf  # A vehicle should stay so near to the path, but need not.
    tool: ToolCourse | None = None

    @staticmethod
    def standing(check: MotionCheck, state: HostState) -> "Course":
        """Return one that goes nowhere, for the proof of a curve that follows no path."""
        ends = np.tile(state, (2, 1))
        return Course(check, ends, check.steer(*np.split(wrapped(check.system, ends), 2)), (), 0.0)

    @functools.cached_property
    def chords(self) -> MotionCheck:
        """For straight motions. It accepts whatever the plan's own check has."""
        check = self.check.for_checked_motions()
        check = check.exact_to(self.room) if self.room else check
        return check.chords

    def room_at(self, states: HostStates) -> Values:
        """The gap that the plan keeps near each, up to `room`."""
        if not self.room:
            return np.zeros(len(states))
        nearest, gaps = self._rooms
        return gaps[nearest(self._places(states))].min(axis=1)

    def nearest_states(self, places: HostStates) -> HostStates:
        """Return about those on the path that are nearest to some places in the plane."""
        states, tree = self._many_states
        return states[tree.query(places)[1]]

    @functools.cached_property
    def _many_states(self) -> tuple[HostStates, "scipy.spatial.KDTree"]:
        lengths = np.asarray(self.motions.length, float)
        counts = np.ceil(lengths / max(lengths.sum(), 1e-300) * _MANY_STATES).astype(int).clip(1)
        which, rank = ragged(counts)
        states = self.check.states_along(self.motions, which, (rank + 0.5) / counts[which])
        return states, scipy.spatial.KDTree(states[:, :2])

    def _places(self, states: HostStates) -> HostStates:
        """Where the robot is, whichever way it faces; or for an arm its joints."""
        system, axes = self.check.system, list(self.check.positions)
        return wrapped(system, states)[:, axes or slice(None)]

    @functools.cached_property
    def _rooms(self) -> tuple[Callable[[HostStates], Indices], Values]:
        lengths = np.asarray(self.motions.length, float)
        step = max(self.room / 2, lengths.sum() / _MOST_STRETCHES)
        counts = np.maximum(np.ceil(lengths / step), 1).astype(int)
        which, rank = ragged(counts)
        begin, end = rank / counts[which], (rank + 1) / counts[which]
        check, tolerance = self.check.exact_to(self.room), _GAP_TOLERANCE * self.room
        gaps = check.least_gaps(take_rows(self.motions, which), begin, end, self.room, tolerance)
        tree = scipy.spatial.KDTree(
            self._places(check.states_along(self.motions, which, (begin + end) / 2))
        )
        return lambda places: tree.query(places, list(range(1, min(3, len(gaps)) + 1)))[1], gaps

    def admits(self, terms: Float[np.ndarray, "spans 6 dim"]) -> Flags:
        """Which spans are clear, and keep the constraints, the plan's room and its deviation."""
        is_clear, tubes = self.admits_whole(terms)
        failed = np.flatnonzero(~is_clear & (tubes > _FINE_TUBE * self.check.margin))
        if len(failed):  # A tube's width falls with the square of its length.
            counts = np.minimum(
                np.ceil(np.sqrt(tubes[failed] / (_FINE_TUBE * self.check.margin))), _MOST_PARTS
            ).astype(int)
            which, rank = ragged(counts)
            parts = stretches_of(terms[failed[which]], rank / counts[which], 1 / counts[which])
            is_clear[failed] = np.bincount(which, ~self.admits_whole(parts)[0]) == 0
        if self.max_deviation is not None:
            (line, most), axes = self._polyline, list(self.check.positions) or slice(None)
            is_clear &= stay_near(line[:, axes], terms[:, :, axes], most)
        return is_clear

    @functools.cached_property
    def _polyline(self) -> tuple[HostStates, float]:
        """States along the path, and how far from their chords the curve may stray."""
        assert self.max_deviation is not None
        check, noise = self.check, 1e-12 * abs(self.waypoints).max()
        if check.system.straight or is_a_free_body(check.system):
            return self.waypoints, self.max_deviation + noise
        # Each point of a chord lies within half a step of the path.
        lengths = np.asarray(self.motions.length, float)
        step = max(self.max_deviation / 4, lengths.sum() / _MOST_STRETCHES, 1e-300)
        counts = np.maximum(np.ceil(lengths / step), 1).astype(int)
        which, rank = ragged(counts)
        states = check.states_along(self.motions, which, rank / counts[which])
        line = unwrapped(check.system, np.vstack([self.waypoints[0], states, self.waypoints[-1]]))
        return line, self.max_deviation - step / 2

    def admits_whole(self, terms: np.ndarray) -> tuple[Flags, Values]:
        """Judge each span by its one chord. Also return the widths of the tubes."""
        check, first = self.chords, terms[:, 0]
        points = from_the_first(terms)
        a, b = wrapped(check.system, first), wrapped(check.system, first + points[:, -1])
        if is_a_free_body(check.system):
            shifts, angles = strays_from_the_motion(terms)
            strays = np.column_stack([shifts, *[angles] * 3])
        else:
            strays = abs(strays_from_the_chord(points)).max(axis=1)
        with check.precision():
            space = check.space.shared._with(field=None)
            rows = (x.astype(check.dtype) for x in (a, b, strays))
            to_body, tubes = map_rows(_tubes, space, tuple(rows), _AT_ONCE).T.astype(float)
        motions = check.steer(a, b)
        is_clear = check.clear(motions, tubes)
        if self.room and len(passed := np.flatnonzero(is_clear)):
            tolerance = _GAP_TOLERANCE * self.room
            gaps = check.least_gaps(take_rows(motions, passed), 0, 1, self.room, tolerance)
            wanted = np.minimum(self.room_at(a[passed]), self.room_at(b[passed]))
            is_clear[passed] = gaps - to_body[passed] >= _ROOM_KEPT * wanted - tolerance
        return is_clear, tubes


@short_kernel
def _tubes(space: Workspace, rows: tuple[States, States, States]) -> Array:
    """How much the body's gaps can differ from those on a chord; and any gap, as a length."""
    system, robot = space.system, space.robot

    def for_one_axis(state: State, step: State) -> Array:
        motion = system.steer(state - step, state + step)
        others = (
            space.as_length(one, jnp.max(jnp.asarray(one.speeds(system, motion), state.dtype)))
            for one in space.constraints
        )
        to_body = robot._fastest(system, state, motion, space.dim).astype(state.dtype)
        return jnp.stack([to_body, functools.reduce(jnp.maximum, others, to_body)])

    def for_one_chord(a: State, b: State, stray: State) -> Array:
        """A step that is too short would be lost in rounding, and bounds grow in proportion."""
        sides = jnp.asarray(system.box[1] - system.box[0], a.dtype)[: len(stray)]
        steps = _PROBE + 0 * stray if is_a_free_body(system) else jnp.maximum(stray, 1e-4 * sides)
        ends = jnp.stack([a, b])
        moves = jax.vmap(functools.partial(_along_each_axis, system, steps))(ends)
        by_end = jax.vmap(jax.vmap(for_one_axis, (None, 0)))(ends, moves)
        return (by_end.max(axis=0) * (stray / steps)[:, None]).sum(axis=0) * (1.01 / 2)

    return jax.vmap(for_one_chord)(*rows)


def _along_each_axis(system: System, steps: Array, state: State) -> States:
    """Return a change of state for each step. A free body's last three are turns about the axes."""
    if not is_a_free_body(system):
        return jnp.diag(steps)
    halves = jnp.pad(jnp.diag(steps[-3:]), ((0, 0), (0, 1))) / 2
    turns = quaternion_product(halves, jnp.tile(state[-4:], (3, 1)))
    return jax.scipy.linalg.block_diag(*[jnp.diag(steps[:-3])] * (len(steps) > 3), turns)
