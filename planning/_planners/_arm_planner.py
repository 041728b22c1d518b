"""Running the search for an arm from Python, with a progress bar, and in steps that Ctrl-C can end."""

import functools
import time
from typing import NamedTuple

import jax
import numpy as np

from dispertio_jax._core import (
    Flags,
    HostStates,
    current_device,
    padded,
    progress_bar,
    room_for,
    short_kernel,
    side_by_side,
)
from dispertio_jax.planning._collision import MotionCheck
from dispertio_jax.planning._plans import StageReport
from dispertio_jax.planning._rrt import Growth, Targets
from dispertio_jax.planning._shortening import ROOM, JointPath
from dispertio_jax.systems._interface import unwrapped, wrapped

from ._arm_search import Progress, Query, Stage, grow_trees, shorten_path

# Queries within these capacities share their compiled code.
END_CAPACITY, SAMPLE_CAPACITY = 64, 8192
_FIRST_WORK, _MOST_WORK = 2**15, 2**24  # of a step
_STEP_SECONDS = 0.05  # A step that is over sooner is followed by one of twice the work.
_MOST_BUDGET = 2**27

_grow_trees, _shorten_path = short_kernel(grow_trees), short_kernel(shorten_path)


class ArmPath(NamedTuple):
    states: HostStates | None  # wrapped, and with its two ends exactly as they were given
    are_valid: Flags  # of the start and the goals
    samples: int  # spent up to the first path
    rows: list[StageReport]


class ArmPlanner:
    """The searches of one arm in one world."""

    def __init__(self, check: MotionCheck, shows_progress: bool = False) -> None:
        self._check, self._shows_progress = check, shows_progress
        self._space = check.setting.shared().workspace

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
            growth, progress = self._run(query, *self._blanks(query))
        best, are_valid = progress.best, np.asarray(progress.are_valid)[: len(ends)]
        spent, checked = int(best.first_samples), int(growth.checked)
        if not (size := int(best.path.size)):
            return ArmPath(None, are_valid, spent, [StageReport("tree", checked, spent, np.inf)])
        rows = [
            StageReport("tree" if spent else "direct", checked, spent, float(best.first_length))
        ]
        if checked := int(progress.shortening.checked):
            rows.append(StageReport("shortening", checked, 0, float(best.length)))
        return ArmPath(
            self._states(best.path.states, size, ends[[0, int(best.end)]]), are_valid, spent, rows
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
        path = JointPath(padded(line.astype(dtype), ROOM), np.array(len(line), np.int32))
        length = np.linalg.norm(np.diff(line, axis=0), axis=1).sum().astype(dtype)
        with self._check.precision():
            query = self._query(ends, 0, True, None, None)
            growth, blank = self._blanks(query)
            given = blank._replace(
                stage=np.int32(Stage.SHORTENING),
                shortening=blank.shortening.begun(path, length, np.True_),
            )
            shortening = self._run(query, growth, given)[1].shortening
        found = self._states(shortening.path.states, int(shortening.path.size), ends)
        return found, checked + int(shortening.checked)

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
        if samples is None:
            table, count = _no_samples(ends.shape[1], dtype, current_device()), 0
        else:
            table, count = (
                padded(samples.astype(dtype), room_for(len(samples), SAMPLE_CAPACITY)),
                len(samples),
            )
        targets = Targets(padded(ends.astype(dtype), len(flags)), flags, table, np.int32(count))
        return Query(targets, np.int32(min(budget, _MOST_BUDGET)), np.bool_(shortens))

    def _blanks(self, query: Query) -> tuple[Growth, Progress]:
        return _blanks(*query.targets.ends.shape, self._check.dtype, current_device())

    def _run(self, query: Query, growth: Growth, progress: Progress) -> tuple[Growth, Progress]:
        space, stage, work = self._space, int(progress.stage), _FIRST_WORK
        if query.shortens and stage == Stage.GROWING and not _are_compiled(space, query):
            nothing = np.int32(0)
            side_by_side(
                lambda: _shorten_path(space, query, progress, nothing),
                lambda: _grow_trees(space, query, growth, progress, nothing),
            )
        with progress_bar(self._shows_progress, "searching", int(query.budget), "samples") as bar:
            while stage != Stage.DONE:
                began = time.perf_counter()
                if stage == Stage.GROWING:
                    growth, progress = _grow_trees(space, query, growth, progress, np.int32(work))
                else:
                    progress = _shorten_path(space, query, progress, np.int32(work))
                before, stage = stage, int(progress.stage)
                if stage == before:
                    bar.update(growth._replace(moves=np.asarray(growth.moves)).samples - bar.n)
                    is_quick = time.perf_counter() - began < _STEP_SECONDS
                    work = min(2 * work, _MOST_WORK) if is_quick else work // 2 + 1
        return growth, progress

    def _states(self, rows: jax.Array, size: int, ends: HostStates) -> HostStates:
        inner = np.asarray(rows)[1 : size - 1].astype(float)
        return np.vstack([ends[:1], confine_rounding(self._check, inner), ends[1:]])


def confine_rounding(check: MotionCheck, states: HostStates) -> HostStates:
    """Wrap states, and put back those that only the rounding of a limit has put beyond it."""
    states, (lower, upper) = wrapped(check.system, states), check.system.box
    inside = np.clip(states, lower, upper)
    return np.where(
        abs(inside - states) <= 4 * np.finfo(check.dtype).eps * abs(inside), inside, states
    )


_compiled: set[object] = set()


def _are_compiled(*arguments: object) -> bool:
    leaves, structure = jax.tree.flatten(arguments)
    form = structure, tuple(map(np.shape, leaves)), arguments[1].targets.ends.dtype
    known = form in _compiled
    _compiled.add(form)
    return known


@functools.lru_cache(maxsize=16)
def _blanks(ends: int, dim: int, dtype: np.dtype, device: jax.Device) -> tuple[Growth, Progress]:
    return jax.device_put((Growth.blank(ends, dim, dtype), Progress.blank(ends, dim, dtype)))


@functools.lru_cache(maxsize=16)
def _no_samples(dim: int, dtype: np.dtype, device: jax.Device) -> jax.Array:
    return jax.device_put(np.zeros((SAMPLE_CAPACITY, dim), dtype))
