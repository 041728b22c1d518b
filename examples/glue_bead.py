"""An arm lays a bead of glue round a part, at a steady speed and past two clamps."""

from pathlib import Path

import numpy as np
from matplotlib.figure import Figure

import dispertio_jax as dj
from dispertio_jax import planning

SPEED = 0.12  # metres a second
TABLE = (0.3, 0, -0.02, 1.2, 1.0, 0.04)
PART, NOSE = (0.52, -0.02, 0.015, 0.12, 0.2, 0.03), (0.52, 0.08, 0.015, 0.03, 0.06)
CLAMPS = [(0.52, -0.2, 0.055, 0.11, 0.015), (0.66, 0, 0.055, 0.11, 0.015)]


def above(x, y):
    """The pose in which the closed fingers point down, 1 cm over the table."""
    return (x, y, 0.035, 0, np.sqrt(0.5), 0, np.sqrt(0.5))


def main(picture="glue_bead.png"):
    urdf = Path(__file__).with_name("gripper_arm.urdf")
    arm = planning.load_urdf(urdf, hold={"fingers": 0.0}, mounted=True)
    scene = planning.Scene([TABLE, PART], cylinders=[NOSE, *CLAMPS])

    round_the_nose = planning.Arc(via=(0.52, 0.165, 0.035), pose=above(0.435, 0.08))
    poses = [above(0.435, -0.03), above(0.435, -0.145), above(0.605, -0.145), above(0.605, 0.08)]
    poses += [round_the_nose, poses[0]]
    plan = planning.follow(arm, scene, None, "grip", poses, blend=0.02, free_axis=(1, 0, 0))
    limits = planning.AxisLimits(2.0, 8.0, 200.0, torque=arm.efforts, tool_speed={"grip": SPEED})
    motion = plan.timed(limits)
    print(plan.message, *motion.slowdowns, sep="\n")
    draw(arm, scene, motion.sample(0.01)).savefig(picture, dpi=100)
    return arm, scene, motion


def draw(arm, scene, samples):
    figure = Figure(figsize=(9, 4))
    space = figure.add_axes((0, 0.06, 0.55, 0.94), projection="3d", elev=30, azim=55)
    speeds = figure.add_axes((0.65, 0.13, 0.33, 0.82))
    bead = np.array([arm.pose(state, "grip")[:3, 3] for state in samples.states], float)
    dj.plot.world(space, planning.Scene(scene.boxes[1:], cylinders=scene.cylinders))
    dj.plot.body(space, arm, samples.states[len(bead) // 4])
    space.plot(*bead.T, color="tab:orange", linewidth=3, zorder=10)
    rates = np.linalg.norm(np.diff(bead, axis=0), axis=1) / np.diff(samples.times)
    speeds.plot(samples.times[1:], 1000 * rates, color="tab:orange")
    speeds.set(xlabel="time (s)", ylabel="speed of the tool (mm/s)", ylim=(0, 1200 * SPEED))
    return figure


if __name__ == "__main__":
    main()
