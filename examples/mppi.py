"""A sampling controller (MPPI) in a dead end, with two terminal costs. It saves a picture."""

import functools

import jax
import jax.numpy as jnp
from matplotlib.figure import Figure

import dispertio_jax as dj
from dispertio_jax import planning, systems

CUP = [(3, 2.5), (6.5, 2.5), (6.5, 7.5), (3, 7.5), (3, 7), (6, 7), (6, 3), (3, 3)]
WORLD = planning.ShapeWorld((0, 0), (10, 10), polygons=[CUP])
PLANE, ROBOT = systems.Euclidean(*WORLD.box), planning.Disc(0.2)
START, GOAL = (4.5, 5.2), (9.0, 5.0)
ROLLOUTS, HORIZON, STEPS = 128, 6, 160
MOST_STEP, TEMPERATURE = 0.15, 0.05  # metres


def straight_line(states):
    return jnp.linalg.norm(states - jnp.array([GOAL]), axis=-1)


def control(terminal_cost, carry, key):
    """Try noisy copies of the planned steps, and take the first step of their weighted mean."""
    state, steps = carry
    tries = steps[None] + MOST_STEP * jax.random.normal(key, (ROLLOUTS, HORIZON, 2))
    tries /= jnp.maximum(jnp.linalg.norm(tries, axis=-1, keepdims=True) / MOST_STEP, 1)
    paths = state[None, None] + jnp.cumsum(tries, axis=1)
    gaps = planning.clearance(PLANE, WORLD, paths.reshape(-1, 2), ROBOT).reshape(ROLLOUTS, -1)
    costs = terminal_cost(paths[:, -1]) + 100 * jnp.maximum(0.1 - gaps, 0).sum(axis=1)
    weights = jax.nn.softmax(-jnp.minimum(costs, 1e3) / TEMPERATURE)
    steps = jnp.einsum("r,rhd->hd", weights, tries)

    # A mean of free rollouts need not be free, so the step that is taken is checked.
    ahead = state + steps[0]
    is_clear = planning.check_motions(PLANE, WORLD, state[None], ahead[None], robot=ROBOT)[0]
    state = jnp.where(is_clear, ahead, state)
    return (state, jnp.roll(steps, -1, axis=0)), state


@jax.jit
def drive(terminal_cost):
    first = (jnp.array(START), jnp.zeros((HORIZON, 2)))
    keys = jax.random.split(jax.random.key(0), STEPS)
    return jax.lax.scan(functools.partial(control, terminal_cost), first, keys)[1]


def main(picture="mppi.png"):
    roadmap = planning.prm_star(PLANE, dj.optimize(PLANE, 400), WORLD, robot=ROBOT)
    trails = {
        "straight-line distance": drive(jax.tree_util.Partial(straight_line)),
        "cost_to_go": drive(planning.cost_to_go(roadmap, GOAL)),
    }

    figure = Figure(figsize=(4.5, 4.5), layout="constrained")
    ax = dj.plot.world(figure.subplots(), WORLD)
    for name, trail in trails.items():
        print(f"{name}: ends {straight_line(trail)[-1]:.2f} m from the goal")
        ax.plot(*jnp.vstack([jnp.array(START), trail]).T, label=name)
    ax.plot(*START, "ko", *GOAL, "k*")
    ax.legend(loc="lower left")
    figure.savefig(picture, dpi=90)
    return trails


if __name__ == "__main__":
    main()
