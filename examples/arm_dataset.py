"""An arm's paths through a thousand random scenes, from one jitted call. It saves them."""

import sys
from pathlib import Path

import jax
import jax.numpy as jnp
import numpy as np

from dispertio_jax import planning

START, GOAL = (-1.2, 0.9, 1.0, 0.6), (1.2, 0.9, 1.0, 0.6)


def one_scene(arm, key):
    """Four boxes, each as its centre and its sides, between the start and the goal."""
    low, high = (
        jnp.array([[0.25, -0.15, 0.05, 0.04, 0.04, 0.04]]),
        jnp.array([[0.55, 0.15, 0.45, 0.12, 0.12, 0.12]]),
    )
    boxes = jax.random.uniform(key, (4, 6), minval=low, maxval=high)
    route = planning.find_route(arm.system, planning.Scene(boxes), START, GOAL, arm)
    return {
        "boxes": boxes,
        "solved": route.solved,
        "cost": route.cost,
        "path": route.at(jnp.linspace(0, 1, 64)),
    }


def main(count=1000, name="arm_dataset"):
    arm = planning.load_urdf(Path(__file__).with_name("small_arm.urdf"))
    keys = jax.random.split(jax.random.key(0), count)
    plans = jax.device_get(jax.jit(jax.vmap(one_scene, (None, 0)))(arm, keys))
    print(f"{plans['solved'].sum()} of {count} solved")
    np.savez(f"{name}.npz", **plans)
    return arm, plans


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
