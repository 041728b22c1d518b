"""The gap at a state, against shapely."""

import jax
import jax.numpy as jnp
import numpy as np
import pytest
import shapely
from support import FORKLIFT, bodies, forbidden, random_states

from dispertio_jax import planning, systems

SHAPES = planning.ShapeWorld(
    (0, 0), (10, 8), [(2, 2, 0.5), (7, 6, 0.05)], [[(5, 1), (5, 4), (8, 4), (8, 3), (6, 3)]]
)
GRID = planning.GridWorld(
    np.kron(np.random.default_rng(0).random((8, 10)) < 0.1, np.ones((5, 5))), 0.2, yaw=0.3
)


@pytest.mark.parametrize("world", [SHAPES, GRID], ids=["shapes", "grid"])
@pytest.mark.parametrize("robot", [planning.Disc(0.3), FORKLIFT], ids=["disc", "forklift"])
def test_it_never_overstates_and_its_gradient_leads_out(world, robot):
    car = systems.ReedsShepp(*world.box, 1.0)
    states, margin = random_states(car, 600), world.default_margin

    @jax.jit
    def gaps_and_slopes(states):
        gaps, pull_back = jax.vjp(lambda x: planning.clearance(car, world, x, robot), states)
        return gaps, pull_back(jnp.ones_like(gaps))[0]

    gaps, slopes = jax.device_get(gaps_and_slopes(states))
    if robot is FORKLIFT:
        truth = shapely.distance(forbidden(world), bodies(robot, states))
    else:
        truth = shapely.distance(forbidden(world), shapely.points(states[:, :2])) - 0.3
    free = truth > 0
    assert (gaps[~free] <= 0).all() and 100 < free.sum() < 550
    assert (gaps - truth)[free].max() < 1e-4 and (truth - gaps)[free].max() < margin / 2

    gains = np.asarray(gaps_and_slopes(states + margin * slopes)[0]) - gaps
    assert (gains[free] > 0).mean() > 0.9 and (gains[~free] > 0).mean() > 0.8


def test_obstacles_have_gradients_on_both_sides():
    plane = systems.Euclidean((0, 0), (10, 8))

    def gap(discs, corners, state):
        world = planning.ShapeWorld((0, 0), (10, 8), discs, [corners])
        return planning.clearance(plane, world, state[None], planning.Disc(0.1))[0]

    slopes = jax.jit(jax.grad(gap, (0, 1)))
    discs, square = jnp.array([(3.0, 4, 1)]), jnp.array([(6.0, 3), (8, 3), (8, 5), (6, 5)])
    for offset in (-0.3, 0.3):
        np.testing.assert_allclose(
            slopes(discs, square, jnp.array([4 + offset, 4]))[0], [(-1, 0, -1)], atol=1e-5
        )
        by_corner = slopes(discs, square, jnp.array([6 + offset, 4]))[1]
        np.testing.assert_allclose(by_corner, [(0.5, 0), (0, 0), (0, 0), (0.5, 0)], atol=1e-5)
