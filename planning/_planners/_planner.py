"""Running the search from Python, with a progress bar, and in steps that Ctrl-C can end."""

import functools
import math
import time
from collections.abc import Hashable
from typing import NamedTuple, TypeAlias

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from dispertio_jax._core import (
    AnyArray,
    Clock,
    Flags,
    HostStates,
    Packed,
    current_device,
    host_jit,
    kept_shapes,
    only_if,
    padded,
    progress_bar,
    room_for,
    working_dtype,
)
from dispertio_jax.planning._collision import MotionCheck, Motions, Workspace
from dispertio_jax.planning._rrt import Growth, Targets
from dispertio_jax.planning._shortening import Chain, JointPath, Layout, Objective, PathTable
from dispertio_jax.systems._interface import wrapped

from ._pace import Pace
from ._search import Method, Progress, Query, Step, along, cleared, grow_trees, shorten_path

# Queries within these capacities share their compiled code.
END_CAPACITY, SAMPLE_CAPACITY, CHAIN_CAPACITY = 64, 8192, 1024
_LONG_CHAIN = 2**14  # Each step copies its tables, so only a chain that needs this much gets it.
_MOST_BUDGET = 2**24


class Path(NamedTuple):
    """A clear path on the host. Its states are wrapped."""

    states: HostStates
    price: float
    motions: Motions | None = None  # None if they are straight
    kept_gears: AnyArray | None = None  # zero for each motion that is optimal
    toll: float = 0.0
    vias: tuple[int, ...] = ()  # the waypoints at which its legs end, but for the last


class _Summary(NamedTuple):
    """What Python reads after each step. It comes as one array, since each read takes a while."""

    stage: float
    size: float
    price: float
    first_price: float
    first_samples: float
    samples: float
    checked_at_first: float
    checked_in_shortening: float
    work: float  # of this step


class Found(NamedTuple):
    path: Path | None
    method: Method
    summary: _Summary
    are_reached: Flags | None = None  # of the nodes of a chain that led to no path


def _summary(progress: Progress, work: Array) -> Array:
    best, own = progress.best, progress.shortening
    samples = jnp.where(best.path.size > 0, best.first_samples, progress.samples)
    numbers = [
        progress.stage,
        best.path.size,
        best.length,
        best.first_length,
        samples,
        progress.samples,
    ]
    numbers += [progress.checked + own.first_checks, own.checked - own.first_checks, work]
    return jnp.stack([number.astype(best.length.dtype) for number in numbers])


_Given: TypeAlias = Packed[tuple[Workspace, Query]]


@functools.partial(host_jit, fixed=1, one_thread=True, donate=[2, 3], title="the search")
def _growing_step(
    method: Method, given: _Given, growth: Packed[Growth], progress: Packed[Progress], orders: Array
) -> tuple[Packed[Growth], Packed[Progress], Array]:
    """The orders are the most work, and whether the search is new."""
    space, query = given.unpacked()
    trees, before = cleared((growth.unpacked(), progress.unpacked()), orders[1] > 0)
    trees, after = grow_trees(method)(space, query, trees, before, orders[0])
    return Packed.of(trees), Packed.of(after), _summary(after, trees.work)


@functools.partial(host_jit, fixed=1, one_thread=True, donate=[3], title="the shortening")
def _shortening_step(
    method: Method, given: _Given, chain: Chain, progress: Packed[Progress], orders: Array
) -> tuple[Packed[Progress], Array]:
    (space, query), is_new = given.unpacked(), orders[1] > 0
    begin = functools.partial(along, space, query, chain)
    before = only_if(is_new, begin, cleared(progress.unpacked(), is_new))
    after = shorten_path(method, space, query, before, orders[0])
    return Packed.of(after), _summary(after, after.shortening.work)


