"""A post appears before a depth camera, and an arm goes round it without stopping.

It saves a picture, and needs the `arms` extra.
"""

from pathlib import Path

import numpy as np
from matplotlib.figure import Figure

import dispertio_jax as dj
from dispertio_jax import planning

TABLE = (0.3, 0, -0.02, 1.2, 1.4, 0.04)
POST = (0.52, 0.15, 0.17, 0.06, 0.06, 0.34)
EYE, FOCAL, WIDTH, HEIGHT = np.array([0.9, 0, 1.4]), 200.0, 320, 240
PERIOD, POST_APPEARS = 0.1, 0.55  # seconds


def depth_image(boxes, spheres):
    """Simulate a camera that looks straight down. A pixel that shows nothing is infinite."""
    rows, columns = np.mgrid[:HEIGHT, :WIDTH] + 1e-9
    rays = np.dstack([columns - WIDTH / 2, HEIGHT / 2 - rows, np.full(rows.shape, -FOCAL)]) / FOCAL
    depth, squares = np.full(rows.shape, np.inf), (rays**2).sum(axis=2)
    for centre, sizes in np.reshape(boxes, (-1, 2, 3)):
        faces = np.array([(centre + side * sizes - EYE) / rays for side in (-0.5, 0.5)])
        enters, leaves = faces.min(axis=0).max(axis=2), faces.max(axis=0).min(axis=2)
        depth = np.where(enters < leaves, np.minimum(depth, enters), depth)
    for *centre, radius in spheres:
        middle = rays @ (centre - EYE) / squares
        half = middle**2 - (((centre - EYE) ** 2).sum() - radius**2) / squares
        depth = np.where(half > 0, np.minimum(depth, middle - np.sqrt(abs(half))), depth)
    return depth


def sense(arm, state, boxes):
    """Return the table, which is known, with all that the camera sees above it but the arm."""
    depth = depth_image(boxes, np.asarray(arm.spheres(state)))
    camera = FOCAL, FOCAL, WIDTH / 2, HEIGHT / 2
    points = planning.points_from_depth(depth, camera, (*EYE, 1, 0, 0, 0))
    known = planning.Scene([TABLE], names=["the table"])
    return known.with_cloud(points[points[:, 2] > 0.01], radius=0.02, ignore=(arm, state))


def main(picture="replanning.png"):
    urdf = Path(__file__).with_name("gripper_arm.urdf")
    arm = planning.load_urdf(urdf, hold={"fingers": 0.055}, mounted=True, overshoot=0.015)
    limits = planning.AxisLimits(speed=1.0, acceleration=3.0, jerk=60.0)
    start, goal = (-1.1, 0.5, 0.2, 0, 0.5, 0), (1.1, 0.5, 0.2, 0, 0.5, 0)

    scene = sense(arm, start, [TABLE])
    plan = planning.find_motion(arm.system, scene, start, goal, arm, limits=limits)
    motion = first = plan.timed()
    driven, tick = [], 0  # the ticks since the motion began
    while tick * PERIOD < motion.duration:
        state, rates, accelerations = (column[tick] for column in motion.sample(PERIOD)[1:4])
        now = PERIOD * len(driven)
        scene = sense(arm, state, [TABLE, POST] if now > POST_APPEARS else [TABLE])
        if motion.first_contact(scene, after=tick * PERIOD) < np.inf:
            moving = {"limits": limits, "rates": rates, "accelerations": accelerations}
            plan = planning.find_motion(arm.system, scene, state, goal, arm, **moving)
            print(f"at {now:.1f} s the way is blocked; {plan.message}")
            motion, tick = plan.timed(), 0
        driven.append(motion.at(PERIOD * np.linspace(tick, tick + 1, 10, endpoint=False)))
        tick += 1

    driven = np.vstack(driven)
    draw(arm, scene, first.sample(PERIOD / 10).states, driven).savefig(picture, dpi=100)
    return arm, driven


def draw(arm, scene, planned, driven):
    figure = Figure(figsize=(9, 4))
    space = figure.add_axes((0, 0, 0.5, 1), projection="3d", elev=38, azim=-15)
    speeds = figure.add_axes((0.63, 0.13, 0.35, 0.82))
    dj.plot.world(space, scene)
    for states, label, style in ((planned, "first plan", "--"), (driven, "driven", "-")):
        space.plot(*np.array([arm.pose(x, "grip")[:3, 3] for x in states]).T, style, label=label)
        speed = np.linalg.norm(np.diff(states, axis=0), axis=1) / (PERIOD / 10)
        speeds.plot(PERIOD / 10 * np.arange(len(speed)), speed, style, label=label)
    for state in driven[[0, -1]]:
        dj.plot.body(space, arm, state)
    speeds.axvline(POST_APPEARS, color="grey", linewidth=1, label="the post appears")
    speeds.set(xlabel="time (s)", ylabel="speed in joint space (rad/s)")
    speeds.legend()
    return figure


if __name__ == "__main__":
    main()
