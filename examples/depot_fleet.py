"""Ten robots cross a depot, planned one after another in order of priority.

Each avoids the motions of those before it, and the places where those after it still stand. It
saves an animation. Give the YAML of a ROS map, such as nav2's depot, to use in place of its own.
"""

import sys

import numpy as np
from matplotlib.animation import FuncAnimation, PillowWriter
from matplotlib.figure import Figure

import dispertio_jax as dj
from dispertio_jax import planning, systems

ROBOT = planning.Rectangle(0.8, 0.55)
LIMITS = planning.VehicleLimits(1.2, 1.0, turn_rate=1.5, turn_acceleration=3.0)
MARGIN = 0.05  # metres between two robots


def own_depot():
    corners = np.array([(0, 0), (4, 0), (4, 1), (0, 1)])
    shelves = [corners + np.array([x, y]) for x in (4, 10) for y in (1.8, 4.5, 7.2)]
    return planning.ShapeWorld((0, 0), (18, 10), polygons=shelves)


def errands(drive, world, count):
    """Return starts and goals, spread over the roomy places. Every other robot goes left."""
    poses = np.asarray(dj.halton(drive, 400).states)
    poses = poses[np.asarray(planning.clearance(drive, world, poses, ROBOT)) > 0.7]
    chosen = [poses[0]]
    while len(chosen) < 2 * count:
        apart = np.linalg.norm(poses[:, None, :2] - np.array(chosen)[:, :2], axis=2).min(axis=1)
        chosen.append(poses[apart.argmax()])
    from_left = np.array(sorted(chosen, key=lambda pose: pose[0]))
    left, right = from_left[:count], from_left[count:]
    goes_right = np.arange(count)[:, None] % 2 == 0
    return np.where(goes_right, left, right), np.where(goes_right, right, left)


def main(map_file=None, animation="depot_fleet.gif", count=10):
    world = planning.load_map(map_file) if map_file else own_depot()
    drive = systems.DifferentialDrive(*world.free_box, 0.4)
    starts, goals = errands(drive, world, count)
    bodies = [
        planning.Moving(ROBOT, [0], [start], margin=MARGIN, name=f"robot {number}")
        for number, start in enumerate(starts)
    ]
    for number, (start, goal) in enumerate(zip(starts, goals, strict=True)):
        others, place = bodies[:number] + bodies[number + 1 :], planning.Goal(goal[:2])
        plan = planning.find_motion(drive, world, start, place, ROBOT, limits=LIMITS, moving=others)
        print(f"robot {number}: {plan.message}")
        if plan.solved:  # If not, it stays; all the others keep clear of it there.
            bodies[number] = planning.Moving.of(plan.timed(), margin=MARGIN, name=f"robot {number}")
    animate(world, bodies, goals).save(animation, PillowWriter(fps=12), dpi=70)
    return bodies


def animate(world, bodies, goals):
    figure = Figure(figsize=(8, 4.8), layout="tight")
    ax = dj.plot.world(figure.add_subplot(), world)
    times = np.arange(0, max(body.times[-1] for body in bodies) + 2, 0.25)
    for number, (body, goal) in enumerate(zip(bodies, goals, strict=True)):
        ax.plot(*body.at(times)[:, :2].T, color=f"C{number}", linewidth=0.6, alpha=0.6)
        ax.plot(*goal[:2], "x", color=f"C{number}")

    def show(time):
        for patch in list(ax.patches):
            patch.remove()
        for number, body in enumerate(bodies):
            dj.plot.body(ax, ROBOT, body.at(time), color=f"C{number}", linewidth=2)
        ax.set_title(f"{time:.0f} s")

    return FuncAnimation(figure, show, times)


if __name__ == "__main__":
    main(*sys.argv[1:2])