class Planner:
    """The searches of one robot in one world, by one method."""

    def __init__(
        self,
        check: MotionCheck,
        method: Method,
        objective: Objective | None,
        clock: Clock,
        to_beat: float = math.inf,
        shows_progress: bool = False,
    ) -> None:
        self._check, self._method, self._clock = check, method, clock
        self._objective, self._to_beat = objective, to_beat
        self._space, self._shows_progress = check.space.shared, shows_progress

    def grow(
        self,
        ends: HostStates,
        first_budget: int,
        budget: int,
        shortens: bool,
        *,
        starts: int = 1,
        samples: HostStates | None = None,
        are_wanted: Flags | None = None,
    ) -> Found:
        """Find a path by the trees, from one of the first `starts` ends to the best of the rest."""
        with self._check.precision():
            query = self._query(ends, (first_budget, budget), shortens, starts, samples, are_wanted)
            return self._run(query, None, ends)

    def follow(
        self,
        states: HostStates,
        shortens: bool,
        ends: int = 1,
        vias: tuple[int, ...] = (),
        *,
        is_long: bool = False,
    ) -> Found:
        """Find a path along a chain of states, from its first to the best of its last `ends`."""
        size, first_end = (np.array(x, np.int32) for x in (len(states), len(states) - ends))
        chain = Chain.of(states.astype(self._check.dtype), size, first_end, vias)
        is_long |= len(states) > CHAIN_CAPACITY
        room = room_for(len(states), _LONG_CHAIN) if is_long else CHAIN_CAPACITY
        nodes = np.zeros((room, chain.nodes.shape[1]), self._check.dtype)
        nodes[: len(states)] = chain.nodes
        with self._check.precision():
            query = self._query(states[:1], (0, 0), shortens, 1, None, None)
            return self._run(
                query, chain._replace(nodes=nodes), np.vstack([states[:1], states[-ends:]])
            )

    def _query(
        self,
        ends: HostStates,
        budgets: tuple[int, int],
        shortens: bool,
        starts: int,
        samples: HostStates | None,
        are_wanted: Flags | None,
    ) -> Query:
        dtype, flags = self._check.dtype, np.zeros(room_for(len(ends), END_CAPACITY), bool)
        flags[: len(ends)] = True if are_wanted is None else are_wanted
        table: AnyArray = _no_samples(ends.shape[1], dtype, current_device())
        if samples is not None:
            table = padded(samples.astype(dtype), room_for(len(samples), SAMPLE_CAPACITY))
        counts = (
            starts,
            0 if samples is None else len(samples),
            *(min(x, _MOST_BUDGET) for x in budgets),
        )
        roots, given, first, most = (np.array(x, np.int32) for x in counts)
        metric = None if self._objective is None else self._objective.metric
        targets = Targets(
            padded(ends.astype(dtype), len(flags)), roots, flags, table, given, metric
        )
        return Query(
            targets,
            self._objective,
            first,
            most,
            np.array(shortens),
            np.array(self._to_beat, dtype),
        )

    def _run(self, query: Query, chain: Chain | None, ends: HostStates) -> Found:
        room = CHAIN_CAPACITY if chain is None else len(chain.nodes)
        tables = _Tables.of(self._method, self._space, len(query.targets.ends), room)
        given, (growth, progress) = Packed.of((self._space, query)), tables.borrow()
        stage = int(Step.GROWING if chain is None else Step.SHORTENING)
        pace, summary, is_new = Pace(self._clock), _Summary(stage, *[0] * 8), True
        self._clock.add(1)
        with progress_bar(
            self._shows_progress, "searching", int(query.first_budget), "samples"
        ) as bar:
            while stage != Step.DONE and self._clock.has_time():
                began, orders = time.perf_counter(), np.array([pace.next_work(), is_new], np.int32)
                if stage == Step.SHORTENING:
                    nodes = chain if is_new and chain else tables.no_chain
                    progress, numbers = _shortening_step(
                        self._method, given, nodes, progress, orders
                    )
                else:
                    growth, progress, numbers = _growing_step(
                        self._method, given, growth, progress, orders
                    )
                summary, before, is_new = _Summary(*np.asarray(numbers).tolist()), stage, False
                stage = int(summary.stage)
                bar.update(summary.samples - bar.n)
                pace.note(int(summary.work), time.perf_counter() - began, stage != before)
                self._clock.has_a_result |= summary.checked_in_shortening > 0
        found, last = Found(None, self._method, summary), progress.tables()
        if summary.size:
            found = found._replace(path=self._path(tables, last.best.path, summary, ends))
        if stage == Step.SHORTENING and not is_new:
            found = self._unfinished(found, tables, jax.device_get(progress).unpacked(), ends)
        elif (
            chain
            and not found.path
            and isinstance(nodes_reached := last.shortening.path, PathTable)
        ):
            found = found._replace(
                are_reached=np.asarray(nodes_reached.totals)[: chain.size, 0] < math.inf
            )
        tables.spares.append((growth, progress))
        return found

    def _unfinished(
        self, found: Found, tables: "_Tables", progress: Progress, ends: HostStates
    ) -> Found:
        """Take the path that was being shortened when time ran out, if it is the best."""
        own, price = progress.shortening.so_far(self._check)
        if not own.size or (found.path and found.path.price <= price):
            return found
        summary = found.summary._replace(size=int(own.size), price=price)
        if not found.path:
            summary = summary._replace(first_price=float(progress.shortening.first_length))
        return Found(self._path(tables, own, summary, ends), self._method, summary)

    def _path(
        self, tables: "_Tables", own: JointPath | PathTable, summary: _Summary, ends: HostStates
    ) -> Path:
        size = int(summary.size)
        if isinstance(own, JointPath):
            return Path(self._as_given(np.asarray(own.states)[:size], ends), summary.price)
        rows = np.asarray(own.rows)[:size]
        states = self._as_given(rows[:, : ends.shape[1]], ends)
        _, motions, gears, tolls, legs = tables.layout.on_the_host(rows[1:])
        vias = tuple((1 + np.flatnonzero(legs[:-1] >= 0)).tolist())
        return Path(states, summary.price, motions, gears, float(tolls.sum()), vias)

    def _as_given(self, rows: np.ndarray, ends: HostStates) -> HostStates:
        """Wrap the states, and undo the rounding of the path's ends and of the limits."""
        system = self._check.system
        states = wrapped(system, rows.astype(float))
        inside = np.minimum(np.maximum(states, system.box[0]), system.box[1])
        states = np.where(inside.astype(rows.dtype) == states, inside, states)
        offsets = states[[0, -1], None] - ends[None]
        if (periods := system._periods).any():
            offsets -= periods * np.round(offsets / np.where(periods > 0, periods, 1))
        noise = 64 * np.finfo(rows.dtype).eps * np.maximum(abs(ends), 1)
        for end, apart in zip((0, -1), (abs(offsets) / noise).max(axis=2), strict=True):
            states[end] = ends[apart.argmin()] if apart.min() <= 1 else states[end]
        return states


