"""How a tree is extended for any system: along its optimal motion, for as far as that is clear."""

from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array

from dispertio_jax._core import State, draws, for_range, norm, only_if, row, stored
from dispertio_jax.planning._collision import (
    Workspace,
    check_motion,
    follow_one,
    holds_an_obstacle,
    moving,
    sound_motion,
)
from dispertio_jax.planning._costs import driven
from dispertio_jax.systems._interface import short_way

from ._connect import Growth, Move, Outcome, Phase, Rule, Targets
from ._projection import projected


class SteeringSettings(NamedTuple):
    """Lengths are shares of the space's extent."""

    balance_power: int = 2  # A tree that is smaller is the one that is stuck, and gets more turns.
    local_share: float = 0.5  # of the targets, which lie near a node
    nearest_local: float = 0.01
    farthest_local: float = 0.4
    # In a tight place a vehicle gets on only by its basic moves, each up to the next obstacle.
    basic_share: float = 0.6
    longest_basic: float = 0.25
    reach_tolerance: float = 1 / 16  # of the way to an obstacle, by which a move may stop short
    at_the_stop_share: float = 0.75  # of the moves that are blocked; the others end sooner
    novelty: float = 1 / 16  # of a move's length: how far its end must be from other nodes
    constrained_range: float = 0.15  # the longest move that is projected into constraints
    least_progress: float = 0.25  # of such a move towards the other tree
    moves_a_sample: int = 5  # The budget counts so many random moves as one sample,
    work_a_sample: int = 280  # or so much work, if that makes more.


SETTINGS = SteeringSettings()
_WORK_OF_STEERING = 32  # in steps of the motion check
_DRAWS = 7  # for each random move, beside those of its target


def _chosen(space: Workspace, targets: Targets, growth: Growth) -> Move:
    """Go from the nearest node of one tree towards a random target, or towards the other tree."""
    trees, metric, is_extending = growth.trees, targets.metric, growth.phase == Phase.EXTEND.value
    assert metric is not None
    unit = draws(growth.moves, _DRAWS + space.system.dim, 1)[:, 0]
    which_tree, kind, which_node, how_far, how, which_control, _ = unit[:_DRAWS]
    tree, cube = growth.tree_to_move(which_tree, SETTINGS.balance_power), unit[_DRAWS:]

    spread = SETTINGS.nearest_local / SETTINGS.farthest_local
    radius = metric.extent * SETTINGS.farthest_local * spread**how_far
    local = metric.shifted(trees.any_state(tree, which_node), (2 * cube - 1) * radius)
    anywhere = metric.anywhere(cube)
    drawn = metric.confined(jnp.where(kind < SETTINGS.local_share, local, anywhere))
    target, is_drawn = growth.target(targets, drawn, SETTINGS.moves_a_sample)
    parent = stored(trees.nearest(space, metric.scales, tree, target)[0])
    origin, arrives, is_useful = stored(trees.state(parent)), ~is_extending, jnp.array(True)

    if len(metric.controls):
        control = row(metric.controls, (which_control * len(metric.controls)).astype(np.int32))
        control = jnp.where(tree > 0, -control, control)  # The goals' tree grows back in time.
        basic = metric.confined(driven(origin, control, SETTINGS.longest_basic * metric.extent))
        target = jnp.where(is_drawn & (how < SETTINGS.basic_share), basic, target)
    if space.constraints and space.system.straight:
        change, longest = (
            short_way(space.system, target - origin),
            SETTINGS.constrained_range * metric.extent,
        )
        whole = norm(change * metric.scales)
        share = jnp.where(
            growth.phase == Phase.DIRECT.value, 1, longest / jnp.maximum(whole, longest)
        )
        arrives &= share == 1
        end = only_if(
            ~arrives, lambda _: metric.confined(projected(space, origin + share * change)), target
        )
        left = norm(short_way(space.system, target - end) * metric.scales)
        target, is_useful = (
            end,
            is_extending | (left <= whole * (1 - SETTINGS.least_progress * share)),
        )
    return Move(tree, parent, origin, stored(target), arrives, is_useful)


def _tried(space: Workspace, targets: Targets, growth: Growth, move: Move) -> Outcome:
    """A part of a curve may be steered another way than the whole, so it is checked again."""
    metric, is_backwards = targets.metric, move.tree > 0
    assert metric is not None
    choice, share = draws(growth.checked, 2, 1)[:, 0]
    may_stop = (growth.phase == Phase.EXTEND.value) | (growth.phase == Phase.CONNECT.value)

    def is_new(state: State, length: Array) -> Array:
        apart = growth.trees.nearest(space, metric.scales, move.tree, state)[1]
        least = SETTINGS.novelty * length * jnp.minimum(jnp.mean(metric.scales), 1)
        return apart > jnp.maximum(least, space.margin / 2).astype(apart.dtype)

    def steer_and_check(turn: Array, now: tuple[Outcome, Array]) -> tuple[Outcome, Array]:
        before, _ = now
        ends = jnp.where(
            is_backwards, jnp.stack([before.end, move.origin]), jnp.stack([move.origin, before.end])
        )
        motion, flipped, is_sound = sound_motion(space, *stored(ends))
        begin, stops = (flipped ^ is_backwards).astype(ends.dtype), may_stop & (turn == 0)
        tolerance = jnp.where(stops, SETTINGS.reach_tolerance, 1).astype(ends.dtype)
        body = moving(space, motion, growth.phase == Phase.PLANT.value)
        checked = check_motion(
            space, body, begin, 1 - begin, reach_tolerance=tolerance, is_due=is_sound
        )

        part = abs(checked.reached - begin) * jnp.where(
            choice < SETTINGS.at_the_stop_share, 1, share
        )
        stop = metric.confined(follow_one(space.system, motion, begin > 0, part))
        is_cut = ~checked.is_clear & stops & (part > 0)
        end, length = (
            stored(jnp.where(is_cut, stop, before.end)),
            motion.length * jnp.where(is_cut, part, 1),
        )
        must_be_new = is_cut | checked.is_clear & stops & ~move.arrives
        is_wanted = only_if(must_be_new, lambda _: is_new(end, length), jnp.array(True))
        is_whole = checked.is_clear & (turn == 0)
        after = Outcome(
            end,
            checked.is_clear & is_wanted,
            is_whole,
            before.work + checked.work + _WORK_OF_STEERING,
        )
        return after, is_cut & is_wanted

    no = jnp.array(False)
    first = Outcome(move.end, no, no, jnp.int32(0)), move.is_useful
    found = for_range(0, 2, steer_and_check, first, lambda _, now: now[1])[0]
    if space.robot.outline is None:
        return found
    is_a_root = found.is_kept & (growth.phase == Phase.PLANT.value)
    return found._replace(
        is_kept=only_if(is_a_root, lambda _: ~holds_an_obstacle(space, move.end), found.is_kept)
    )


STEERED_MOVES = Rule(_chosen, _tried, SETTINGS.moves_a_sample, SETTINGS.work_a_sample)
