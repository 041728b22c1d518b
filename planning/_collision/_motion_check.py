"""The sound motion check, for any number of motions from Python."""

import collections
import copy
import functools
import itertools
from collections.abc import Sequence
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from dispertio_jax._core import (
    AnyArray,
    Flags,
    HostStates,
    Numbers,
    State,
    States,
    Values,
    map_rows,
    padded,
    progress_bar,
    short_kernel,
)
from dispertio_jax.planning._robots import Point, Robot
from dispertio_jax.planning._worlds import Field, World
from dispertio_jax.systems import System
from dispertio_jax.systems._interface import Steered, contains

from ._questions import FREE, Ask, Stretches
from ._setting import Keep, Setting, checked_parts, field_for, has_users_speeds, seamless
from ._steering import BATCH, Motions, Steering, steer_batch
from ._sweep import engulfs, sweep

_LANES = 128
_MOTIONS_AT_ONCE = 2**15


class Answers(NamedTuple):
    least: Array
    work: Array


@short_kernel
def sweep_batch(setting: Setting, ask: Array, motions: Steered, stretches: Array) -> Answers:
    """`sweep`, compiled once for all who ask it about `BATCH` motions."""
    found = sweep(setting, ask, motions, Stretches(*stretches), _LANES)
    return Answers(found.least, found.boxes * setting.work_a_box)


@short_kernel
def _engulfs(setting: Setting, poses: States, count: Array) -> Array:
    return engulfs(setting, poses, jnp.arange(len(poses), dtype=np.int32) < count, _LANES)


@short_kernel
def _outruns(setting: Setting, rows: tuple[States, States, Steered]) -> Array:
    return jax.vmap(functools.partial(outruns_limits, setting))(*rows)


@short_kernel
def _unless(faults: Array, motions: Motions) -> Motions:
    return motions._replace(length=jnp.where(faults.any(axis=1), jnp.inf, motions.length))


def sound_batch(setting: Setting, a: States, b: States) -> Motions:
    """Optimal motions. One that proves a user's speed bound wrong is infinitely long."""
    motions = steer_batch(setting.system, (a, b))
    if not has_users_speeds(setting):
        return motions
    return _unless(_outruns(setting, (a, b, motions.steered)), motions)


def outruns_limits(setting: Setting, a: State, b: State, motion: Steered) -> Array:
    """Whether a motion's ends prove a speed bound wrong: the system's, and each constraint's."""
    system = setting.system
    (lower, upper), axes = system.box, itertools.chain(*setting.robot.axes(system, setting.dim))
    too_fast = abs(system.difference(a, b)) > system.speed_limits(motion) + 1e-3 * (upper - lower)
    found = [too_fast[np.array(list(axes), np.int32)].any()]
    for constraint in setting.constraints:
        change = abs(constraint.gaps(b) - constraint.gaps(a))
        most = constraint.speeds(system, motion) * (1 + 1e-3) + constraint.tolerance
        found.append(jnp.any(change > most))
    return jnp.stack(found)


