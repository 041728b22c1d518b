"""The search for a path: it grows trees, and then shortens their path or one that it is given.

Each of its two steps does a bounded amount of work. `find_route` repeats them within a trace.
`find_path` calls them from Python, so that it can show progress and be interrupted. Where the
steps are cut changes nothing, so both get the same path.
"""

import dataclasses
import enum
import functools
import math
from collections.abc import Callable
from typing import NamedTuple, TypeAlias

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jaxtyping import Bool

from dispertio_jax._core import AnyArray, Number, Tree, for_range, norm, only_if, repeat_while, row
from dispertio_jax.planning._collision import Workspace, on_each_platform
from dispertio_jax.planning._rrt import (
    ARM_MOVES,
    SLIDING_MOVES,
    STEERED_MOVES,
    Growth,
    Phase,
    Rule,
    Targets,
    grow_once,
)
from dispertio_jax.planning._shortening import Chain, Objective, Refining, Tightening
from dispertio_jax.systems._interface import offsets_from

Shortening: TypeAlias = Refining | Tightening
_MUCH_WORK = 2**30


class AttemptSettings(NamedTuple):
    """Trees end at the easiest goal and by the easiest way, so a roundabout path gets rivals."""

    most_attempts: int = 4
    # A goal gets another attempt if it is nearer than this share of the best path's length.
    promising_if_new: float = 0.98
    promising_again: float = 0.9
    alike: float = 0.15  # of its distance: how near a goal lies to one that was reached
    # The shares of the budget for an attempt at new goals, and at one that was reached before.
    share_for_new_goals: float = 1 / 64
    share_for_the_same_goal: float = 1 / 512


@dataclasses.dataclass(frozen=True, repr=False)
class Method:
    """What a program is compiled for."""

    name: str  # of its shortening, in reports
    rule: Rule
    shortening: type[Shortening]
    attempts: AttemptSettings
    has_objective: bool  # If not, it knows only of length.

    def __repr__(self) -> str:
        return self.name


BY_BAND = Method("elastic band", ARM_MOVES, Tightening, AttemptSettings(), False)
BY_SLIDING = Method("elastic band", SLIDING_MOVES, Tightening, AttemptSettings(), False)
# Detours stop at the nearest local minimum, and a vehicle has many. So it gets more attempts.
_MORE_ATTEMPTS = AttemptSettings(
    most_attempts=5, promising_again=0.96, share_for_the_same_goal=1 / 32
)
BY_DETOURS = Method("detours", STEERED_MOVES, Refining, _MORE_ATTEMPTS, True)


class Query(NamedTuple):
    targets: Targets
    objective: Objective | None
    first_budget: AnyArray  # for a first path
    budget: AnyArray
    shortens: AnyArray
    to_beat: Number = math.inf  # the price of a path from elsewhere


class Step(enum.IntEnum):
    GROWING = 0
    SHORTENING = 1
    DONE = 2


class Best(NamedTuple):
    """The best path so far, and what the report tells of the way to it."""

    path: Tree  # It has no waypoints until there is one.
    length: Array
    end: Array  # which of the query's ends it reaches, if the trees have found it
    first_length: Array
    first_samples: Array


class Progress(NamedTuple):
    """All that a search holds beside its trees."""

    stage: Array
    shortening: Shortening
    end: Array  # of the path that is being shortened
    are_invalid: Bool[Array, " ends"]  # as far as the trees have found
    are_reached: Bool[Array, " ends"]  # by an attempt before, or they lie near one that was
    are_left_out: Bool[Array, " ends"]  # of this attempt
    limit: Array  # the count of samples at which an attempt at a rival gives up
    attempts: Array
    samples: Array  # that the attempts before have spent
    checked: Array  # by their trees
    best: Best

    @property
    def is_done(self) -> Array:
        return self.stage == Step.DONE.value

    @staticmethod
    def blank(
        method: Method, space: Workspace, ends: int, room: int, dtype: np.dtype
    ) -> "Progress":
        """Return that of a search that has not begun."""
        zero, nothing, none = jnp.int32(0), jnp.zeros((), dtype), jnp.zeros(ends, bool)
        shortening = method.shortening.blank(space, room, dtype)
        best = Best(shortening.path, nothing, zero, nothing, zero)
        return Progress(zero, shortening, zero, none, none, none, zero, zero, zero, zero, best)


