"""How a tree is extended for an arm: by short, straight moves, each of which is clear or not."""

from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array

from dispertio_jax._core import State, draws, norm, only_if, row, stored, sum_of
from dispertio_jax.planning._collision import Workspace, check_line
from dispertio_jax.planning._robots._arms import jacobian, least_change
from dispertio_jax.systems._interface import short_way

from ._connect import Growth, Move, Outcome, Phase, Rule, Targets
from ._projection import projected, within_limits


class ArmSettings(NamedTuple):
    """Lengths are in units of the arm's size, which is its longest lever."""

    extend_range: float = 0.35  # the longest move towards a random target
    connect_range: float = 0.5  # and towards the other tree
    least_weight: float = 0.15  # of a joint whose lever is short, in the distance between states
    # A tree that is smaller is the one that is stuck, so it gets more of the turns.
    balance_power: int = 6
    # The way out of a shelf or a bin is a move of the hand that does not turn it.
    shift_share: float = 0.55
    shortest_shift: float = 0.12
    longest_shift: float = 0.4
    along_an_axis_share: float = 0.7  # of the shifts, which follow one of the hand's own axes
    stray_from_the_axis: float = 0.1
    longest_turn: float = 1.5  # radians, of the joints in one shift
    shift_damping: float = 1e-3
    # Some targets lie near a node, so that the nodes in tight places get their turns too.
    local_share: float = 0.15
    nearest_local: float = 0.02
    farthest_local: float = 0.6
    least_progress: float = 0.25  # of a step towards the other tree, once limits have bent it
    moves_a_sample: int = 10  # The budget counts so many random moves as one sample,
    work_a_sample: int = 320  # or so much work, if that makes more.


SETTINGS = ArmSettings()
_DRAWS = 12  # for each random move, beside those of its target


def _chosen(space: Workspace, targets: Targets, growth: Growth) -> Move:
    """Go from the nearest node of one tree towards a random target, or towards the other tree."""
    trees, (weights, size) = growth.trees, _joint_weights(space)
    is_extending, is_direct = (growth.phase == x.value for x in (Phase.EXTEND, Phase.DIRECT))
    unit = draws(growth.moves, _DRAWS + len(weights), 1)[:, 0]
    (which_tree, how, kind, which_node, how_far), cube = unit[:5], unit[_DRAWS:]
    tree = growth.tree_to_move(which_tree, SETTINGS.balance_power)

    lower, upper = (jnp.asarray(corner, unit.dtype) for corner in space.system.box)
    radius = SETTINGS.nearest_local + how_far**3 * (
        SETTINGS.farthest_local - SETTINGS.nearest_local
    )
    local = trees.any_state(tree, which_node) + (2 * cube - 1) * radius / weights
    drawn = jnp.where(kind < SETTINGS.local_share, local, lower + cube * (upper - lower))
    target, is_drawn = growth.target(targets, drawn, SETTINGS.moves_a_sample)

    # By their own distance, the nearest goal is the one whose direct motion is the shortest.
    parent = stored(trees.nearest(space, jnp.where(is_direct, 1, weights), tree, target)[0])
    origin = stored(trees.state(parent))
    change = stored(short_way(space.system, target - origin))
    longest = jnp.where(is_extending, SETTINGS.extend_range, SETTINGS.connect_range)
    share = jnp.where(is_direct, 1, longest / jnp.maximum(norm(change * weights), longest))

    is_a_shift, arrives = is_drawn & (how < SETTINGS.shift_share), (share == 1) & ~is_extending
    step = only_if(
        is_a_shift, lambda _: _hand_shift(space, origin, size, unit[5:_DRAWS]), share * change
    )
    end = within_limits(space, origin + step)
    if space.constraints:
        end = only_if(~arrives, lambda end: projected(space, end), end)
    end = stored(jnp.where(arrives, origin + change, end))
    whole, left = (norm(x * weights) for x in (change, origin + change - end))
    is_useful = is_extending | (left <= whole * (1 - SETTINGS.least_progress * share))
    return Move(tree, parent, origin, end, arrives, is_useful)


def _tried(space: Workspace, targets: Targets, growth: Growth, move: Move) -> Outcome:
    checked = check_line(
        space, move.origin, move.end - move.origin, growth.phase == Phase.PLANT.value
    )
    return Outcome(move.end, checked.is_clear, checked.is_clear, checked.work)


def _joint_weights(space: Workspace) -> tuple[State, Array]:
    """Return how far a unit of each axis moves the arm, in units of its size; and that size."""
    levers = space.body.axis_levers(space.system.dim)
    size = jnp.maximum(levers.max(), 1e-9)  # Every sphere may lie on all the axes.
    return stored(levers / size + SETTINGS.least_weight), size


def _hand_shift(space: Workspace, state: State, size: Array, unit: Array) -> State:
    """Return about how the joints change if a tip of the arm shifts and does not turn.

    Seven numbers in [0, 1) choose the tip, the direction and the length.
    """
    kinematics, tips = space.body.kinematics, space.body.tips
    (which_tip, which_axis, kind, how_far), anywhere = unit[:4], 2 * unit[4:7] - 1
    tip = row(tips, (which_tip * space.body.counts.tips.astype(unit.dtype)).astype(np.int32))
    axes = np.vstack([np.eye(3), -np.eye(3)]).astype(state.dtype)
    along_an_axis = (
        row(axes, (6 * which_axis).astype(np.int32)) + SETTINGS.stray_from_the_axis * anywhere
    )
    direction = jnp.where(kind < SETTINGS.along_an_axis_share, along_an_axis, anywhere)
    length = SETTINGS.shortest_shift + how_far**2 * (
        SETTINGS.longest_shift - SETTINGS.shortest_shift
    )

    frames = kinematics.frames(state[:, None])
    hand = row(frames, tip)
    shift = sum_of(hand[axis] * direction[axis] for axis in range(3)) * (size * length)
    slopes = jacobian(kinematics, frames, tip, hand[3], len(state))
    change = least_change(slopes, jnp.pad(shift, ((0, 3), (0, 0))), SETTINGS.shift_damping)[:, 0]
    return change * (SETTINGS.longest_turn / jnp.maximum(norm(change), SETTINGS.longest_turn))


ARM_MOVES = Rule(_chosen, _tried, SETTINGS.moves_a_sample, SETTINGS.work_a_sample)