class MotionCheck(Steering):
    """One system, world, robot and margin, with their tables on the device."""

    tally: collections.Counter[str] | None = None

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
        setting = Setting.of(system, self.world, self.robot, self.margin, keep)
        self.floor = float(setting.floor)
        # An arm's large tables are on the device already, and its small ones are read only once.
        self.setting: Setting = setting if setting.has_arm else jax.device_put(setting)
        super().__init__(system, self.setting.shared.system)

    @property
    def axis_names(self) -> tuple[str, ...]:
        return self.robot.axis_names(self.system)

    @property
    def has_heading(self) -> bool:
        return bool(self.positions) and self.axis_names[2:3] == ("heading",)

    @property
    def effort(self) -> int:
        """About how much work it is to check one state, beside a point."""
        return int(np.size(self.robot.radii))

    @property
    def is_seamless(self) -> bool:
        """Whether the world wraps around with the system."""
        return any(self.system.wraps[axis] for axis in self.positions)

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
        other = copy.copy(self)
        with self.precision():
            other.setting = self.setting.for_checked_motions()
        return other

    def steered_by(self, system: System) -> "MotionCheck":
        """The same check of another system's motions among the same states."""
        other = self._with(system=system)
        other.system, other._system = system, other.setting.system
        return other

    def counting(self) -> "MotionCheck":
        """The same check, which adds the motions that it is asked about to its `tally`."""
        other = copy.copy(self)
        other.tally = collections.Counter()
        return other

    def finer_at_ends(self) -> "MotionCheck":
        return self._with(finer_at_ends=self.floor / 8 / float(self.setting.finest))

    def refusing_only(self, gap: float, tolerance: float) -> "MotionCheck":
        """For a point: a check that refuses a motion only if it comes nearer than `gap`."""
        field = self.field(max(gap, 0) + self.margin)
        return self._with(floor=gap - tolerance, finest=tolerance, field=field)

    def _with(self, **fields: object) -> "MotionCheck":
        other = copy.copy(self)
        with self.precision():
            other.setting = self.setting._with(**jax.device_put(fields))
        return other

    def steer(self, a: HostStates, b: HostStates) -> Motions:
        motions = super().steer(a, b)
        if len(a) and has_users_speeds(self.setting):
            # Soundness rests on the speed bounds, so stop at a motion that proves one wrong.
            rows = (a.astype(self.dtype), b.astype(self.dtype), motions.steered)
            with self.precision():
                faults = np.argwhere(map_rows(_outruns, self.setting, rows, BATCH))
            for row, bound in faults[:1]:
                owner = type([self.system, *self.setting.constraints][bound]).__name__
                method = "speeds(system, motion)" if bound else "speed_limits(motion)"
                raise ValueError(
                    f"{owner} moves faster than its {method.partition('(')[0]} allow "
                    f"between {a[row]} and {b[row]}; define {method}"
                )
        return motions

    def _ask(self, ask: Ask, motions: Motions, stretches: Sequence[Numbers]) -> Values:
        results: list[AnyArray] = [np.zeros(0)]
        total = len(motions.length)
        if self.tally is not None:
            self.tally["motions"] += total
        columns = np.zeros((len(stretches), total + -total % BATCH), self.dtype)
        for column, values in zip(columns, stretches, strict=True):
            column[:total] = values
        leaves, structure = jax.tree.flatten(motions.steered)
        setting = self.setting.shared
        if setting.has_arm and ask == Ask.LEAST_GAP:
            setting = setting._with(constraints=())
        with self.precision():
            for first in range(0, total, BATCH):
                part = slice(first, first + BATCH)
                steered = jax.tree.unflatten(structure, [padded(x[part], BATCH) for x in leaves])
                found = sweep_batch(setting, np.int32(ask), steered, columns[:, part])
                results.append(found.least)
        return np.concatenate(results)[:total]

    def clear(self, motions: Motions, extra: Numbers = 0.0) -> Flags:
        """For motions with a `valid` end, whether they keep the robot, grown by `extra`, clear."""
        is_motion = np.isfinite(motions.length)
        return self._ask(Ask.WHETHER_CLEAR, motions, (0, 1, extra, 0, is_motion)) == FREE

    def least_gaps(
        self, motions: Motions, begin: Numbers, end: Numbers, most: float, tolerance: float
    ) -> Values:
        """Between two fractions of each clear motion: a gap that occurs, or else `most`.

        No gap is lower by more than the tolerance.
        """
        ends = (np.where(motions.flipped, 1 - np.asarray(t), t) for t in (begin, end))
        return self._ask(Ask.LEAST_GAP, motions, (*ends, 0, tolerance, most))

    def engulfs(self, states: HostStates) -> Flags:
        """For states whose sides are clear, whether an obstacle lies within the body."""
        found = np.zeros(len(states), bool)
        with self.precision():
            for first in range(0, len(states) * (self.robot.outline is not None), BATCH):
                part = states[first : first + BATCH].astype(self.dtype)
                result = _engulfs(self.setting, padded(part, BATCH), np.int32(len(part)))
                found[first : first + BATCH] = np.asarray(result)[: len(part)]
        return found

    def sides_free(self, states: HostStates) -> Flags:
        """Enough for states that a search reaches by clear motions from a valid one."""
        return self.clear(self.steer(states, states))

    def valid(self, states: HostStates) -> Flags:
        valid = contains(self.system, states) & self.sides_free(states)
        valid[valid] = ~self.engulfs(states[valid])
        return valid

    def valid_ends(self, states: HostStates) -> tuple[Flags, Flags]:
        """Which may begin or end a path; and which of those have less than half the margin."""
        twice, extra = np.vstack([states, states]), np.repeat([0, self.margin / 2], len(states))
        is_free, has_room = self.clear(self.steer(twice, twice), extra).reshape(2, -1)
        valid = (
            contains(self.system, states) | self.robot._leeway(self.system).admits(states)
        ) & is_free
        valid[valid] = ~self.engulfs(states[valid])
        return valid, valid & ~has_room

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
