import itertools

import numpy as np
import pytest
from scipy.optimize import minimize
from scipy.spatial import KDTree, Voronoi
from support import (
    CAR,
    CUBE,
    SQUARE,
    TORUS,
    BareSquare,
    all_distances,
    border_distances,
    example,
    random_states,
)

import dispertio_jax as dj
from dispertio_jax import systems
from dispertio_jax._bounds import Coverage


def depth(system, states, points, border):
    nearest = np.asarray(all_distances(system, np.atleast_2d(points), states)).min(axis=1)
    return (
        np.minimum(nearest, border_distances(system, np.atleast_2d(points))) if border else nearest
    )


def voronoi_dispersion(states, periodic):
    """Mirror or repeat the samples, so that every deepest point is a Voronoi vertex."""
    copies, dim = [states], states.shape[1]
    if periodic:
        copies = [states + shift for shift in itertools.product((-1, 0, 1), repeat=dim)]
    for axis, wall in () if periodic else itertools.product(range(dim), (0, 1)):
        copies.append(np.where(np.arange(dim) == axis, 2 * wall - states, states))
    points = np.vstack(copies)
    points = points[(abs(points - 0.5) < 0.8).all(axis=1)]
    vertices = Voronoi(points).vertices
    return KDTree(points).query(vertices[(abs(vertices - 0.5) <= 0.5 + 1e-9).all(axis=1)])[0].max()


@pytest.mark.parametrize("system", [SQUARE, TORUS, CUBE], ids=["square", "torus", "cube"])
def test_a_tenth_of_a_percent_around_voronois_value(system):
    states = random_states(system, 5000)
    bound = dj.dispersion(system, states, border=False, rtol=1e-3)
    assert bound.lower - 1e-12 <= voronoi_dispersion(states, system is TORUS) <= bound.upper
    assert bound.converged and bound.upper <= 1.001 * bound.lower


@pytest.mark.parametrize(("dim", "side"), [(1, 8), (2, 64), (3, 16), (6, 2)])
@pytest.mark.parametrize("border", [True, False])
def test_sukharev_grids_have_their_known_value(dim, side, border):
    box = systems.Euclidean([0] * dim, [1] * dim)
    rtol = 1e-3 if dim < 6 else 0.02
    bound = dj.dispersion(box, dj.sukharev(box, side**dim), border=border, rtol=rtol)
    truth = min(dim**0.5 / (2 * side), 0.5 if border else np.inf)
    assert bound.lower - 1e-12 <= truth <= bound.upper <= (1 + rtol) * bound.lower


def test_the_border_counts_as_a_sample():
    """The largest circle between a corner and the centre has radius 1 - sqrt(1/2)."""
    bound = dj.dispersion(SQUARE, [[0.5, 0.5]], rtol=1e-6)
    assert bound.lower <= 1 - 0.5**0.5 <= bound.upper < bound.lower * 1.000002
    assert dj.dispersion(SQUARE, [[0.5, 0.5]], border=False, rtol=1e-6).lower == pytest.approx(
        0.5**0.5
    )


@pytest.mark.parametrize(
    ("system", "border"),
    [
        (CAR, True),
        (systems.ReedsShepp((-2, 1), (3, 4), 5.0), False),
        (systems.ReedsShepp((0, 0), (9, 9), 0.1), False),
        (example("own_system").Gantry((0, 0), (4, 2), (2.0, 0.5)), False),
    ],
    ids=["car", "wide car", "tight car", "gantry"],
)
@pytest.mark.slow
@pytest.mark.optimised
def test_probes_and_ascent_never_exceed_upper(x64, system, border):
    states = np.asarray(dj.halton(system, 200))
    bound = dj.dispersion(system, states, border=border, rtol=0.03)
    assert bound.upper <= 1.03 * bound.lower
    assert depth(system, states, bound.witness, border) == pytest.approx(bound.lower, abs=1e-9)
    assert ((bound.witness >= system.box[0]) & (bound.witness <= system.box[1])).all()
    probes = random_states(system, 50_000)
    for start in probes[np.argsort(-depth(system, states, probes, border))[:8]]:
        climb = minimize(
            lambda x: -depth(system, states, x, border)[0],
            start,
            method="Nelder-Mead",
            bounds=np.transpose(system.box),
        )
        assert -climb.fun <= bound.upper
    assert 0.9 * bound.lower < dj.estimate_dispersion(system, states, border=border) <= bound.upper


@pytest.mark.slow
@pytest.mark.optimised
def test_the_bound_does_not_rest_on_its_first_guess(monkeypatch):
    samples = dj.halton(CAR, 200)
    honest = dj.dispersion(CAR, samples, rtol=0.03)
    monkeypatch.setattr(Coverage, "deepest", lambda *_: (honest.lower / 2, np.zeros(3)))
    blind = dj.dispersion(CAR, samples, rtol=0.03)
    assert blind.converged and blind.upper >= honest.lower and honest.upper >= blind.lower


@pytest.mark.parametrize("budget", [1, 3000, 300_000])
@pytest.mark.optimised
def test_a_spent_budget_gives_a_wider_bracket_and_says_so(budget):
    samples = dj.halton(CAR, 200)
    with pytest.warns(UserWarning, match="budget"):
        bound = dj.dispersion(CAR, samples, rtol=1e-6, budget=budget)
    assert not bound.converged and "budget ran out" in repr(bound)
    assert dj.dispersion(CAR, samples, rtol=0.03).lower <= bound.upper < np.inf


@pytest.mark.slow
def test_missing_hints_are_named_not_guessed():
    bare, gantry = (
        BareSquare((0, 0), (1, 1)),
        example("own_system").Gantry((0, 0), (1, 1), (1.0, 1.0)),
    )
    with pytest.raises(ValueError, match="distance_at_most"):
        dj.dispersion(bare, [[0.5, 0.5]], border=False)
    with pytest.raises(ValueError, match="distance_to_border"):
        dj.dispersion(gantry, [[0.5, 0.5]])
    assert dj.estimate_dispersion(bare, [[0.5, 0.5]]) == pytest.approx(1 - 0.5**0.5, rel=0.01)


@pytest.mark.parametrize(
    ("samples", "options", "cause"),
    [
        (np.zeros((0, 2)), {}, "at least one"),
        ([[2, 0]], {}, "outside"),
        ([[0, 0]], {"rtol": 0}, "rtol"),
        ([[np.nan, 0]], {}, "NaN"),
    ],
)
def test_bad_input_names_its_cause(samples, options, cause):
    with pytest.raises(ValueError, match=cause):
        dj.dispersion(SQUARE, samples, **options)