def cleared(state: Tree, is_due: Array) -> Tree:
    """Make the trees or the progress of a search as new, if that is due. Tables need no wiping."""

    def wiped(x: Array) -> Array:
        is_a_table = x.size > 2 and x.dtype != bool
        return x if is_a_table else jnp.where(is_due, jnp.zeros_like(x), x)

    return jax.tree.map(wiped, state)


def along(space: Workspace, query: Query, chain: Chain, progress: Progress) -> Progress:
    """Begin with a given chain of states, and not with the trees."""
    shortening = progress.shortening.along(space, chain, query.shortens)
    return progress._replace(stage=jnp.int32(Step.SHORTENING), shortening=shortening)


@functools.cache
def grow_trees(
    method: Method,
) -> Callable[[Workspace, Query, Growth, Progress, Array], tuple[Growth, Progress]]:
    """Return the step that grows the trees until they meet or give up, or have done some work."""

    @on_each_platform
    def step(
        space: Workspace, query: Query, growth: Growth, progress: Progress, most_work: Array
    ) -> tuple[Growth, Progress]:
        targets = query.targets._replace(
            are_wanted=query.targets.are_wanted & ~progress.are_left_out
        )
        limit = jnp.where(progress.best.path.size > 0, progress.limit, query.first_budget)
        is_due = progress.stage == Step.GROWING.value
        growth = repeat_while(
            lambda now: is_due & now.is_growing(method.rule, limit) & (now.work < most_work),
            functools.partial(grow_once, method.rule, space, targets),
            growth._replace(work=jnp.int32(0)),
        )
        has_ended = is_due & ~growth.is_growing(method.rule, limit)
        has_begun_one = growth.moves % method.rule.moves_a_sample > 0
        samples = jnp.minimum(growth.samples(method.rule) + has_begun_one.astype(np.int32), limit)
        progress = progress._replace(
            samples=jnp.where(is_due, samples, progress.samples), checked=growth.checked
        )
        progress = only_if(
            has_ended, functools.partial(_with_the_trees_path, space, query, growth), progress
        )
        return growth.begun_again(has_ended), _concluded_if_due(method, space, query, progress)

    return step


def shorten_path(
    method: Method, space: Workspace, query: Query, progress: Progress, most_work: Array
) -> Progress:
    """Shorten the path until that is done, or has taken about this much more work."""
    best = progress.best
    to_beat = jnp.minimum(jnp.where(best.path.size > 0, best.length, jnp.inf), query.to_beat)
    shortening = progress.shortening._replace(work=jnp.int32(0)).continued(
        space, query.objective, to_beat, most_work
    )
    conclude = on_each_platform(functools.partial(_concluded_if_due, method))
    return conclude(space, query, progress._replace(shortening=shortening))


def search_to_the_end(
    method: Method, space: Workspace, query: Query, chain: Chain | None, room: int
) -> Progress:
    """Run a whole search within a trace. It begins with the chain, if there is one."""

    def search(space: Workspace, query: Query, chain: Chain | None) -> Progress:
        ends, most_work = query.targets.ends, jnp.int32(_MUCH_WORK)

        def take_both_steps(_: Array, now: tuple[Growth, Progress]) -> tuple[Growth, Progress]:
            growth, progress = grow_trees(method)(space, query, *now, most_work)
            return growth, shorten_path(method, space, query, progress, most_work)

        progress = Progress.blank(method, space, len(ends), room, ends.dtype)
        progress = progress if chain is None else along(space, query, chain, progress)
        first = Growth.blank(len(ends), ends.shape[1], ends.dtype), progress
        # XLA would take the stage for a counter, were it all that the loop goes by, and copy the
        # whole search dozens of times to count its turns.
        return for_range(0, _MUCH_WORK, take_both_steps, first, lambda _, now: ~now[1].is_done)[1]

    return on_each_platform(search, is_outermost=True)(space, query, chain)


