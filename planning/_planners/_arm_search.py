"""The search for an arm's path: it grows trees, and then shortens their path.

Each of its two steps does a bounded amount of work. `find_route` repeats them within a trace.
`find_path` calls them from Python, so that it can show progress and be interrupted. Where the
steps are cut changes nothing, so both get the same path.
"""

import enum
import functools
from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array
from jaxtyping import Bool

from dispertio_jax._core import (
    AnyArray,
    for_range,
    norm,
    only_if,
    repeat_while,
    row,
    select,
    stored,
    with_row,
)
from dispertio_jax.planning._collision._arms import Workspace, on_each_platform
from dispertio_jax.planning._rrt import Growth, Phase, Targets, grow_once
from dispertio_jax.planning._shortening import ROOM, JointPath, Shortening, shorten
from dispertio_jax.systems._interface import is_half_a_turn, short_way


class AttemptSettings(NamedTuple):
    """Trees end at the easiest goal and by the easiest way, so a roundabout path gets rivals."""

    most_attempts: int = 4
    # A goal gets another attempt if its direct motion is shorter than this share of the best path.
    promising_if_new: float = 0.98
    promising_again: float = 0.9
    alike: float = 0.15  # of its direct length: how near a goal lies to one that was reached
    # The shares of the budget for an attempt at new goals, and at one that was reached before.
    share_for_new_goals: float = 1 / 64
    share_for_the_same_goal: float = 1 / 512


SETTINGS = AttemptSettings()
_MUCH_WORK = 2**30


class Query(NamedTuple):
    targets: Targets
    budget: AnyArray
    shortens: AnyArray


class Stage(enum.IntEnum):
    NEW = 0
    GROWING = 1
    SHORTENING = 2
    DONE = 3


class Outcome(NamedTuple):
    """The best path so far, and what the report tells of the way to it."""

    path: JointPath  # It has no waypoints until there is one.
    length: Array
    end: Array  # which of the query's ends it reaches
    first_length: Array
    first_samples: Array


class Progress(NamedTuple):
    """All that a search holds beside its trees."""

    stage: Array
    shortening: Shortening
    end: Array  # of the path that is being shortened
    are_valid: Bool[Array, " ends"]
    are_reached: Bool[Array, " ends"]  # by an attempt before, or they lie near one that was
    are_left_out: Bool[Array, " ends"]  # of this attempt
    budget_withheld: Array
    attempts: Array
    samples: Array  # that the attempts before have spent
    checked: Array  # by their trees
    best: Outcome

    @property
    def is_done(self) -> Array:
        return self.stage == Stage.DONE.value

    @staticmethod
    def blank(ends: int, dim: int, dtype: np.dtype) -> "Progress":
        """Return that of a search that has not begun."""
        zero, nothing, none = jnp.int32(0), jnp.zeros((), dtype), jnp.zeros(ends, bool)
        best = Outcome(JointPath.blank(dim, dtype), nothing, zero, nothing, zero)
        return Progress(
            zero, Shortening.blank(dim, dtype), zero, none, none, none, zero, zero, zero, zero, best
        )


@on_each_platform
def grow_trees(
    space: Workspace, query: Query, growth: Growth, progress: Progress, most_work: Array
) -> tuple[Growth, Progress]:
    """Grow the trees until they meet or give up, or have done about this much more work.

    A new search may be given the trees of any other, whose tables it then uses.
    """
    is_new = progress.stage == Stage.NEW.value
    growth = growth.cleared(is_new)
    progress = progress._replace(stage=jnp.where(is_new, Stage.GROWING.value, progress.stage))
    targets = query.targets._replace(are_wanted=query.targets.are_wanted & ~progress.are_left_out)
    budget = query.budget - progress.budget_withheld
    is_due = progress.stage == Stage.GROWING.value
    growth = repeat_while(
        lambda now: is_due & now.is_growing(budget) & (now.work < most_work),
        functools.partial(grow_once, space, targets),
        growth._replace(work=jnp.int32(0)),
    )
    has_ended = is_due & ~growth.is_growing(budget)
    progress = only_if(
        has_ended, functools.partial(_with_the_trees_path, space, query, growth), progress
    )
    return growth.begun_again(has_ended), _concluded_if_due(space, query, progress)


def shorten_path(space: Workspace, query: Query, progress: Progress, most_work: Array) -> Progress:
    """Shorten the path until that is done, or has taken about this much more work."""
    shortening = shorten(space, progress.shortening._replace(work=jnp.int32(0)), most_work)
    return on_each_platform(_concluded_if_due)(
        space, query, progress._replace(shortening=shortening)
    )


