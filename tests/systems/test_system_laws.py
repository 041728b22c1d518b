"""One suite of laws for every system, and the public check that users run on theirs."""

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from support import CAR, CUBE, CYLINDER, TORUS, BareSquare, example, random_states

from dispertio_jax import systems

SYSTEMS = {
    "car": CAR,
    "dubins": systems.Dubins((0, 0), (50, 50), 5.0),
    "drive": systems.DifferentialDrive((0, 0), (5, 4), 0.6),
    "line": systems.Euclidean((-2,), (5,)),
    "cube": CUBE,
    "cylinder": CYLINDER,
    "torus": TORUS,
    "6-torus": systems.Euclidean([-np.pi] * 6, [np.pi] * 6, periodic=True),
    "drone": systems.DoubleIntegrator((0, 0, 0), (20, 20, 5), (2, 2, 1), (1, 1, 3)),
    "slide": systems.DoubleIntegrator((-1,), (1,), 3.0, 2.0),
    "gantry": example("own_system").Gantry((0, 0), (4, 2), (2.0, 0.5)),
}
every_system = pytest.mark.parametrize("system", SYSTEMS.values(), ids=SYSTEMS)


@every_system
def test_laws_hold(system):
    assert systems.check_system(system, trials=20_000) == []


@pytest.mark.parametrize("radius", [0.2, 80.0])
def test_laws_hold_for_tight_and_wide_cars(radius):
    assert systems.check_system(systems.ReedsShepp((-3, 0), (9, 5), radius), trials=20_000) == []


@every_system
@pytest.mark.slow
def test_gradients_are_finite_at_coincident_states(system):
    states = random_states(system, 16)

    def everything(a, b):
        return system.distance(a, b) + system.interpolate(a, b, 0.3).sum()

    slopes = jax.jit(jax.vmap(jax.grad(everything, (0, 1))))(states, states)
    assert np.isfinite(slopes).all()


def test_a_plain_norm_is_singular_there():
    point = jnp.zeros(2)
    assert np.isnan(jax.grad(BareSquare((0, 0), (1, 1)).distance)(point, point)).all()


@every_system
def test_distances_is_distance_row_by_row(system):
    A, B = random_states(system, 5, 1), random_states(system, 5, 2)
    expected = [system.distance(jnp.asarray(a), jnp.asarray(b)) for a, b in zip(A, B, strict=True)]
    np.testing.assert_allclose(systems.distances(system, A, B), expected, rtol=1e-5)


def test_wrapping_axes_take_the_short_way_and_have_no_border():
    assert CYLINDER.distance((0.1, 0), (2.9, 0)) == pytest.approx(0.2, rel=1e-5)
    np.testing.assert_allclose(CYLINDER.interpolate((0.1, 0), (2.7, 0.4), 0.5), (2.9, 0.2), 1e-5)
    assert CYLINDER.distance_to_border((0.0, 0.25)) == 0.75
    assert TORUS.distance_to_border((0.0, 0.0)) == np.inf


class Uphill(BareSquare):
    def distance(self, a, b):
        return super().distance(a, b) + 0.5 * (b - a)[1]


class Dearer(systems.ReedsShepp):
    def distance(self, a, b):
        return 2 * super().distance(a, b)


def test_a_changed_distance_does_not_inherit_a_built_ins_shortcuts():
    dearer, (A, B) = Dearer((0, 0), (50, 50), 5.0), random_states(CAR, 10).reshape(2, 5, 3)
    expected = 2 * systems.distances(CAR, A, B)
    np.testing.assert_allclose(systems.distances(dearer, A, B), expected, rtol=1e-5)
    assert dearer.steer(A[0], B[0]).length == pytest.approx(float(expected[0]), 1e-5)
    with pytest.raises(NotImplementedError, match="distance_at_most"):
        dearer.distance_at_most(A[0])


class Squared(BareSquare):
    def distance(self, a, b):
        return super().distance(a, b) ** 2


class Eased(BareSquare):
    def interpolate(self, a, b, t):
        return a + t * t * (b - a)


class Short(BareSquare):
    def interpolate(self, a, b, t):
        return a + 0.9 * t * (b - a)


class Hopeful(BareSquare):
    def distance_at_most(self, gap):
        return gap.max()

    def distance_at_least(self, gap):
        return gap.sum()

    def distance_to_border(self, x):
        return 2 * x[0] + 0.1


@pytest.mark.parametrize(
    ("kind", "laws"),
    [
        (Uphill, {"symmetry", "speed_limits"}),
        (Squared, {"triangle inequality"}),
        (Eased, {"length along the motion"}),
        (Short, {"endpoints"}),
        (Hopeful, {"distance_at_most", "distance_at_least", "distance_to_border"}),
    ],
)
def test_check_system_names_the_broken_law(kind, laws):
    found = systems.check_system(kind((0, 0), (1, 1)))
    assert laws <= {violation.law.split(":")[0] for violation in found}


def test_the_counter_example_is_real():
    hill = Uphill((0, 0), (1, 1))
    violation = next(v for v in systems.check_system(hill) if v.law.startswith("symmetry"))
    a, b = jnp.array(violation.a), jnp.array(violation.b)
    assert abs(hill.distance(a, b) - hill.distance(b, a)) == pytest.approx(violation.excess, 1e-4)
    assert "a=[" in str(violation)


@pytest.mark.parametrize(
    ("call", "cause"),
    [
        (lambda: systems.Euclidean((0, 1), (1, 1)), "lower must be below upper"),
        (lambda: systems.Euclidean((0, 0), (1, 1, 1)), "one length"),
        (lambda: systems.Euclidean((0, np.nan), (1, 1)), "lower must be finite"),
        (lambda: systems.Euclidean((0, 0), (1, 1), (True,) * 3), "periodic"),
        (lambda: systems.Euclidean((0, 0), (1, 1), "yes"), "periodic"),
        (lambda: systems.ReedsShepp((0, 0), (1, 1), 0), "turning_radius must be positive"),
        (lambda: systems.ReedsShepp((0, 0), (1, 1), np.nan), "turning_radius must be finite"),
        (lambda: systems.ReedsShepp((0, 0, 0), (1, 1, 1), 1), r"\(x, y\)"),
        (lambda: CAR.distance((0, 0), (1, 1)), r"shape \(3,\)"),
        (lambda: CAR.steer((0, 0, np.nan), (1, 1, 0)), "NaN"),
        (lambda: systems.distances(CAR, np.zeros((2, 3)), np.zeros((3, 3))), "shape"),
        (lambda: systems.distances(CAR, np.full((2, 3), np.nan), np.zeros((2, 3))), "NaN"),
    ],
)
def test_bad_input_names_its_cause(call, cause):
    with pytest.raises(ValueError, match=cause):
        call()
