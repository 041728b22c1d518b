"""Plan for a batch of MJX states inside one `jit`. It needs `pip install mujoco-mjx`."""

import copy
from pathlib import Path

import jax
import jax.numpy as jnp
import mujoco
from mujoco import mjx

from dispertio_jax import planning

MJCF = Path(__file__).with_name("gripper_arm.xml")
GOAL = jnp.array([-1.3, 0.75, 0.45, 0, -1.2, 0])  # low over the table, beyond the mug


def main(count=16):
    model = mujoco.MjModel.from_xml_path(str(MJCF))
    arm, scene = planning.load_mjcf(model, "home", hold={"fingers": 0.055}, overshoot=0.02)
    placing = copy.copy(model)  # MJX cannot collide a cylinder with a box, and here need not.
    placing.geom_contype[:] = placing.geom_conaffinity[:] = 0
    on_device = mjx.put_model(placing)
    mug = model.body("mug").jntadr[0]

    def random_data(key):
        """The arm turned a little, and the mug somewhere in its way."""
        turn, x, y = jax.random.uniform(key, (3,), minval=-0.1, maxval=0.1)
        qpos = arm.to_qpos(GOAL.at[0].set(turn - 0.15))
        qpos = qpos.at[model.jnt_qposadr[mug] + jnp.arange(2)].set(
            jnp.array([0.33 + x / 4, -0.29 + y / 4])
        )
        return mjx.kinematics(on_device, mjx.make_data(on_device).replace(qpos=qpos))

    def plan(data):
        return planning.find_route(arm.system, scene.at(data), arm.from_qpos(data.qpos), GOAL, arm)

    @jax.jit
    def batch(keys):
        data = jax.vmap(random_data)(keys)
        return data.qpos, jax.vmap(plan)(data)

    qpos, routes = batch(jax.random.split(jax.random.key(0), count))
    print(f"{routes.solved.sum()} of {count} solved; lengths {routes.cost.round(2)}")
    return model, arm, qpos, routes


if __name__ == "__main__":
    main()
