"""Densities, candidates and examples."""

import jax
import jax.numpy as jnp
import numpy as np
import pytest
import shapely
from scipy.spatial import distance
from support import CAR, SQUARE, random_states

import dispertio_jax as dj
from dispertio_jax import systems


def east(state):
    return jnp.where(state[0] > 0.5, 4.0, 1.0)


def test_samples_fall_in_proportion_to_the_density_and_still_cover():
    states = np.asarray(dj.dispertio(SQUARE, 1000, resolution=200, density=east))
    assert (states[:, 0] > 0.5).mean() == pytest.approx(0.8, abs=0.03)
    one_sided = dj.dispertio(SQUARE, 1000, resolution=200, density=lambda x: east(x) - 1)
    assert dj.estimate_dispersion(SQUARE, one_sided) < 0.2


def test_every_way_of_running_picks_the_same():
    def run(density, **options):
        return dj.dispertio(SQUARE, 150, resolution=(70, 53), density=density, **options).states

    expected = run(east)
    np.testing.assert_array_equal(run(east, method="dense"), expected)
    np.testing.assert_array_equal(run(east, mesh=jax.make_mesh((4,), ("grid",))), expected)
    np.testing.assert_array_equal(jax.jit(lambda k: run(lambda x: k * east(x)))(2.0), expected)
    np.testing.assert_array_equal(run(lambda x: 0.3 + 0 * x[0]), run(None))


@pytest.mark.parametrize("value", [-1.0, np.nan, np.inf])
def test_a_bad_density_is_an_error(value):
    with pytest.raises(ValueError, match="density must be finite, never negative"):
        dj.dispertio(SQUARE, 5, resolution=8, density=lambda x: jnp.where(x[0] > 0.9, value, 1))


def test_candidates_are_picked_as_a_plain_loop_would():
    box = systems.Euclidean([0] * 9, [1] * 9)
    cloud = random_states(box, 500).astype(np.float32)
    gaps, expected = np.full(500, np.inf), []
    for _ in range(30):
        expected.append(cloud[gaps.argmax()])
        gaps = np.minimum(gaps, np.linalg.norm(cloud - expected[-1], axis=1))
    np.testing.assert_array_equal(dj.dispertio(box, 30, candidates=cloud, border=False), expected)


@pytest.mark.parametrize("dim", [4, 7, 14])
def test_optimize_nears_the_limits_in_many_axes_and_spreads_better_than_halton(dim):
    box = systems.Euclidean([0] * dim, [1] * dim)
    ours, halton = (np.asarray(make(box, 1000)) for make in (dj.optimize, dj.halton))
    assert (abs(ours - 0.5).max(axis=0) > 0.44).all()
    assert distance.pdist(ours).min() > 1.3 * distance.pdist(halton).min()


def test_a_large_set_is_ordered_so_that_prefixes_cover():
    states = np.asarray(dj.optimize(SQUARE, 20_000))
    assert len(np.unique(states, axis=0)) == 20_000
    for count in (100, 1000, 8000):
        assert dj.estimate_dispersion(SQUARE, states[:count]) < 1.2 / count**0.5


def test_examples_draw_samples_to_their_paths():
    path = np.array([(0.1, 0.1), (0.9, 0.2), (0.8, 0.9)])
    plain, taught = (np.asarray(dj.optimize(SQUARE, 500, examples=e)) for e in (None, [path]))
    near = [
        shapely.dwithin(shapely.LineString(path), shapely.points(x), 0.01).sum()
        for x in (plain, taught)
    ]
    assert len(taught) == 500 and near[1] > 4 * near[0]
    assert dj.estimate_dispersion(SQUARE, taught) < 1.5 * dj.estimate_dispersion(SQUARE, plain)
    with pytest.raises(ValueError, match=r"examples\[0\] must have shape"):
        dj.optimize(SQUARE, 500, examples=path)


def test_the_soft_dispersion_tends_to_the_true_one_from_below():
    states = dj.halton(SQUARE, 30).states
    soft, sharp = (dj.soft_dispersion(SQUARE, states, sharpness=p) for p in (8, 300))
    bound = dj.dispersion(SQUARE, states)
    assert soft < sharp <= bound.upper and sharp > 0.9 * bound.lower
    twins = jnp.array([(25.0, 25, 0)] * 2)
    assert np.isfinite(jax.grad(lambda x: dj.soft_dispersion(CAR, x))(twins)).all()
