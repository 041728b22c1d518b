"""An L goes through a window that is much narrower than either of its bars is long."""

import numpy as np
from matplotlib.figure import Figure

import dispertio_jax as dj
from dispertio_jax import planning, systems

BARS = [(0.15, -0.25, 0, 1.0, 0.1, 0.1), (-0.3, 0.1, 0, 0.1, 0.8, 0.1)]
# The window is 0.5 m wide and 0.3 m high.
WALL = [(0, y, 0, 0.1, 0.95, 1.6) for y in (-0.725, 0.725)]
WALL += [(0, 0, z, 0.1, 0.5, 0.65) for z in (-0.475, 0.475)]
ROOMS = (-1.8, -1.2, -0.8), (1.8, 1.2, 0.8)


def main(picture="through_a_window.png"):
    body = planning.Solid(planning.Scene(BARS))
    scene = planning.Scene(WALL, lower=ROOMS[0], upper=ROOMS[1])
    poses = systems.RigidBody(*ROOMS, radius=0.5)
    plan = planning.find_path(poses, scene, (-1.1, 0, 0, 0, 0, 0, 1), (1.1, 0, 0, 0, 0, 0, 1), body)
    motion = plan.timed(planning.BodyLimits(0.5, 1.0, turn_rate=1.0, turn_acceleration=2.0))
    print(plan.message, f"It takes {motion.duration:.1f} s.", sep="\n")
    draw(body, scene, motion.sample(0.01).states).savefig(picture, dpi=100)
    return motion


def draw(body, scene, states):
    figure = Figure(figsize=(10, 2.4))
    for column, share in enumerate((0, 0.33, 0.5, 0.67, 1)):
        ax = figure.add_axes((column / 5 - 0.02, 0, 0.24, 1), projection="3d", elev=40, azim=-130)
        dj.plot.world(ax, scene)
        dj.plot.body(ax, body, states[int(share * (len(states) - 1))])
        ax.plot(*np.transpose(states[:, :3]), color="tab:orange")
        ax.set_axis_off()
        ax.patch.set_visible(False)
    return figure


if __name__ == "__main__":
    main()
