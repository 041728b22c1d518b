"""Samples for systems with drift."""

import warnings

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from support import CAR, BareSquare, all_distances, random_states

import dispertio_jax as dj
from dispertio_jax import planning, systems

DRONE = systems.DoubleIntegrator((0, 0), (20, 20), 2.0, 1.0)


class Sled(systems.System):
    """The same motions, from a system that says nothing of its speeds."""

    symmetric = False

    def distance(self, a, b):
        return DRONE.distance(a, b)

    def interpolate(self, a, b, t):
        return DRONE.interpolate(a, b, t)


class Windy(BareSquare):
    symmetric = False

    def distance(self, a, b):
        return super().distance(a, b) + 0.5 * (b - a)[0]


@pytest.fixture(scope="module")
def samples():
    return dj.optimize(DRONE, 600)


def test_optimize_lowers_the_dispersion_and_more_samples_lower_it_further(samples):
    halton, fewer = dj.halton(DRONE, 600), samples.states[:100]
    ours, *others = (dj.drift_dispersion(DRONE, x) for x in (samples, halton, fewer))
    assert ours < 0.9 * min(others)
    assert len(np.unique(samples.states, axis=0)) == 600
    assert (abs(np.asarray(samples)[:, 2:]) <= 2).all()


def test_those_at_rest_lie_where_the_moving_ones_serve_a_stop_badly(samples):
    states = np.asarray(samples)
    is_at_rest = ~states[:, 2:].any(axis=1)
    stops, moving = states[is_at_rest], states[~is_at_rest]

    def gaps(places):
        leaving = all_distances(DRONE, places, moving).min(axis=1)
        return np.maximum(leaving, all_distances(DRONE, moving, places).min(axis=0))

    anywhere = random_states(DRONE, 300) * np.array([1, 1, 0, 0])
    assert len(stops) == 36
    assert gaps(stops).min() > np.median(gaps(anywhere))


def test_its_drift_and_its_speeds_are_found_in_a_users_system(samples):
    np.testing.assert_allclose(dj.optimize(Sled(*DRONE.box), 600), samples, atol=1e-4)


class ShortSighted(Sled):
    def distance(self, a, b):
        return jnp.where(DRONE.distance(a, b) < 10, DRONE.distance(a, b), jnp.inf)


def test_some_pairs_may_have_no_motion():
    states = np.asarray(dj.optimize(ShortSighted(*DRONE.box), 200))
    assert np.histogram2d(*states[:, :2].T, 3, [(0, 20), (0, 20)])[0].min() > 5


@pytest.mark.parametrize("n", [1, 17])
def test_a_few_samples(n):
    assert dj.optimize(DRONE, n).states.shape == (n, 4)


@pytest.mark.slow
def test_they_plan_quicker_motions_than_haltons(samples):
    costs = []
    for seed in range(200, 206):
        world = planning.random_world(seed, 20.0, obstacles=30)
        places = planning.random_queries(seed, systems.Euclidean(*world.box), world, 40)
        roadmaps = [planning.prm_star(DRONE, x, world) for x in (samples, dj.halton(DRONE, 600))]
        for ends in np.pad(places, ((0, 0), (0, 0), (0, 2))):
            costs.append([planning.query(roadmap, *ends).cost for roadmap in roadmaps])
    ours, theirs = np.array(costs).T
    assert (ours < theirs).sum() > 1.25 * (theirs < ours).sum()


@pytest.mark.parametrize("system", [DRONE, Sled(*DRONE.box)], ids=["built in", "own"])
def test_the_papers_greedy_warns(system):
    with pytest.warns(UserWarning, match="has drift.*use optimize"):
        assert len(dj.dispertio(system, 5, resolution=4, border=False)) == 5


@pytest.mark.parametrize("system", [Windy((0, 0), (1, 1)), systems.Dubins(CAR.lower, CAR.upper, 5)])
def test_it_does_not_warn_where_it_does_well(system):
    with warnings.catch_warnings(action="error"):
        dj.dispertio(system, 5, resolution=4, border=False)
        jax.jit(lambda: dj.dispertio(system, 5, resolution=4, border=False).states).trace()


def test_no_sample_is_near_a_fast_state_both_ways_so_certificates_refuse(samples):
    fast = np.array([[10.0, 10.0, 2.0, 0.3]])
    others = np.vstack([samples, fast + 0.001 * (random_states(DRONE, 1000) - (10, 10, 3, 0))])
    there, back = all_distances(DRONE, fast, others)[0], all_distances(DRONE, others, fast)[:, 0]
    assert (there + back).min() >= 4 * 2.0 / 1.0 * 0.99
    with pytest.raises(ValueError, match="needs a symmetric system"):
        dj.dispersion(DRONE, samples)


def test_a_saved_set_fits_a_copy_that_is_scaled_in_space_or_time(samples, tmp_path):
    dj.save(tmp_path / "a.npz", samples)
    np.testing.assert_array_equal(dj.load(tmp_path / "a.npz"), samples)
    copy = systems.DoubleIntegrator((5, 5), (65, 65), 3.0, 0.75)
    moved = np.asarray(dj.load(tmp_path / "a.npz", copy))
    np.testing.assert_allclose(
        systems.distances(copy, moved[1:], moved[:-1]),
        2 * systems.distances(DRONE, samples.states[1:], samples.states[:-1]),
        rtol=1e-3,
    )
    with pytest.raises(ValueError, match="not a moved or evenly scaled copy"):
        dj.load(tmp_path / "a.npz", systems.DoubleIntegrator((0, 0), (20, 20), 2.0, 3.0))
