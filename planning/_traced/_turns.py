"""The stages of `find_route`, taking their turns in one loop."""

import functools
from collections.abc import Callable
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from dispertio_jax._core import State, States, Tree, gather, varying
from dispertio_jax.planning._collision import Setting, optimal_motions, sides_clear, sound_batch
from dispertio_jax.planning._improve import TURNS, detours, goal_moves, shortcuts
from dispertio_jax.planning._loops import (
    CAPACITY,
    Candidates,
    Path,
    Problem,
    Proposer,
    stalling,
    take_turn,
)
from dispertio_jax.planning._plans import crowding_batch

from ._about_face import about_face

LONGEST = 1024  # waypoints of a path as it was grown
_WINDOW = CAPACITY - 8


class Waypoints(NamedTuple):
    """A chain of them, and then the last again."""

    states: States
    size: Array
    is_clear: Array

    @staticmethod
    def of(states: States, is_clear: Array) -> "Waypoints":
        return Waypoints(
            jnp.pad(states, ((0, LONGEST - len(states)), (0, 0)), "edge"),
            jnp.int32(len(states)),
            is_clear,
        )


class Stages(NamedTuple):
    """Turns are rows of a proposer and its number."""

    proposers: list[Proposer]
    turns: np.ndarray
    patient: int  # The turns before this one are taken even if they gain nothing.


def stages_for(problem: Problem, several_goals: bool) -> Stages:
    """As in `find_path`, but with nothing that needs a map's cells or a graph that grows."""
    first: list[Proposer] = [shortcuts, *[goal_moves] * several_goals]
    last: list[Proposer] = [detours(problem), *[goal_moves] * several_goals]
    if problem.metric.has_heading and problem.system.symmetric:
        first += [about_face, shortcuts]
    proposers = list(dict.fromkeys([*first, *last]))
    turns = [(proposers.index(one), first[:index].count(one)) for index, one in enumerate(first)]
    patient = len(turns)
    turns += [(proposers.index(one), number) for number in range(TURNS) for one in last]
    return Stages(proposers, np.array(turns, np.int32), patient)


class _Turn(NamedTuple):
    path: Path
    chain: Waypoints
    taken: Array  # of the chain's waypoints, so far
    number: Array
    earlier: Array  # the last few prices
    has_grown: Array
    is_done: Array

    @property
    def is_whole(self) -> Array:
        return self.taken == self.chain.size


def shortened(
    setting: Setting,
    problem: Problem,
    stages: Stages,
    line: Waypoints,
    grown: Callable[[], Waypoints],
    is_wanted: Array,
) -> Path:
    """From the direct motion if that is clear, and else from the trees.

    One loop holds all of it, so that each step is compiled once.
    """
    patience, least_gain = stalling(problem.prices)
    dtype, one = line.states.dtype, jnp.int32(1)

    def grow(now: _Turn) -> _Turn:
        return now._replace(
            path=now.path._replace(size=one), chain=grown(), taken=one, has_grown=jnp.array(True)
        )

    def take(now: _Turn) -> _Turn:
        """While some of the chain waits for room, the turns are shortcuts."""
        which, number = jnp.where(
            now.is_whole, gather(stages.turns, now.number), jnp.stack([0 * one, now.taken])
        )

        def propose(*arguments: Tree) -> Candidates:
            return lax.switch(
                which, [functools.partial(_offered, one, arguments) for one in stages.proposers]
            )

        path, _ = take_turn(
            setting, problem, propose, now.path, number, jnp.zeros(2, dtype), now.is_whole
        )
        is_stuck = ~now.is_whole & (path.size >= _WINDOW)
        return now._replace(
            path=path._replace(price=jnp.where(is_stuck, jnp.inf, path.price)),
            number=now.number + now.is_whole.astype(np.int32),
            earlier=jnp.append(
                now.earlier[1:], jnp.where(now.number < stages.patient, jnp.inf, now.path.price)
            ),
            is_done=is_stuck,
        )

    def next_turn(now: _Turn) -> _Turn:
        has_nothing = ~now.chain.is_clear & (now.path.price == jnp.inf)
        now = _only_if(has_nothing & ~now.has_grown, grow, now)
        now = _only_if(~now.is_whole, functools.partial(_topped_up, setting, problem), now)
        is_gaining = (now.path.price < now.earlier[0] * (1 - least_gain)) | (
            now.earlier[0] == jnp.inf
        )
        is_due = (
            is_wanted
            & is_gaining
            & (now.number < len(stages.turns))
            & (now.chain.is_clear | ~now.has_grown)
        )
        return _only_if(is_due, take, now._replace(is_done=~is_due))

    number, no = 0 * one, jnp.array(False)
    first = _Turn(
        _blank(problem, line.states[0]),
        line,
        one,
        number,
        jnp.full(patience, jnp.inf, dtype),
        no,
        no,
    )
    return lax.while_loop(lambda now: ~now.is_done, next_turn, varying(first)).path


def _only_if(flag: Array, change: Callable[[_Turn], _Turn], now: _Turn) -> _Turn:
    return lax.cond(flag, lambda: varying(change(now)), lambda: varying(now))


def _offered(propose: Proposer, arguments: tuple[Tree, ...]) -> Candidates:
    return varying(propose(*arguments))


def _blank(problem: Problem, start: State) -> Path:
    shapes = jax.eval_shape(
        optimal_motions, problem.system, *[jnp.zeros((CAPACITY - 1, len(start)), start.dtype)] * 2
    )
    motions, none = (
        jax.tree.map(lambda like: jnp.zeros(like.shape, like.dtype), shapes),
        jnp.zeros(CAPACITY - 1, start.dtype),
    )
    return Path(
        jnp.tile(start, (CAPACITY, 1)),
        jnp.zeros(CAPACITY, np.int32),
        motions,
        none == 0,
        none,
        none[0] + jnp.inf,
        jnp.int32(1),
    )


def _topped_up(setting: Setting, problem: Problem, now: _Turn) -> _Turn:
    """With as much more of the chain as a window holds."""
    path, chain, rank = now.path, now.chain, jnp.arange(CAPACITY, dtype=np.int32)
    size = jnp.minimum(path.size + chain.size - now.taken, _WINDOW)
    coming = gather(chain.states, now.taken + jnp.minimum(rank, size - 1) - path.size)
    states, is_new = (
        jnp.where((rank < path.size)[:, None], path.states, coming),
        rank[1:] >= path.size,
    )
    motions = sound_batch(setting, states[:-1], states[1:])
    wanted = is_new & (rank[1:] < size) & chain.is_clear
    # These are steered anew, perhaps to another curve of the same length.
    is_clear = (
        wanted
        if setting.system.straight
        else sides_clear(setting, motions.steered, wanted & (motions.length < jnp.inf))
    )
    answers = is_clear.astype(states.dtype)
    crowding = (
        crowding_batch((setting, problem.prices.keep_away), (motions, answers))
        if problem.prices.keeps_away
        else 0 * answers
    )

    def merged(new: Array, old: Array) -> Array:
        return jnp.where(is_new.reshape(-1, *[1] * (new.ndim - 1)), new, old)

    motions, surcharges = jax.tree.map(
        merged, (motions, jnp.where(is_clear, crowding, jnp.inf)), (path.motions, path.surcharges)
    )
    price = jnp.where(rank[1:] < size, problem.prices.of_motions(motions) + surcharges, 0).sum()
    longer = Path(
        states,
        (rank >= size - 1).astype(np.int32),
        motions,
        path.is_optimal | is_new,
        surcharges,
        price,
        size,
    )
    return now._replace(path=longer, taken=now.taken + size - path.size)
