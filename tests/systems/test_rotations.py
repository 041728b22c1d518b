"""Rotations and rigid bodies against SciPy, and sampling on them and on a user's sphere."""

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from scipy import stats
from scipy.spatial.transform import Rotation, Slerp
from support import all_distances

import dispertio_jax as dj
from benchmarks.free_bodies import KARNEY, covering_radius
from dispertio_jax import planning, systems

ROTATIONS, POSES = systems.Rotations(), systems.RigidBody((0, 0, 0), (2, 1, 1), 0.4)
KEY = jax.random.key(0)


class Sphere(systems.System):
    def distance(self, a, b):
        return jnp.arctan2(jnp.sqrt(jnp.sum(jnp.cross(a, b) ** 2) + 1e-20), a @ b)

    def interpolate(self, a, b, t):
        angle = self.distance(a, b)
        return self.normalize(jnp.sin((1 - t) * angle) * a + jnp.sin(t * angle) * b)

    def normalize(self, x):
        return x / jnp.linalg.norm(x)

    @property
    def degrees_of_freedom(self):
        return 2

    def from_unit(self, unit):
        z, angle = 2 * unit[0] - 1, 2 * jnp.pi * unit[1]
        across = jnp.sqrt(1 - z**2)
        return jnp.stack([across * jnp.cos(angle), across * jnp.sin(angle), z])


SPHERE = Sphere((-1, -1, -1), (1, 1, 1))


def turns(count, seed=0):
    return Rotation.from_quat(np.random.default_rng(seed).normal(size=(count, 4)))


@pytest.mark.parametrize("system", [ROTATIONS, POSES, SPHERE], ids=lambda x: type(x).__name__)
def test_the_laws_hold(system):
    assert systems.check_system(system, trials=5000) == []


def test_a_wrong_normalize_is_found():
    class Flat(Sphere):
        def normalize(self, x):
            return 0.9 * x / jnp.linalg.norm(x) + jnp.array([0.1, 0, 0])

    assert "normalize" in str(systems.check_system(Flat(*SPHERE.box), trials=200))


def test_distances_and_motions_are_scipys_whatever_the_signs():
    first, last = turns(20), turns(20, 1)
    angles = (first.inv() * last).magnitude()
    for sign in (1, -1):
        a, b = first.as_quat(), sign * last.as_quat()
        np.testing.assert_allclose(systems.distances(ROTATIONS, a, b), angles, atol=1e-5)
        found = jax.jit(jax.vmap(lambda a, b: ROTATIONS.interpolate(a, b, 0.3)))(a, b)
        for own, *ends in zip(np.array(found), a, b, strict=True):
            expected = Slerp([0, 1], Rotation.from_quat(ends))(0.3)
            assert (Rotation.from_quat(own).inv() * expected).magnitude() < 1e-5
    start, goal = [0, 0, 0, *a[0]], [1, 0, 0, *b[0]]
    assert POSES.distance(start, goal) == pytest.approx(np.hypot(1, 0.4 * angles[0]), 1e-5)


@pytest.mark.parametrize("other", [(0, 0, 0, 1), (0, 0, 0, -1), (1, 0, 0, 0)])
def test_gradients_are_finite_at_equal_and_at_opposite_rotations(other):
    for system, place in ((ROTATIONS, ()), (POSES, (1, 0, 0))):

        def everything(a, b, system=system):
            return system.distance(a, b) + system.interpolate(a, b, 0.3).sum()

        ends = jnp.array([[*place, 0, 0, 0, 1], [*place, *other]], float)
        assert np.isfinite(jax.jit(jax.grad(everything, (0, 1)))(*ends)).all()


@pytest.mark.parametrize("make", [dj.halton, dj.super_fibonacci, lambda *x: dj.iid(*x, KEY)])
def test_the_baselines_are_uniform(make):
    """The angle from any one rotation then has the distribution (x - sin x) / pi."""
    samples = Rotation.from_quat(np.array(make(ROTATIONS, 4000), float))
    for origin in turns(3):
        angles = (origin.inv() * samples).magnitude()
        assert stats.kstest(angles, lambda x: (x - np.sin(x)) / np.pi).pvalue > 0.01


def test_super_fibonacci_needs_rotations():
    with pytest.raises((TypeError, ValueError), match="Rotations"):
        dj.super_fibonacci(systems.Euclidean((0, 0), (1, 1)), 9)


@pytest.mark.slow
@pytest.mark.optimised
def test_the_dispersion_brackets_the_hulls_radius_which_each_method_lowers():
    halton = dj.halton(ROTATIONS, 216)
    greedy = jax.jit(lambda system: dj.dispertio(system, 216, resolution=24).states)(ROTATIONS)
    sets = halton, greedy, dj.refine(ROTATIONS, greedy), dj.optimize(ROTATIONS, 216)
    radii = list(map(covering_radius, sets))
    for samples, radius in zip(sets, radii, strict=True):
        bound = dj.dispersion(ROTATIONS, samples, rtol=0.05)
        assert bound.lower - 1e-6 <= radius <= bound.upper <= 1.06 * radius
    assert radii[0] > radii[1] > max(radii[2:]) and np.degrees(radii[3]) < KARNEY[216]


@pytest.mark.parametrize("system", [ROTATIONS, POSES], ids=["rotations", "poses"])
@pytest.mark.slow
def test_a_roadmap_joins_exactly_the_near_pairs(system):
    samples = np.asarray(dj.halton(system, 500))
    body = planning.Solid(planning.Scene(spheres=[(0, 0, 0, 0.1)]))
    roadmap = planning.prm_star(system, samples, planning.Scene(), robot=body, radius=0.7)
    lengths = np.asarray(all_distances(system, roadmap.states, roadmap.states))
    joined = np.eye(500, dtype=bool)
    for a, b in roadmap.graph.edges:
        joined[a, b] = joined[b, a] = True
    assert joined[lengths < 0.699].all() and not joined[lengths > 0.701].any()


@pytest.mark.slow
def test_a_users_sphere_is_sampled_and_planned_on():
    samples = np.asarray(dj.dispertio(SPHERE, 200))
    assert np.allclose(np.linalg.norm(samples, axis=1), 1, atol=1e-5)
    probes = turns(5000).apply((0, 0, 1))

    def widest_hole(states):
        return np.arccos((probes @ np.asarray(states).T).max(axis=1).min())

    assert widest_hole(samples) < 0.8 * widest_hole(dj.iid(SPHERE, 200, KEY))
    cap = planning.Scene(spheres=[(0.7, 0.7, 0, 0.4)])
    roadmap = planning.prm_star(SPHERE, samples, cap)
    ends = (1, 0, 0), (0, 1, 0)
    for plan in (planning.solve(roadmap, *ends), planning.find_path(SPHERE, cap, *ends)):
        states = plan.states(0.01).states
        assert 1.6 < plan.cost < 2.1 and np.allclose(np.linalg.norm(states, axis=1), 1, atol=1e-4)
        assert np.linalg.norm(states - (0.7, 0.7, 0), axis=1).min() > 0.4
    with pytest.raises((TypeError, ValueError), match="Sphere"):
        plan.timed(planning.AxisLimits(1, 1))


def test_samples_of_poses_are_saved(tmp_path):
    dj.save(tmp_path / "poses.npz", samples := dj.dispertio(POSES, 5, resolution=3))
    loaded = dj.load(tmp_path / "poses.npz")
    assert np.array_equal(loaded.states, samples.states) and loaded.system.radius == POSES.radius
