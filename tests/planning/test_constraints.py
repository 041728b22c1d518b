"""Gaps that a system or a query states hold at all times."""

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from support import SQUARE, random_states, traces

import dispertio_jax as dj
from dispertio_jax import planning, systems

YARD = planning.ShapeWorld((0, 0), (1, 1))


class Outside(systems.Constraint):
    radius: float
    slope: float = 1.0

    def gaps(self, state):
        return jnp.linalg.norm(state[:2] - 0.5) - self.radius

    def speeds(self, system, motion):
        return self.slope * system.position_speed(motion, 2)


class Fenced(systems.Euclidean):
    @property
    def constraints(self):
        return (Outside(0.3),)


class Swelling(systems.System):
    """Its third axis swells on the way, by as much as the motion is long."""

    def distance(self, a, b):
        return jnp.linalg.norm(b - a)

    def interpolate(self, a, b, t):
        return a + t * (b - a) + jnp.array([0, 0, 4 * t * (1 - t) * self.distance(a, b)])

    def speed_limits(self, motion):
        return abs(motion.goal - motion.start) + jnp.array([0, 0, 4 * motion.length])


def test_the_check_is_sound_and_complete_for_a_constraint():
    a, b = random_states(SQUARE, 500, 1), random_states(SQUARE, 500, 2)
    gaps = np.linalg.norm(traces(SQUARE, a, b, np.linspace(0, 1, 2000)) - 0.5, axis=2).min(1) - 0.2
    for check in (planning.check_motions, jax.jit(planning.check_motions)):
        accepted = np.asarray(check(SQUARE, YARD, a, b, keep=[Outside(0.2)]))
        assert gaps[accepted].min() > 0 and accepted[gaps > 1e-3].mean() > 0.99 and (gaps < 0).any()


@pytest.mark.slow
def test_a_system_and_a_query_state_them_alike():
    fenced, ends = Fenced((0, 0), (1, 1)), ((0.1, 0.5), (0.9, 0.5))
    samples = dj.halton(SQUARE, 60).states
    by_query = planning.find_path(SQUARE, YARD, *ends, keep=Outside(0.3))
    route = planning.route(planning.skeleton(SQUARE, samples), YARD, *ends, keep=Outside(0.3))
    by_system = planning.query(planning.prm_star(fenced, samples, YARD), *ends)
    for states in (
        by_query.states(1e-3).states,
        by_system.states(1e-3).states,
        route.at(np.linspace(0, 1, 999)),
    ):
        assert np.linalg.norm(states - 0.5, axis=1).min() > 0.3
    assert by_query.cost < 1.05 and by_query.clearance > 0.09  # which is to obstacles alone
    message = planning.find_path(fenced, YARD, (0.5, 0.4), ends[1]).message
    assert message == "the start breaks Outside(radius=0.3, slope=1) by 0.2"


def test_a_wrong_speed_bound_is_caught():
    with pytest.raises(ValueError, match="Outside moves faster than its speeds"):
        planning.find_path(SQUARE, YARD, (0.5, 0.1), (0.05, 0.05), keep=Outside(0.3, slope=0.01))

    class Rash(systems.Euclidean):
        constraints = (Outside(0.3, slope=0.5),)

    assert "Outside.speeds" in str(dj.check_system(Rash((0, 0), (1, 1)))[0])


def test_a_curve_stays_within_its_systems_bounds():
    system = Swelling((0, 0, 0), (1, 1, 0.3))
    plan = planning.find_path(system, YARD, (0.1, 0.1, 0), (0.9, 0.9, 0))
    assert 0.1 < plan.states(1e-3).states[:, 2].max() < 0.3 * 1.0001
