"""From a chain of states to a cheap path, for any system: first along the chain, then by detours.

Each turn offers some motions, steers them, and takes the cheapest candidate that is clear. So the
compiled program holds the steering function and the motion check once.
"""

import enum
import functools
import math
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from dispertio_jax._core import AnyArray, States, branch, only_if, repeat_while, row, select, stored
from dispertio_jax.planning._collision import Steering, Workspace, on_each_platform

from ._chain import Chain, Linking, at_the_start, link_prices, linked, links, way_to
from ._detours import PARTS, SETTINGS, detour_prices, detours, with_detour
from ._links import LANES, Choice, Objective, cheapest_clear, steered
from ._table import Layout, PathTable, Totals

_WORK_A_TURN = 16  # beside that of the motion check


class Stage(enum.IntEnum):
    DONE = 0
    NEW = 1
    CHAIN = 2
    DETOURS = 3


class _Rounds(NamedTuple):
    turn: Array
    next_round: Array  # the turn at which it begins
    number: Array
    stalls: Array
    price: Array  # when this one began


class Refining(NamedTuple):
    """The state of the loop."""

    stage: Array
    chain: Chain
    wants_detours: Array
    linking: Linking
    rounds: _Rounds
    path: PathTable  # It has no waypoints if no way along the chain is clear.
    length: Array  # the path's price, or infinity
    first_length: Array  # the same before the detours
    checked: Array
    first_checks: Array  # those of them that were made along chains
    work: Array

    @staticmethod
    def blank(space: Workspace, room: int, dtype: np.dtype) -> "Refining":
        """Return a state with nothing to do."""
        zero, nothing = jnp.int32(0), jnp.zeros((), dtype)
        chain = Chain(jnp.zeros((room, space.system.dim + 3), dtype), zero, zero)
        rounds, path = (
            _Rounds(zero, zero, zero, zero, nothing),
            PathTable.blank(Layout(space.system, dtype), room),
        )
        return Refining(
            zero,
            chain,
            jnp.array(False),
            Linking.begun(dtype),
            rounds,
            path,
            nothing,
            nothing,
            zero,
            zero,
            zero,
        )

    @property
    def room(self) -> int:
        """For the waypoints of the trees' path, each of which may get a twin."""
        return len(self.chain.nodes) // 2

    @property
    def is_done(self) -> Array:
        return self.stage == Stage.DONE.value

    def along(self, space: Workspace, chain: Chain, wants_detours: AnyArray) -> "Refining":
        chain, wanted = jax.tree.map(jnp.asarray, (chain, wants_detours))
        return self._replace(stage=jnp.int32(Stage.NEW), chain=chain, wants_detours=wanted)

    def is_optimal(self, objective: Objective | None) -> Array:
        """Nothing is shorter than an optimal motion."""
        assert objective
        return (self.path.size == 2) & objective.prices.are_plain & ~objective.has_choice

    def begun(
        self,
        space: Workspace,
        objective: Objective | None,
        states: States,
        size: Array,
        is_wanted: AnyArray,
    ) -> "Refining":
        """Begin with the trees' path. Each state gets a twin that faces the other way."""
        assert objective
        twins = states
        if objective.metric.can_back_up(space.system):
            turned = objective.metric.turned_about(states.T).T
            twins = jnp.where(objective.prices.tries_one_gear, turned, states)
        rows = jnp.stack([twins, states], axis=1).reshape(-1, states.shape[1])
        count = jnp.maximum(2 * size - 1, 0)
        return self.along(space, Chain.of(jnp.roll(rows, -1, axis=0), count, count - 1), is_wanted)

    def so_far(self, steering: Steering) -> tuple[PathTable, float]:
        """Return the clear path between two turns and its price, for a state on the host."""
        has_one = self.stage == Stage.DETOURS
        return self.path._replace(size=self.path.size * has_one), float(self.length)

    def continued(
        self, space: Workspace, objective: Objective | None, to_beat: Array, most_work: Array
    ) -> "Refining":
        """Go on until the path is as cheap as it will get, or the work has grown to `most_work`."""
        assert objective
        return _continued(space, objective, self, to_beat, most_work)


@on_each_platform
def _continued(
    space: Workspace, objective: Objective, now: Refining, to_beat: Array, most_work: Array
) -> Refining:
    layout = Layout(space.system, now.length.dtype)
    now = only_if(now.stage == Stage.NEW.value, _at_the_start, now)
    take_turn = functools.partial(_take_turn, space, layout, objective, to_beat)
    return repeat_while(lambda now: ~now.is_done & (now.work < most_work), take_turn, now)


