"""Running an arm's search from Python, with a progress bar, and in steps that Ctrl-C can end."""

import functools
import time
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from dispertio_jax._core import (
    Alongside,
    AnyArray,
    Flags,
    HostStates,
    States,
    current_device,
    host_jit,
    host_zeros,
    padded,
    progress_bar,
    room_for,
    short_kernel,
)
from dispertio_jax.planning._collision import MotionCheck
from dispertio_jax.planning._collision._arms import Workspace
from dispertio_jax.planning._plans import StageReport
from dispertio_jax.planning._rrt import Growth, Targets
from dispertio_jax.planning._shortening import ROOM, JointPath
from dispertio_jax.systems._interface import unwrapped, wrapped

from ._arm_search import Progress, Query, Stage, grow_trees, shorten_path

# Queries within these capacities share their compiled code.
END_CAPACITY, SAMPLE_CAPACITY = 64, 8192
_FIRST_WORK, _MOST_WORK = 2**15, 2**24  # of a step
_STEP_SECONDS = 0.05  # A step that is over sooner is followed by one of twice the work.
_MOST_BUDGET = 2**24


class _Summary(NamedTuple):
    """What Python reads after each step. It comes as one array, since each read takes a while."""

    stage: float
    size: float
    end: float
    length: float
    first_length: float
    first_samples: float
    samples: float
    checked_by_the_trees: float
    checked_in_shortening: float
    is_start_valid: float
    is_any_goal_valid: float


def _summary(progress: Progress, samples: Array) -> Array:
    best, valid = progress.best, progress.are_valid
    numbers = [progress.stage, best.path.size, best.end, best.length, best.first_length]
    numbers += [best.first_samples, samples, progress.checked, progress.shortening.checked]
    numbers += [valid[0], valid[1:].any()]
    return jnp.stack([number.astype(best.length.dtype) for number in numbers])


@functools.partial(host_jit, one_thread=True, donate=[2])
def _growing_step(
    space: Workspace, query: Query, growth: Growth, progress: Progress, work: Array
) -> tuple[Growth, Progress, Array]:
    growth, progress = grow_trees(space, query, growth, progress, work)
    return growth, progress, _summary(progress, growth.samples)


@short_kernel
def _shortening_step(
    space: Workspace, query: Query, progress: Progress, work: Array
) -> tuple[Progress, Array]:
    progress = shorten_path(space, query, progress, work)
    return progress, _summary(progress, progress.samples)


@short_kernel
def _with_given_path(blank: Progress, states: States, size: Array) -> Progress:
    path = JointPath(states, size)
    shortening = blank.shortening.begun(path, path.length(), jnp.array(True))
    return blank._replace(stage=jnp.int32(Stage.SHORTENING), shortening=shortening)


class ArmPath(NamedTuple):
    states: HostStates | None  # wrapped, and with its two ends exactly as they were given
    is_start_valid: bool
    is_any_goal_valid: bool
    samples: int  # spent up to the first path
    rows: list[StageReport]


