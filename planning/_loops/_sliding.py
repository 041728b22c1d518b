"""An arm's moves, bent along the obstacles that they would run into.

In a tight place nearly every direction is blocked at once, so a tree of plain moves hardly grows.
"""

import jax.numpy as jnp
from jax import Array, lax

from dispertio_jax._core import States, norm
from dispertio_jax.planning._collision import Setting
from dispertio_jax.planning._robots._arms import Arm, least_change, walls
from dispertio_jax.systems._interface import hard_limits

_STEPS, _STEP_NEAR_A_WALL = 4, 0.2  # radians
_ROOM, _NEAR = 0.025, 0.045  # of the arm's longest lever
_DAMPING = 1e-3


def slid(setting: Setting, origins: States, ends: States) -> States:
    """Where each move ends if its steps are pushed off the nearest contacts. Nothing is proved."""
    arm, system = setting.robot, setting.system
    assert isinstance(arm, Arm)
    (lower, upper), size = hard_limits(system, origins.dtype), jnp.max(arm._levers)
    whole = jnp.stack(system._differences(origins.T, ends.T)) / _STEPS
    short = whole * (_STEP_NEAR_A_WALL / jnp.maximum(norm(whole), _STEP_NEAR_A_WALL))[None]

    def take_step(number: Array, states: Array) -> Array:
        gaps, slopes = walls(arm._body, setting.field, states)
        step = jnp.where((gaps < _NEAR * size).any(axis=0)[None], short, whole)
        step = jnp.clip(states + step, lower, upper) - states
        slopes = jnp.where(((states <= lower) | (states >= upper))[None], 0, slopes)
        lacks = _ROOM * size - gaps - (slopes * step[None]).sum(axis=1)
        is_met, push = jnp.zeros_like(gaps, bool), 0 * step
        for _ in range(2):  # The first push may lead into another wall.
            is_met |= lacks > (slopes * push[None]).sum(axis=1)
            push = least_change(
                jnp.where(is_met[:, None], slopes, 0), jnp.where(is_met, lacks, 0), _DAMPING
            )
        return jnp.clip(states + step + push, lower, upper)

    return lax.fori_loop(0, _STEPS, take_step, origins.T).T