def _blank_tables(
    method: Method, ends: int, room: int, dtype: np.dtype, space: Workspace
) -> tuple[Packed[Growth], Packed[Progress]]:
    growth = Growth.blank(ends, space.system.dim, dtype)
    return Packed.of(growth), Packed.of(Progress.blank(method, space, ends, room, dtype))


class _Tables:
    """What searches of one shape share on a device. Making it anew would take longer than they."""

    def __init__(
        self, method: Method, space: Workspace, ends: int, room: int, dtype: np.dtype
    ) -> None:
        dim = space.system.dim
        shapes = kept_shapes(_blank_tables, 4, method, ends, room, dtype, space)
        self._blanks = jax.tree.map(lambda one: np.zeros(one.shape, one.dtype), shapes)
        self.no_chain: Chain = jax.device_put(
            Chain(np.zeros((room, dim + 3), dtype), *np.zeros(2, np.int32))
        )
        self.layout = Layout(space.system, dtype)
        self.spares: list[tuple[Packed[Growth], Packed[Progress]]] = []

    @staticmethod
    def of(method: Method, space: Workspace, ends: int, room: int) -> "_Tables":
        (leaves, structure), dtype = jax.tree.flatten(space.system), working_dtype()
        key = method.name, structure, *map(np.shape, leaves), ends, room, dtype, current_device()
        if key not in _known_tables:
            if len(_known_tables) >= _MOST_TABLES:
                _known_tables.clear()
            _known_tables[key] = _Tables(method, space, ends, room, dtype)
        return _known_tables[key]

    def borrow(self) -> tuple[Packed[Growth], Packed[Progress]]:
        try:
            return self.spares.pop()
        except IndexError:  # There are none yet, or other threads have them.
            return jax.device_put(self._blanks, may_alias=False)


_MOST_TABLES = 16
_known_tables: dict[Hashable, _Tables] = {}


@functools.lru_cache(maxsize=16)
def _no_samples(dim: int, dtype: np.dtype, device: jax.Device) -> Array:
    return jax.device_put(np.zeros((SAMPLE_CAPACITY, dim), dtype))
