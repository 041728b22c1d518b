"""The sound motion check, for any number of motions from Python."""

import contextlib
import copy
import functools
from collections.abc import Callable, Iterator

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from dispertio_jax._core import (
    AnyArray,
    Flags,
    HostStates,
    Numbers,
    States,
    Values,
    best_precision,
    load_ahead,
    map_rows,
    padded,
    progress_bar,
    short_kernel,
)
from dispertio_jax.planning._robots import Point, Robot
from dispertio_jax.planning._worlds import Field, World
from dispertio_jax.systems import Euclidean, System
from dispertio_jax.systems._interface import (
    Steered,
    contains,
    is_a_free_body,
    is_a_manifold,
    spread_states,
)

from ._arms import walls_along
from ._clearance import gaps_at
from ._steering import BATCH, Motions, Steering, outruns_limits
from ._sweep import Asked, engulfs, shortfalls, sweep
from ._workspace import (
    FLOOR,
    Keep,
    Workspace,
    checked_parts,
    field_for,
    is_precise_enough,
    seamless,
)

_MOTIONS_AT_ONCE, _POSES_AT_ONCE = 2**15, 128
_PROBES = 256


@short_kernel
def _sweep(space: Workspace, rows: tuple[Steered, Array]) -> Array:
    return sweep(space, rows[0], Asked(*rows[1].T))


@short_kernel
def _shortfalls(space: Workspace, rows: tuple[Steered, Array]) -> Array:
    return shortfalls(space, *rows)


@short_kernel
def _engulfs(space: Workspace, poses: States, count: Array) -> Array:
    return engulfs(space, poses, jnp.arange(len(poses), dtype=np.int32) < count)


@short_kernel
def _outruns(space: Workspace, rows: tuple[States, States, Steered]) -> Array:
    return jax.vmap(functools.partial(outruns_limits, space))(*rows)


@short_kernel
def _travels(space: Workspace, rows: tuple[States, Steered]) -> Array:
    def fastest(state: Array, motion: Steered) -> Array:
        return space.robot._fastest(space.system, state, motion, space.dim)

    return jax.vmap(fastest)(*rows)


@short_kernel
def _walls(space: Workspace, states: States, steps: States, count: Array) -> tuple[Array, Array]:
    return walls_along(space, states, steps, count)


