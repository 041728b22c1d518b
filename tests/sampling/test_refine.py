import numpy as np
import pytest
from support import CAR, CYLINDER, SQUARE, BareSquare

import dispertio_jax as dj
from dispertio_jax import systems


@pytest.mark.slow
@pytest.mark.optimised
def test_a_thousand_samples_in_the_square():
    refined = dj.refine(SQUARE, dj.dispertio(SQUARE, 1000))
    assert dj.dispersion(SQUARE, refined, rtol=1e-3).upper * 1000**0.5 < 0.66


@pytest.mark.parametrize(("n", "best_known"), [(10, 0.218234), (30, 0.122037)])
@pytest.mark.slow
@pytest.mark.optimised
def test_small_sets_come_near_the_best_known_coverings(n, best_known):
    refined = dj.refine(SQUARE, dj.dispertio(SQUARE, n, border=False), border=False)
    assert (
        best_known * 0.9999
        < dj.dispersion(SQUARE, refined, border=False, rtol=1e-4).upper
        < best_known * 1.05
    )


@pytest.mark.parametrize(
    "system", [systems.ReedsShepp((0, 0), (20, 20), 5.0), CYLINDER], ids=["car", "cylinder"]
)
@pytest.mark.slow
@pytest.mark.optimised
def test_other_spaces_gain_eight_percent(system):
    greedy = dj.dispertio(system, 120)
    refined = dj.refine(system, greedy, rounds=8)
    after = dj.dispersion(system, refined, rtol=0.06)
    assert after.upper < 0.92 * dj.dispersion(system, greedy).lower


def test_refining_repeats_exactly():
    first, second = (dj.refine(SQUARE, dj.halton(SQUARE, 120), rounds=8) for _ in range(2))
    np.testing.assert_array_equal(first.states, second.states)


@pytest.mark.slow
@pytest.mark.optimised
def test_a_system_with_no_hints_is_refined_too():
    start = np.asarray(dj.halton(SQUARE, 120))
    refined = dj.refine(BareSquare((0, 0), (1, 1)), start, rounds=8)
    assert dj.dispersion(SQUARE, refined.states).upper < 0.8 * dj.dispersion(SQUARE, start).lower


def test_an_optimal_set_comes_back_unchanged():
    best = dj.sukharev(SQUARE, 4)
    np.testing.assert_array_equal(
        dj.refine(SQUARE, best, border=False, rounds=2).states, best.states
    )


@pytest.mark.parametrize(
    ("system", "n"),
    [
        (CAR, 1500),
        (systems.ReedsShepp((0, 0), (5, 5), 5.0), 1500),
        (systems.ReedsShepp((0, 0), (60, 20), 0.3), 800),
        (SQUARE, 500),
        (systems.Euclidean([0] * 4, [1] * 4, periodic=True), 1000),
    ],
    ids=["car", "wide car", "tight car", "square", "4-torus"],
)
@pytest.mark.slow
@pytest.mark.optimised
def test_optimize_covers_better_than_halton_and_so_do_its_prefixes(system, n):
    ours, halton = np.asarray(dj.optimize(system, n)), np.asarray(dj.halton(system, n))
    assert len(np.unique(ours, axis=0)) == len(ours) == n
    for count, slack in ((n, 1), (n // 2, 1.15), (n // 8, 1.15)):
        assert dj.estimate_dispersion(system, ours[:count]) < slack * dj.estimate_dispersion(
            system, halton[:count]
        )