def _with_the_trees_path(
    space: Workspace, query: Query, growth: Growth, progress: Progress
) -> Progress:
    """The trees have met, or have given up. A path that is too long to hold counts as none."""
    have_met, room = growth.phase == Phase.JOINED.value, progress.shortening.room
    states, size, end = growth.trees.path_through(
        space.system, jnp.where(have_met, growth.joint, -1), room
    )
    size = jnp.where(have_met & (size <= room), size, 0)
    return progress._replace(
        stage=jnp.where(have_met, Step.SHORTENING.value, jnp.int32(Step.DONE.value)),
        shortening=progress.shortening.begun(space, query.objective, states, size, query.shortens),
        end=end,
        are_invalid=growth.are_invalid,
    )


def _concluded_if_due(
    method: Method, space: Workspace, query: Query, progress: Progress
) -> Progress:
    is_due = (progress.stage == Step.SHORTENING.value) & progress.shortening.is_done
    return only_if(is_due, functools.partial(_concluded, method.attempts, space, query), progress)


def _concluded(
    settings: AttemptSettings, space: Workspace, query: Query, progress: Progress
) -> Progress:
    """Keep the path if it is the best, and go on to the goals that might give a better one."""
    own, best, targets = progress.shortening, progress.best, query.targets
    is_first = best.path.size == 0
    best = best._replace(
        first_length=jnp.where(is_first, own.first_length, best.first_length),
        first_samples=jnp.where(is_first, progress.samples, best.first_samples),
    )
    is_better = is_first | (own.length < best.length)
    best = only_if(
        is_better, lambda x: x._replace(path=own.path, length=own.length, end=progress.end), best
    )
    has_no_path = best.path.size == 0

    ends, scales = (
        jnp.asarray(targets.ends),
        1 if targets.metric is None else targets.metric.scales[:, None],
    )
    direct, apart = (
        norm(offsets_from(space.system, x, ends.T) * scales)
        for x in (ends[0], row(ends, progress.end))
    )
    is_a_goal = jnp.arange(len(ends), dtype=np.int32) >= targets.starts
    are_reached = (
        progress.are_reached | (apart <= settings.alike * row(direct, progress.end)) & ~has_no_path
    )
    is_worth_it = (
        jnp.where(are_reached, settings.promising_again, settings.promising_if_new) * best.length
    )
    are_promising = is_a_goal & targets.are_wanted & ~progress.are_invalid & (direct < is_worth_it)
    has_new_goals = (are_promising & ~are_reached).any()
    are_wanted = are_promising & ~(are_reached & has_new_goals)
    are_wanted &= has_no_path | (
        direct <= (1 + settings.alike) * jnp.where(are_wanted, direct, jnp.inf).min()
    )

    share = jnp.where(has_new_goals, settings.share_for_new_goals, settings.share_for_the_same_goal)
    allowed = jnp.minimum(
        (share * query.budget.astype(share.dtype)).astype(np.int32), query.budget - progress.samples
    )
    wants_a_rival = (
        query.shortens
        & ~own.is_optimal(query.objective)
        & (allowed > jnp.where(has_new_goals, 0, best.first_samples))
    )
    goes_on = jnp.where(has_no_path, query.first_budget > progress.samples, wants_a_rival) & (
        progress.attempts + 1 < settings.most_attempts
    )
    return progress._replace(
        stage=jnp.where(
            goes_on & are_promising.any(), Step.GROWING.value, jnp.int32(Step.DONE.value)
        ),
        attempts=progress.attempts + 1,
        are_reached=are_reached,
        are_left_out=is_a_goal & ~are_wanted,
        limit=progress.samples + allowed,
        best=best,
    )
