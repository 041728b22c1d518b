import numpy as np
import pytest
from support import all_distances, collides, forbidden, ompl_distances, random_states, traces

import dispertio_jax as dj
from dispertio_jax import planning, systems

DUBINS = systems.Dubins((0, 0), (20, 20), 2.0)


def along(poses, length, curvature):
    chord = length * np.sinc(length * curvature / 2 / np.pi)
    bearing = poses[:, 2] + length * curvature / 2
    return poses + np.column_stack(
        [chord * np.cos(bearing), chord * np.sin(bearing), length * curvature]
    )


@pytest.mark.parametrize("radius", [0.3, 2.0, 30.0])
def test_lengths_agree_with_ompl(x64, radius):
    car = systems.Dubins((0, 0), (20, 20), radius)
    A, B = random_states(car, 5000, 1), random_states(car, 5000, 2)
    expected = ompl_distances(radius, A, B, "Dubins")
    np.testing.assert_allclose(systems.distances(car, A, B), expected, rtol=0, atol=1e-9)
    assert abs(expected - np.asarray(systems.distances(car, B, A))).max() > radius


@pytest.mark.parametrize(("dtype", "tolerance"), [(np.float64, 1e-6), (np.float32, 0.02)])
@pytest.mark.parametrize("turns", [(), (0,), (1,), (-1,), (1, 0), (0, -1), (1, -1)], ids=str)
def test_degenerate_pairs_gain_no_full_circle(x64, dtype, tolerance, turns):
    random, A = np.random.default_rng(0), random_states(DUBINS, 2000).astype(dtype)
    B, driven = A.astype(float), np.zeros(len(A))
    for turn in turns:
        length = random.uniform(0.05, 3, len(A))
        B, driven = along(B, length, turn / 2), driven + length
    B = B.astype(dtype)
    assert (np.asarray(systems.distances(DUBINS, A, B)) - driven).max() < tolerance
    ends = np.asarray(traces(DUBINS, A, B, np.ones(1, dtype)))[:, 0]
    assert abs(ends - B)[:, :2].max() < tolerance


@pytest.mark.slow
def test_its_roadmap_is_directed_and_survives_saving(tmp_path):
    world = planning.ShapeWorld((0, 0), (20, 20), [(10, 10, 3)])
    roadmap = planning.prm_star(DUBINS, dj.optimize(DUBINS, 600), world)
    tails, heads, weights = np.array(list(roadmap.graph.edges(data="weight"))).T
    starts, goals = (roadmap.states[ends.astype(int)] for ends in (tails, heads))
    assert roadmap.graph.is_directed()
    np.testing.assert_allclose(systems.distances(DUBINS, starts, goals), weights, atol=1e-2)

    dj.save_roadmap(tmp_path / "a.npz", roadmap)
    loaded, ends = dj.load_roadmap(tmp_path / "a.npz", world), ((4, 10, 0), (16, 10, 3))
    assert set(loaded.graph.edges) == set(roadmap.graph.edges)
    plain, plan = planning.query(loaded, *ends), planning.solve(loaded, *ends)
    assert plan.cost <= plain.cost < np.inf and (plan.cusps, plan.reversed_length) == (0, 0)
    assert not collides(plan, forbidden(world))


def test_samples_cover_it_in_both_directions():
    probes = np.random.default_rng(0).uniform((5, 5, -3), (15, 15, 3), (500, 3))
    ours, halton = dj.dispertio(DUBINS, 1000, resolution=(32, 32, 16)), dj.halton(DUBINS, 1000)

    def farthest(samples):
        there = all_distances(DUBINS, probes, samples.states).min(axis=1)
        return np.quantile(
            [there, all_distances(DUBINS, samples.states, probes).min(axis=0)], 0.9, axis=1
        )

    assert (farthest(ours) < 1.05 * farthest(halton)).all()


def test_what_needs_symmetry_refuses():
    samples = dj.halton(DUBINS, 9)
    for call in (dj.dispersion, dj.refine):
        with pytest.raises(ValueError, match="needs a symmetric system"):
            call(DUBINS, samples)
