"""The checks that users run on their own robots and worlds."""

import jax.numpy as jnp
import numpy as np
import pytest
from support import CAR, FORKLIFT, SQUARE, example

from dispertio_jax import planning, systems

JOINTS = systems.Euclidean([-3] * 4, [3] * 4)


@pytest.mark.parametrize(
    ("robot", "system"),
    [
        (planning.Point(), SQUARE),
        (planning.Disc(0.2), CAR),
        (planning.Rectangle(4, 2, 1), CAR),
        (FORKLIFT, systems.DifferentialDrive((0, 0), (5, 5), 0.5)),
        (planning.Chain([1, 0.5, 1, 0.7], radius=0.1), JOINTS),
    ],
    ids=lambda thing: type(thing).__name__,
)
def test_our_robots_keep_the_laws(robot, system):
    assert planning.check_robot(robot, system) == []


@pytest.mark.parametrize(
    "world",
    [
        planning.random_city(0),
        planning.random_world(0),
        planning.Scene([(0, 0, 0, 1, 2, 1)], points=[(1, 1, 1)], lower=[-2] * 3, upper=[2] * 3),
        pytest.param(
            planning.Scene(meshes=[planning.Mesh.cone(2, 1)], lower=[-2] * 3, upper=[2] * 3),
            marks=pytest.mark.slow,
        ),
    ],
    ids=["grid", "shapes", "scene", "mesh"],
)
def test_our_worlds_keep_the_laws(world):
    assert planning.check_world(world, trials=5000) == []


class Careless(example("own_robot_and_world").Mower):
    def speeds(self, system, motion, dim):
        return system.position_speed(motion, dim)

    @property
    def core(self):
        return planning.Core(np.zeros(2), 1.0)


def test_a_robot_that_forgets_its_swing_or_overstates_its_core_is_caught():
    found = planning.check_robot(Careless(1.0, 0.4), CAR)
    assert {violation.law.split(":")[0] for violation in found} == {"speeds", "core"}


def test_a_world_that_overstates_is_caught():
    world = planning.FunctionWorld((0, 0), (1, 1), lambda p: 2 * (jnp.linalg.norm(p - 0.5) - 0.2))
    assert [violation.law.split(":")[0] for violation in planning.check_world(world)] == [
        "clearance"
    ]
