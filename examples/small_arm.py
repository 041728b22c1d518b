"""A desk arm carries a cup over a wall, and saves a picture. It needs the `arms` extra."""

from pathlib import Path

from matplotlib.figure import Figure

import dispertio_jax as dj
from dispertio_jax import planning


def main(picture="arm.png"):
    arm = planning.load_urdf(Path(__file__).with_suffix(".urdf"), mounted=True)
    cup = planning.Scene(cylinders=[(0, 0, 0.11, 0.06, 0.03)])  # in the hand's frame
    arm = arm.holding("hand", cup, name="the cup")
    desk = planning.Scene(
        boxes=[(0.25, 0, -0.01, 0.9, 1.1, 0.02), (0.45, 0, 0.2, 0.45, 0.02, 0.4)],
        names=["the desk", "the wall"],
    )

    start, goal = (-0.8, 0.8, 1.0, 0.6), (0.8, 0.8, 1.0, 0.6)
    plan = planning.find_path(arm.system, desk, start, goal, robot=arm)
    print(arm, plan.message, sep="\n")
    print("the hand ends at", arm.pose(plan.waypoints[-1], "hand")[:3, 3])

    figure = Figure(figsize=(5, 4.5), layout="constrained")
    ax = figure.add_subplot(projection="3d", elev=22, azim=-20)
    dj.plot.path(dj.plot.world(ax, desk), plan, robot=arm)
    ax.legend(loc="upper left")
    figure.savefig(picture, dpi=100)
    return plan


if __name__ == "__main__":
    main()