class MotionCheck(Steering):
    """One system, world, robot and margin, with their tables on the device."""

    def __init__(
        self,
        system: System,
        world: World,
        robot: Robot | None,
        margin: float | None,
        keep: Keep = (),
    ) -> None:
        self.world, self.robot, margin_given = checked_parts(system, world, robot, margin)
        self.given, self.keep = (world, Point() if robot is None else robot), keep
        self.margin, self.positions = float(margin_given), self.robot.axes(system, world.dim)[0]
        space = Workspace.of(system, self.world, self.robot, self.margin, keep)
        self.floor = float(space.floor)
        self.space = space
        super().__init__(system, space.shared.system)

    @property
    def axis_names(self) -> tuple[str, ...]:
        return self.robot.axis_names(self.system)

    @property
    def has_heading(self) -> bool:
        return bool(self.positions) and self.axis_names[2:3] == ("heading",)

    @property
    def is_seamless(self) -> bool:
        """Whether the world wraps around with the system."""
        return any(self.system.wraps[axis] for axis in self.positions)

    def needs_float64(self, states: HostStates) -> bool:
        """Tell whether these states may collide once they are rounded to float32."""
        rounding = np.finfo(np.float32).eps * abs(states).max(initial=0)
        return bool(rounding > self.margin * FLOOR / 2)

    def field(self, exact_to: float) -> Field:
        with self.precision():
            return jax.device_put(seamless(self.system, self.world, self.robot).field(exact_to))

    def exact_to(self, gap: float) -> "MotionCheck":
        """The same check, with gaps that are exact up to this one."""
        return self._with(field=self._field_for(gap + self.margin))

    def _field_for(self, exact_to: float) -> object:
        with self.precision():
            return field_for(self.system, self.world, self.robot, exact_to)

    def for_checked_motions(self) -> "MotionCheck":
        """A check that accepts whatever any check with this margin has accepted."""
        lenient = self.space.for_checked_motions()
        return self._with(floor=lenient.floor, finest=lenient.finest)

    @functools.cached_property
    def chords(self) -> "MotionCheck":
        """The same check of straight motions among the same states; for a free body, of its own."""
        if self.system.straight or is_a_free_body(self.system):
            return self
        if is_a_manifold(self.system):
            raise ValueError(
                f"a path of a {type(self.system).__name__} cannot be timed, since a smooth curve "
                "through its states would leave them"
            )
        other = self._with(system=Euclidean(*self.system.box, self.system.wraps))
        other.system, other._system = other.space.system, other.space.shared.system
        return other

    def refusing_only(self, gap: float, tolerance: float) -> "MotionCheck":
        """For a point: a check that refuses a motion only if it comes nearer than `gap`."""
        field = self.field(max(gap, 0) + self.margin)
        return self._with(floor=gap - tolerance, finest=tolerance, field=field)

    def _with(self, **fields: object) -> "MotionCheck":
        other = copy.copy(self)
        other.space = self.space._with(**fields)
        vars(other).pop("chords", None)
        return other

    def steer(self, a: HostStates, b: HostStates) -> Motions:
        motions = super().steer(a, b)
        if len(a) and self.space.has_users_speeds:
            # Soundness rests on the speed bounds, so stop at a motion that proves one wrong.
            rows = (a.astype(self.dtype), b.astype(self.dtype), motions.steered)
            with self.precision():
                faults = np.argwhere(map_rows(_outruns, self.space, rows, BATCH))
            for row, bound in faults[:1]:
                owner = type([self.system, *self.space.constraints][bound]).__name__
                method = "speeds(system, motion)" if bound else "speed_limits(motion)"
                raise ValueError(
                    f"{owner} moves faster than its {method.partition('(')[0]} allow "
                    f"between {a[row]} and {b[row]}; define {method}"
                )
        return motions

    def test_speed_bounds(self) -> None:
        """Compiled code can only refuse a motion that proves a user's bound wrong. This raises."""
        if self.space.has_users_speeds:
            self.steer(*np.split(spread_states(self.system, 0, 2 * _PROBES), 2))

    def _for_each(
        self, kernel: Callable[..., Array], space: Workspace, motions: Motions, numbers: np.ndarray
    ) -> Values:
        """Call a kernel with a row of numbers for each motion. Zeros fill up a batch."""
        total, results = len(numbers), list[AnyArray]([np.zeros(0)])
        rows = np.zeros((total + -total % BATCH, *numbers.shape[1:]), self.dtype)
        rows[:total] = numbers
        with self.precision():
            for first in range(0, total, BATCH):
                part = slice(first, first + BATCH)
                steered = jax.tree.map(lambda x, part=part: padded(x[part], BATCH), motions.steered)
                results.append(kernel(space.shared, (steered, rows[part])))
        return np.concatenate(results)[:total]

    def _ask(self, space: Workspace, motions: Motions, *columns: Numbers) -> Values:
        table = np.empty((len(motions.length), len(columns)))
        for column, values in zip(table.T, columns, strict=True):
            column[:] = values
        return self._for_each(_sweep, space, motions, table)

    def clear(self, motions: Motions, extra: Numbers = 0.0) -> Flags:
        """For motions with a `valid` end, whether they keep the robot, grown by `extra`, clear."""
        return self._ask(self.space, motions, 0, 1, extra, 0, np.isfinite(motions.length)) > 0

    def shortfalls(self, motions: Motions, room: float) -> Values:
        """Return the mean share of `room` that the gap lacks along each clear motion."""
        space = self.space.for_checked_motions()
        return self._for_each(_shortfalls, space, motions, np.full(len(motions.length), room))

    def least_gaps(
        self, motions: Motions, begin: Numbers, end: Numbers, most: float, tolerance: float
    ) -> Values:
        """Between two fractions of each clear motion: a gap that occurs, or else `most`.

        No gap is lower by more than the tolerance.
        """
        ends = (np.where(motions.flipped, 1 - np.asarray(t), t) for t in (begin, end))
        return self._ask(self.space._with(constraints=()), motions, *ends, 0, tolerance, most)

    def gaps(self, states: HostStates) -> Values:
        """Return the robot's clearance at each state, which is negative in contact."""
        with self.precision():
            return gaps_at(self.system, self.world, self.robot, states)

    def walls(self, states: HostStates, steps: HostStates) -> tuple[np.ndarray, np.ndarray]:
        """For an arm, return the gaps of each state's nearest contacts, and their slopes.

        A contact counts within a step either way. The constraints' gaps follow, as lengths.
        """
        found, space = [], self.space.shared
        with self.precision():
            for first in range(0, len(states), BATCH):
                own = [x[first : first + BATCH].astype(self.dtype) for x in (states, steps)]
                walls = _walls(space, *(padded(x, BATCH) for x in own), np.int32(len(own[0])))
                found.append([np.asarray(x, float)[: len(own[0])] for x in walls])
        gaps, slopes = map(np.concatenate, zip(*found, strict=True))
        scales = np.ones(gaps.shape[1])
        scales[len(scales) - len(space.constraints) :] = [
            self.margin / one.tolerance for one in space.constraints
        ]
        return gaps * scales, slopes * scales

    def travels(self, starts: HostStates, motions: Motions) -> Values:
        """Return the most that any gap can change along each motion."""
        rows = starts.astype(self.dtype), motions.steered
        with self.precision():
            return map_rows(_travels, self.space.shared._with(field=None), rows, BATCH).astype(
                float
            )

    def engulfs(self, states: HostStates) -> Flags:
        """For states whose sides are clear, whether an obstacle lies within the body."""
        found, space = np.zeros(len(states), bool), self.space._with(system=None, constraints=())
        with self.precision():
            for first in range(0, len(states) * (self.robot.outline is not None), _POSES_AT_ONCE):
                part = states[first : first + _POSES_AT_ONCE].astype(self.dtype)
                result = _engulfs(space, padded(part, _POSES_AT_ONCE), np.int32(len(part)))
                found[first : first + len(part)] = np.asarray(result)[: len(part)]
        return found

    def sides_free(self, states: HostStates) -> Flags:
        """Enough for states that a search reaches by clear motions from a valid one."""
        # Timing needs the check of chords too, and it needs no steering.
        has_no_speeds = self.system._body_axes == self.system.dim
        has_chords = has_no_speeds and not is_a_manifold(self.system)
        check = self.chords if self.space.takes_any_system and has_chords else self
        return check.clear(check.steer(states, states))

    def are_within_bounds(self, states: HostStates) -> Flags:
        """Tell that of a path's ends, which may lie a hair beyond them."""
        are_within = contains(self.system, states)
        if not are_within.all():
            are_within |= self.robot._leeway(self.system).admits(states)
        return are_within

    def valid(self, states: HostStates, *, are_ends: bool = False) -> Flags:
        valid = self.are_within_bounds(states) if are_ends else contains(self.system, states)
        valid &= self.sides_free(states)
        valid[valid] = ~self.engulfs(states[valid])
        return valid

    def lengths(self, a: HostStates, b: HostStates, progress: bool = False) -> Values:
        """The length of each motion from a `valid` state, or infinity if it is not clear."""
        lengths = np.empty(len(a))
        with progress_bar(progress, "checking", len(a), "motions") as bar:
            for first in range(0, len(a), _MOTIONS_AT_ONCE):
                part = slice(first, first + _MOTIONS_AT_ONCE)
                motions = self.steer(a[part], b[part])
                lengths[part] = np.where(self.clear(motions), motions.length, np.inf)
                bar.update(len(motions.length))
        return lengths


def require_float64(what: str, *dtypes: np.dtype) -> None:
    if any(dtype != np.float64 for dtype in dtypes):
        raise ValueError(
            f"this {what} lies too far from the origin for float32, whose rounding could make it "
            "collide: enable jax_enable_x64, call it outside jit, or plan in nearer coordinates"
        )


@contextlib.contextmanager
def precise_check(
    system: System, world: World, robot: Robot | None, margin: float | None, keep: Keep
) -> Iterator[MotionCheck]:
    """Yield a check in JAX's precision, or in float64 if its coordinates need that."""
    load_ahead([type(part).__name__ for part in (system, world, robot)])
    world, robot, wanted = checked_parts(system, world, robot, margin)
    with contextlib.nullcontext() if is_precise_enough(system, world, wanted) else best_precision():
        yield MotionCheck(system, world, robot, margin, keep)
