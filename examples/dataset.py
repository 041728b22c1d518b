"""A car's plans in a thousand random worlds, from one jitted call. It saves them and a picture."""

import jax
import jax.numpy as jnp
import numpy as np
from matplotlib.figure import Figure

import dispertio_jax as dj
from dispertio_jax import planning, systems

BOX = (0, 0), (10, 10)
CAR, ROBOT = systems.ReedsShepp(*BOX, turning_radius=1.0), planning.Disc(0.2)
START, GOAL = (0.7, 0.7, 0.0), (9.3, 9.3, 0.0)


def one_world(skeleton, key):
    low, high = jnp.array([[2, 2, 0.3]]), jnp.array([[8, 8, 1.1]])
    discs = jax.random.uniform(key, (10, 3), minval=low, maxval=high)
    route = planning.route(skeleton, planning.ShapeWorld(*BOX, discs), START, GOAL, ROBOT)
    path = route.at(jnp.linspace(0, 1, 64))
    return {"discs": discs, "solved": route.solved, "cost": route.cost, "path": path}


def main(count=1000, name="dataset"):
    skeleton = planning.skeleton(CAR, dj.optimize(CAR, 500))
    keys = jax.random.split(jax.random.key(0), count)
    plans = jax.device_get(jax.jit(jax.vmap(one_world, (None, 0)))(skeleton, keys))
    print(f"{plans['solved'].sum()} of {count} solved")
    np.savez(f"{name}.npz", **plans)

    by_cost = np.argsort(plans["cost"])[: plans["solved"].sum()]
    shown = {"shortest": by_cost[0], "median": by_cost[len(by_cost) // 2], "longest": by_cost[-1]}
    figure = Figure(figsize=(9, 3.2), layout="constrained")
    for ax, (title, index) in zip(figure.subplots(1, 3), shown.items(), strict=True):
        dj.plot.world(ax, planning.ShapeWorld(*BOX, plans["discs"][index]))
        ax.plot(*plans["path"][index, :, :2].T)
        ax.set_title(f"{title}: {plans['cost'][index]:.1f} m")
    figure.savefig(f"{name}.png", dpi=90)
    return plans


if __name__ == "__main__":
    main()
