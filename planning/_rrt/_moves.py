"""Where an arm's tree tries to go next."""

from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array

from dispertio_jax._core import State, for_range, norm, row, stored, sum_of
from dispertio_jax.planning._collision._arms import Workspace, constraint_walls
from dispertio_jax.planning._robots._arms import jacobian, least_change
from dispertio_jax.systems._interface import hard_limits


class RrtSettings(NamedTuple):
    """Lengths are in units of the arm's size, which is its longest lever."""

    extend_range: float = 0.35  # the longest move towards a random target
    connect_range: float = 0.5  # and towards the other tree
    least_weight: float = 0.15  # of a joint whose lever is short, in the distance between states
    # A tree that is smaller is the one that is stuck, so it gets more of the turns.
    balance_power: int = 6
    least_turn_share: float = 0.12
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
    projection_steps: int = 4
    projection_depth: float = 5.0  # how far into a constraint a state is moved, in its tolerances
    moves_a_sample: int = 10  # The budget counts so many random moves as one sample.


SETTINGS = RrtSettings()


def joint_weights(space: Workspace) -> tuple[State, Array]:
    """Return how far a unit of each axis moves the arm, in units of its size; and that size."""
    levers = space.body.axis_levers(space.system.dim)
    return stored(levers / levers.max() + SETTINGS.least_weight), levers.max()


def within_limits(space: Workspace, state: State) -> State:
    lower, upper = hard_limits(space.system, state.dtype)
    return jnp.clip(state, lower[:, 0], upper[:, 0])


def hand_shift(space: Workspace, state: State, size: Array, unit: Array) -> State:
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


def projected(space: Workspace, state: State) -> State:
    """Move a state a little way into the constraints, as in CBiRRT. Nothing is proved."""

    def newton_step(_: Array, state: State) -> State:
        walls = constraint_walls(space, state[:, None])
        gaps = jnp.concatenate([wall.gaps for wall in walls])
        slopes = jnp.stack([wall.slopes[:, 0] for wall in walls])
        depths = [jnp.asarray(x.tolerance, state.dtype)[None] for x in space.constraints]
        lacks = jnp.maximum(SETTINGS.projection_depth * jnp.stack(depths) - gaps, 0)
        weights = jnp.where(lacks > 0, 1 / jnp.maximum(norm(slopes.swapaxes(0, 1)), 1e-6), 0)
        change = least_change(slopes * weights[:, None], lacks * weights, SETTINGS.shift_damping)
        return within_limits(space, state + change[:, 0])

    return for_range(0, SETTINGS.projection_steps, newton_step, state)
