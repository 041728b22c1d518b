"""The double integrator, against ruckig and against differences of its own states."""

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from support import oracle, random_states

from dispertio_jax import systems

PLANAR = systems.DoubleIntegrator((0, 0), (20, 20), 2.0, 1.0)
SYSTEMS = {
    "slide": systems.DoubleIntegrator((-3,), (3,), 2.0, 1.0),
    "planar": PLANAR,
    "cramped": systems.DoubleIntegrator((0, 0, 0), (3, 3, 1), (2, 2, 1), (1, 1.5, 0.7)),
    "joints": systems.DoubleIntegrator([-0.2] * 7, [0.2] * 7, [2.175] * 4 + [2.61] * 3, 15.0),
}
every_system = pytest.mark.parametrize("system", SYSTEMS.values(), ids=SYSTEMS)


def pairs(system, count):
    """Many have speeds at zero or at a limit, or are close together."""
    random, axes = np.random.RandomState(0), system.dim // 2
    a, b = (np.array(random_states(system, count, seed), float) for seed in (1, 2))
    b[::3] = a[::3] + 0.2 * (b[::3] - a[::3])
    for states in (a, b):
        special = random.choice([-1, 0, 1], (count, axes)) * system.speed
        states[:, axes:] = np.where(random.rand(count, axes) < 0.2, special, states[:, axes:])
    return a, b


def by_ruckig(system, a, b):
    """The least time, and the most that any axis would need alone."""
    ruckig, axes = oracle("ruckig"), system.dim // 2
    given, found = ruckig.InputParameter(axes), ruckig.Trajectory(axes)
    given.current_position, given.current_velocity = a.reshape(2, -1).tolist()
    given.target_position, given.target_velocity = b.reshape(2, -1).tolist()
    given.max_velocity, given.max_acceleration = system.speed.tolist(), system.acceleration.tolist()
    given.max_jerk = [np.inf] * axes
    assert ruckig.Ruckig(axes).calculate(given, found) == ruckig.Result.Working
    return found.duration, max(found.independent_min_durations)


@every_system
def test_the_distance_is_ruckigs_least_time(system):
    a, b = pairs(system, 5000)
    expected, alone = np.array([by_ruckig(system, *ends) for ends in zip(a, b, strict=True)]).T
    with jax.enable_x64(True):
        np.testing.assert_allclose(systems.distances(system, a, b), expected, rtol=0, atol=1e-9)
    assert system.dim == 2 or (expected > alone + 1e-3).sum() > 20  # blocked intervals


@every_system
def test_motions_keep_the_limits_and_their_speeds_are_those_of_the_positions(system):
    (a, b), axes, shares = pairs(system, 300), system.dim // 2, np.linspace(0, 1, 501)
    with jax.enable_x64(True):
        along = jax.vmap(jax.vmap(system.interpolate, (None, None, 0)), (0, 0, None))
        states = np.asarray(jax.jit(along)(a, b, shares))
        steps = np.asarray(systems.distances(system, a, b))[:, None, None] * shares[1]
    np.testing.assert_allclose(states[:, [0, -1]], np.stack([a, b], axis=1), atol=1e-12)
    rates, speeds = np.diff(states, axis=1) / steps, states[..., axes:]
    assert (abs(speeds) <= system.speed).all()
    assert (abs(rates[..., axes:]) <= system.acceleration * (1 + 1e-8)).all()
    means = (speeds[:, 1:] + speeds[:, :-1]) / 2
    assert (abs(rates[..., :axes] - means) <= system.acceleration * steps / 4 + 1e-9).all()


@every_system
def test_in_float32_a_part_of_a_motion_is_that_motion(system):
    """It lies right where a hair's overshoot would call for turning back."""
    a, b = (jnp.asarray(x, np.float32) for x in pairs(system, 5000))
    first, last = np.random.RandomState(1).uniform((0, 0.6), (0.4, 1), (len(a), 2)).T.astype("f")

    def part(a, b, first, last):
        whole = system.steer(a, b)
        own = system.steer(system.follow(whole, first), system.follow(whole, last))
        aside = system.follow(own, 0.5) - system.follow(whole, (first + last) / 2)
        return own.length - (last - first) * whole.length, aside[: system.dim // 2], own.misses

    longer, aside, misses = jax.jit(jax.vmap(part))(a, b, first, last)
    assert abs(longer).max() < 0.02 and abs(aside).max() < 0.01 and abs(misses).max() < 1e-4


def test_known_times():
    assert PLANAR.distance((0, 0, 0, 0), (1, 0.5, 0, 0)) == pytest.approx(2)
    assert PLANAR.distance((0, 0, 0, 0), (10, 0, 0, 0)) == pytest.approx(7)
    assert PLANAR.distance((0, 0, 2, 0), (1, 0, 2, 0)) == pytest.approx(0.5)
    assert PLANAR.distance((1, 0, 2, 0), (0, 0, 2, 0)) == pytest.approx(8.5)
    assert PLANAR.axis_names == ("x", "y", "x_speed", "y_speed")


def test_its_limits_may_be_traced():
    def duration(speed):
        system = systems.DoubleIntegrator((0,), (20,), speed, 1.0)
        return system.distance((0, 0), (10, 0))

    assert jax.jit(jax.grad(duration))(2.0) == pytest.approx(1 - 10 / 4)


@pytest.mark.parametrize("bad", [0, -1, np.nan, np.inf, (1, 2, 3), (1, 0), "fast"])
def test_a_bad_limit_is_named(bad):
    with pytest.raises(ValueError, match="speed"):
        systems.DoubleIntegrator((0, 0), (1, 1), bad, 1.0)
    with pytest.raises(ValueError, match="acceleration"):
        systems.DoubleIntegrator((0, 0), (1, 1), 1.0, bad)