@functools.partial(on_each_platform, is_outermost=True)
def search_to_the_end(space: Workspace, query: Query) -> Progress:
    ends, most_work = query.targets.ends, jnp.int32(_MUCH_WORK)

    def take_both_steps(_: Array, now: tuple[Growth, Progress]) -> tuple[Growth, Progress]:
        growth, progress = grow_trees(space, query, *now, most_work)
        return growth, shorten_path(space, query, progress, most_work)

    sizes = len(ends), ends.shape[1], ends.dtype
    first = Growth.blank(*sizes), Progress.blank(*sizes)
    # XLA would take the stage for a counter, were it all that the loop goes by, and copy the whole
    # search dozens of times to count its turns.
    return for_range(0, _MUCH_WORK, take_both_steps, first, lambda _, now: ~now[1].is_done)[1]


def _with_the_trees_path(
    space: Workspace, query: Query, growth: Growth, progress: Progress
) -> Progress:
    """The trees have met, or have given up. If their path is too long to hold, they start anew."""
    have_met = growth.phase == Phase.JOINED.value
    joint = jnp.where(have_met, growth.joint, -1)
    states, size, end = growth.trees.path_through(space.system, joint, ROOM)

    # A direct motion of half a turn gets a waypoint in its middle, which tells the way round.
    change = states[1] - states[0]
    is_split = (size == 2) & is_half_a_turn(space.system, change)
    middle, goal = (
        jnp.where(is_split, x, y)
        for x, y in zip((states[0] + change / 2, states[1]), states[1:3], strict=True)
    )
    states = with_row(with_row(states, 1, stored(middle)), 2, stored(goal))
    path = JointPath(states, size + is_split.astype(np.int32))

    has_path = have_met & (size <= ROOM)
    path = path._replace(size=jnp.where(has_path, path.size, 0))
    length, is_first, best = path.length(), progress.attempts == 0, progress.best
    stage = jnp.where(has_path, Stage.SHORTENING.value, jnp.int32(Stage.GROWING.value))
    return progress._replace(
        stage=jnp.where(have_met, stage, Stage.DONE.value),
        shortening=progress.shortening.begun(path, length, query.shortens),
        end=end,
        are_valid=growth.are_valid,
        samples=growth.samples,
        checked=growth.checked,
        best=best._replace(
            first_length=jnp.where(is_first, length, best.first_length),
            first_samples=jnp.where(is_first, growth.samples, best.first_samples),
        ),
    )


def _concluded_if_due(space: Workspace, query: Query, progress: Progress) -> Progress:
    is_due = (progress.stage == Stage.SHORTENING.value) & progress.shortening.is_done
    return only_if(is_due, functools.partial(_concluded, space, query), progress)


def _concluded(space: Workspace, query: Query, progress: Progress) -> Progress:
    """Keep the path if it is the best, and go on to the goals that might give a better one."""
    path, length = progress.shortening.path, progress.shortening.length
    own = progress.best._replace(path=path, length=length, end=progress.end)
    best = select((progress.attempts == 0) | (length < progress.best.length), own, progress.best)

    ends = jnp.asarray(query.targets.ends)
    direct, apart = (
        norm(short_way(space.system, ends.T - x[:, None]))
        for x in (ends[0], row(ends, progress.end))
    )
    is_alike = apart <= SETTINGS.alike * row(direct, progress.end)
    is_a_goal, are_reached = jnp.arange(len(ends)) > 0, progress.are_reached | is_alike
    is_worth_it = (
        jnp.where(are_reached, SETTINGS.promising_again, SETTINGS.promising_if_new) * best.length
    )
    are_promising = is_a_goal & progress.are_valid & (direct < is_worth_it)
    has_new_goals = (are_promising & ~are_reached).any()
    are_wanted = are_promising & ~(are_reached & has_new_goals)
    nearest = jnp.where(are_wanted, direct, jnp.inf).min()
    share = jnp.where(has_new_goals, SETTINGS.share_for_new_goals, SETTINGS.share_for_the_same_goal)
    spare = query.budget - progress.samples
    allowed = jnp.minimum((share * query.budget.astype(share.dtype)).astype(np.int32), spare)
    has_attempts = (
        query.shortens
        & (progress.attempts + 1 < SETTINGS.most_attempts)
        & (allowed > jnp.where(has_new_goals, 0, best.first_samples))
    )
    return progress._replace(
        stage=jnp.where(
            has_attempts & are_promising.any(), Stage.GROWING.value, jnp.int32(Stage.DONE.value)
        ),
        attempts=progress.attempts + 1,
        are_reached=are_reached,
        are_left_out=is_a_goal & ~(are_wanted & (direct <= (1 + SETTINGS.alike) * nearest)),
        budget_withheld=spare - allowed,
        best=best,
    )