class ArmPlanner:
    """The searches of one arm in one world."""

    def __init__(self, check: MotionCheck, shows_progress: bool = False) -> None:
        self._check, self._shows_progress = check, shows_progress
        self._space = check.setting.shared.workspace

    def plan(
        self,
        ends: HostStates,
        budget: int,
        shortens: bool,
        samples: HostStates | None = None,
        are_wanted: Flags | None = None,
    ) -> ArmPath:
        """Find a path from the first of the `ends` to the best of the others that are wanted."""
        with self._check.precision():
            query = self._query(ends, budget, shortens, samples, are_wanted)
            progress, found = self._run(query, self._tables(query).blank, Stage.NEW)
        spent, states, first_length = int(found.first_samples), None, np.inf
        if found.size:
            states, first_length = (
                self._states(progress, found, ends[[0, int(found.end)]]),
                found.first_length,
            )
        name = "direct" if found.size and not spent else "tree"
        rows = [StageReport(name, int(found.checked_by_the_trees), spent, first_length)]
        if found.checked_in_shortening:
            rows.append(
                StageReport("shortening", int(found.checked_in_shortening), 0, found.length)
            )
        return ArmPath(
            states, bool(found.is_start_valid), bool(found.is_any_goal_valid), spent, rows
        )

    def shorten(self, states: HostStates) -> tuple[HostStates, int]:
        """Shorten a clear path of any length. Also return how many motions were checked."""
        checked = 0
        while len(states) > ROOM:
            # Each part is shortened by itself, for as long as that leaves fewer waypoints.
            parts = [
                self.shorten(states[first : first + ROOM])
                for first in range(0, len(states) - 1, ROOM - 1)
            ]
            joined = np.vstack([states[:1], *(part[1:] for part, _ in parts)])
            checked += sum(count for _, count in parts)
            if len(joined) >= len(states):
                return joined, checked
            states = joined
        line, ends, dtype = (
            unwrapped(self._check.system, states),
            states[[0, -1]],
            self._check.dtype,
        )
        with self._check.precision():
            query = self._query(ends, 0, True, None, None)
            rows, size = padded(line.astype(dtype), ROOM), np.int32(len(line))
            given = _with_given_path(self._tables(query).blank, rows, size)
            progress, found = self._run(query, given, Stage.SHORTENING)
        return self._states(progress, found, ends), checked + int(found.checked_in_shortening)

    def _query(
        self,
        ends: HostStates,
        budget: int,
        shortens: bool,
        samples: HostStates | None,
        are_wanted: Flags | None,
    ) -> Query:
        dtype, flags = self._check.dtype, np.zeros(room_for(len(ends), END_CAPACITY), bool)
        flags[: len(ends)] = True if are_wanted is None else are_wanted
        table: AnyArray
        if samples is None:
            table, count = _no_samples(ends.shape[1], dtype, current_device()), 0
        else:
            table, count = (
                padded(samples.astype(dtype), room_for(len(samples), SAMPLE_CAPACITY)),
                len(samples),
            )
        given, most = (np.array(x, np.int32) for x in (count, min(budget, _MOST_BUDGET)))
        targets = Targets(padded(ends.astype(dtype), len(flags)), flags, table, given)
        return Query(targets, most, np.array(shortens))

    def _tables(self, query: Query) -> "_Tables":
        return _tables(*query.targets.ends.shape, self._check.dtype, current_device())

    def _run(self, query: Query, progress: Progress, stage: int) -> tuple[Progress, _Summary]:
        space, tables, work = self._space, self._tables(query), _FIRST_WORK
        growth = tables.borrow_trees()
        with progress_bar(self._shows_progress, "searching", int(query.budget), "samples") as bar:
            while stage != Stage.DONE:
                began = time.perf_counter()
                if stage == Stage.SHORTENING:
                    progress, numbers = _shortening_step(space, query, progress, np.int32(work))
                else:
                    growth, progress, numbers = self._grow(query, growth, progress, np.int32(work))
                found, before = _Summary(*np.asarray(numbers).tolist()), max(stage, Stage.GROWING)
                if (stage := int(found.stage)) == before:
                    bar.update(found.samples - bar.n)
                    is_quick = time.perf_counter() - began < _STEP_SECONDS
                    work = min(2 * work, _MOST_WORK) if is_quick else work // 2 + 1
        tables.spare_trees.append(growth)
        return progress, found

    def _grow(
        self, query: Query, growth: Growth, progress: Progress, work: np.int32
    ) -> tuple[Growth, Progress, Array]:
        """If this step must be compiled, so are those that usually follow, on another core."""
        arguments = self._space, query, growth, progress, work
        if not query.shortens:
            return _growing_step(*arguments)
        with Alongside(
            lambda: _shortening_step(self._space, query, progress, np.int32(0))
        ) as others:
            found = _growing_step(*arguments)
            if others.has_begun:  # The proof of a timed motion needs the check by itself.
                self._check.sides_free(np.asarray(query.targets.ends[:1]))
        return found

    def _states(self, progress: Progress, found: _Summary, ends: HostStates) -> HostStates:
        """Wrap the path, and put back what only the rounding of a limit has put beyond it."""
        system, rows = self._check.system, np.asarray(progress.best.path.states)
        states = wrapped(system, rows[: int(found.size)].astype(float))
        inside = np.minimum(np.maximum(states, system.box[0]), system.box[1])
        states = np.where(inside.astype(rows.dtype) == states, inside, states)
        states[[0, -1]] = ends
        return states


class _Tables:
    """What searches of one shape share on a device. Making it anew would take longer than they."""

    def __init__(self, ends: int, dim: int, dtype: np.dtype) -> None:
        self._shape = ends, dim, dtype
        self.blank: Progress = jax.device_put(host_zeros(Progress.blank, *self._shape))
        self.spare_trees: list[Growth] = []

    def borrow_trees(self) -> Growth:
        try:
            return self.spare_trees.pop()
        except IndexError:  # There are none yet, or other threads have them.
            return jax.device_put(host_zeros(Growth.blank, *self._shape), may_alias=False)


@functools.lru_cache(maxsize=16)
def _tables(ends: int, dim: int, dtype: np.dtype, device: jax.Device) -> _Tables:
    return _Tables(ends, dim, dtype)


@functools.lru_cache(maxsize=16)
def _no_samples(dim: int, dtype: np.dtype, device: jax.Device) -> Array:
    return jax.device_put(np.zeros((SAMPLE_CAPACITY, dim), dtype))
