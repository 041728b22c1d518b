"""Plan a pick and place in a MuJoCo model, and run it in MuJoCo's physics.

It needs the `mujoco` extra. Given the name of an HTML file, it also writes the motion there.
"""

import sys
from pathlib import Path

import mujoco
import numpy as np

import dispertio_jax as dj
from dispertio_jax import planning

MJCF = Path(__file__).with_name("gripper_arm.xml")
OPEN, ON_THE_MUG, SQUEEZING = 0.055, 0.035, 0.025
LIMITS = planning.AxisLimits(speed=2.0, acceleration=6.0, jerk=100.0)
ROOM = planning.Costs(keep_away=0.02)  # No servo follows its path exactly.


def planned(model, data):
    """The motions before, with and after the mug."""
    arm, scene = planning.load_mjcf(model, data, hold={"fingers": OPEN})
    beside_the_mug = planning.PoseGoal("grip", (0.52, -0.25, 0.08, 0, 0, 0, 1))
    reach = planning.find_path(
        arm.system, scene, arm.from_qpos(data.qpos), beside_the_mug, arm, ROOM
    )
    approach = planning.move_straight(arm, scene, reach.waypoints[-1], "grip", (0.08, 0, 0))

    arm, state = arm.with_held({"fingers": ON_THE_MUG}), approach.waypoints[-1]
    arm, scene = planning.grasp(arm, scene, "mug", state, "grip", touches=["table", "shelf"])
    lift = planning.move_straight(arm, scene, state, "mug", (0, 0, 0.05))
    over_the_shelf = planning.PoseGoal("mug", (0.55, 0.45, 0.41, 0, 0, 0, 1), free_axis=(0, 0, 1))
    upright = planning.Upright("mug", angle=0.1)
    carry = planning.find_path(
        arm.system, scene, lift.waypoints[-1], over_the_shelf, arm, ROOM, keep=upright
    )
    lower = planning.move_straight(arm, scene, carry.waypoints[-1], "mug", (0, 0, -0.05))

    arm, scene = planning.release(arm, scene, "mug", lower.waypoints[-1])
    arm, back = arm.with_held({"fingers": OPEN}), (-0.08, 0, 0)
    leave = planning.move_straight(
        arm, scene, lower.waypoints[-1], "grip", back, in_link_frame=True
    )
    reach, approach, lift, carry, lower, leave = (
        plan.timed(LIMITS) for plan in (reach, approach, lift, carry, lower, leave)
    )
    return reach.then(approach), lift.then(carry).then(lower), leave


def run(model, data, motion, fingers):
    """Set the fingers, wait for them, and follow the motion. Yields the bodies of each contact."""
    samples = motion.sample(model.opt.timestep)
    # A servo's damping makes it lag, so it is aimed that much ahead.
    lags = model.actuator_biasprm[:-1, 2] / model.actuator_biasprm[:-1, 1]
    aims = samples.states + lags * samples.rates
    for aim in np.pad(aims, ((200, 100), (0, 0)), mode="edge"):
        data.ctrl[:] = *aim, fingers
        mujoco.mj_step(model, data)
        for geoms in data.contact.geom:
            names = (model.geom(x).name or model.body(model.geom_bodyid[x]).name for x in geoms)
            yield tuple(sorted(names))


def main(page=None):
    model = mujoco.MjModel.from_xml_path(str(MJCF))
    data = mujoco.MjData(model)
    mujoco.mj_resetDataKeyframe(model, data, model.key("home").id)
    fetch, carry, leave = planned(model, data)
    contacts = set()
    for motion, fingers in ((fetch, OPEN), (carry, SQUEEZING), (leave, OPEN)):
        contacts.update(run(model, data, motion, fingers))
    print(f"the mug stands at {data.body('mug').xpos.round(3)}; contacts: {sorted(contacts)}")
    if page:
        dj.view(fetch.then(carry).then(leave), page)
    return data.body("mug").xpos, contacts


if __name__ == "__main__":
    main(*sys.argv[1:])