def _at_the_start(now: Refining) -> Refining:
    endless, zero = jnp.full_like(now.length, math.inf), jnp.int32(0)
    return now._replace(
        stage=jnp.where(now.chain.size > 1, Stage.CHAIN.value, jnp.int32(Stage.DONE.value)),
        linking=Linking.begun(endless.dtype),
        rounds=_Rounds(zero, zero, zero, zero, endless),
        path=at_the_start(now.chain, now.path),
        length=endless,
        first_length=endless,
    )


def _take_turn(
    space: Workspace, layout: Layout, objective: Objective, to_beat: Array, now: Refining
) -> Refining:
    prices, path, is_linking = objective.prices, now.path, now.stage == Stage.CHAIN.value
    offer = branch(
        is_linking,
        [
            lambda: detours(space, layout, objective, path, now.rounds.turn),
            lambda: links(now.chain, path, now.linking),
        ],
    )
    columns = stored(layout.packed(steered(space, prices, offer)))
    heads, rows = layout.unpacked(columns), stored(columns.T)
    totals, most = branch(
        is_linking,
        [
            lambda: detour_prices(prices, path, offer, heads),
            lambda: link_prices(prices, path, now.linking, offer, heads),
        ],
    )
    first = Choice(
        totals,
        jnp.zeros(LANES, totals.dtype),
        jnp.int32(-1),
        most,
        now.checked,
        now.work + _WORK_A_TURN,
    )
    choice = cheapest_clear(
        space, layout, prices, offer, rows, jnp.where(is_linking, 1, jnp.int32(PARTS)), first
    )
    rows = layout.with_tolls(rows, choice.tolls)

    def link(now: tuple[PathTable, Linking]) -> tuple[PathTable, Linking]:
        found = stored(row(rows, jnp.maximum(choice.candidate, 0)))
        return linked(layout, prices, chain, now, offer, found, choice)

    chain, is_taken = now.chain, ~is_linking & (choice.candidate >= 0)
    path, linking = only_if(is_linking, link, (path, now.linking))
    is_at_the_end = is_linking & (linking.node >= chain.size)
    has_a_way = is_at_the_end & (linking.best_end > 0)
    path = only_if(has_a_way, lambda path: way_to(path, linking.best_end), path)
    path = only_if(is_taken, lambda path: with_detour(path, offer, rows, choice.candidate), path)
    path = only_if(has_a_way | is_taken, lambda path: path.summed_up(layout, prices), path)

    price = jnp.where(
        path.size > 0, Totals(*row(path.totals, jnp.maximum(path.size - 1, 0))).price, jnp.inf
    )
    rounds = _after_a_turn(now.rounds, path.size, price, to_beat)
    is_optimal = now._replace(path=path).is_optimal(objective)
    has_stalled = (rounds.stalls >= SETTINGS.most_stalls) | (rounds.number > SETTINGS.most_rounds)
    goes_on = (path.size > 0) & now.wants_detours & ~is_optimal & ~has_stalled
    stage = jnp.where(goes_on, Stage.DETOURS.value, jnp.int32(Stage.DONE.value))
    return now._replace(
        stage=jnp.where(is_linking & ~is_at_the_end, Stage.CHAIN.value, stage),
        linking=linking,
        rounds=rounds,
        path=path,
        length=price,
        first_length=jnp.where(is_linking, price, now.first_length),
        checked=choice.checked,
        first_checks=now.first_checks + jnp.where(is_linking, choice.checked - now.checked, 0),
        work=choice.work,
    )


def _after_a_turn(rounds: _Rounds, size: Array, price: Array, to_beat: Array) -> _Rounds:
    is_over = (size > 0) & (rounds.turn >= rounds.next_round)
    needed = jnp.maximum(SETTINGS.least_gain * price, SETTINGS.catching_up * (price - to_beat))
    has_gained = rounds.price - price > needed
    next_round = rounds.turn + SETTINGS.turns_a_waypoint * size
    after = _Rounds(
        rounds.turn,
        next_round,
        rounds.number + 1,
        jnp.where(has_gained, 0, rounds.stalls + 1),
        price,
    )
    return select(is_over, after, rounds)._replace(turn=rounds.turn + 1)
