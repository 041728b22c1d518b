import chex
import jax
import jax.numpy as jnp
import numpy as np
import pytest
from support import (
    CAR,
    CYLINDER,
    SQUARE,
    TORUS,
    BareSquare,
    all_distances,
    border_distances,
    random_states,
)

import dispertio_jax as dj
from dispertio_jax import systems
from dispertio_jax._greedy import _tiled_field

CASES = {
    "square": (SQUARE, (70, 53)),
    "cylinder": (CYLINDER, (96, 64)),
    "5-torus": (systems.Euclidean([0] * 5, [1] * 5, periodic=True), (6,) * 5),
    "car": (CAR, (30, 33, 16)),
}


def cell_centres(system, resolution):
    unit = (np.indices(resolution).reshape(system.dim, -1).T + 0.5) / resolution
    return system.box[0] + unit * (system.box[1] - system.box[0])


def replay(samples, resolution, border=True, allowed=True, given=0):
    """Algorithm 2 as a plain loop: each pick must be a cell, and a largest one."""
    system, states = samples.system, np.asarray(samples.states)
    cells = cell_centres(system, resolution)
    values = np.asarray(border_distances(system, cells)) if border else np.full(len(cells), np.inf)
    values = np.where(np.ravel(allowed), values, -1)
    for i, distances in enumerate(np.asarray(all_distances(system, states, cells))):
        if i >= given:
            cell = abs(cells - states[i]).sum(axis=1).argmin()
            np.testing.assert_allclose(states[i], cells[cell], atol=1e-5)
            assert values[cell] >= values.max() * (1 - 1e-4)
        values = np.minimum(values, distances)
        assert samples.grid_dispersion[i] == pytest.approx(values.max(), rel=1e-4)


@pytest.mark.parametrize(
    ("name", "border"), [*((name, True) for name in CASES), ("car", False), ("square", False)]
)
def test_both_methods_follow_the_paper(name, border):
    system, resolution = CASES[name]
    auto, dense = (
        dj.dispertio(system, 150, resolution=resolution, border=border, method=m)
        for m in ("auto", "dense")
    )
    replay(auto, resolution, border)
    replay(dense, resolution, border)
    assert auto.states.shape == (150, system.dim)


def test_exact_ties_go_to_the_first_cell():
    cells, values, picks = cell_centres(SQUARE, (64, 64)), np.full(64 * 64, np.inf), []
    for _ in range(200):
        picks.append(cells[values.argmax()])
        values = np.minimum(values, ((cells - picks[-1]) ** 2).sum(axis=1))
    for method in ("auto", "dense"):
        found = dj.dispertio(SQUARE, 200, resolution=64, border=False, method=method)
        np.testing.assert_array_equal(found.states, picks)


@pytest.mark.parametrize(
    ("system", "resolution", "precise"),
    [
        (systems.Euclidean([-1], [2.3]), 9001, False),
        (CYLINDER, (150, 131), False),
        (systems.Euclidean([0.1] * 3, [1, 2, 0.7]), (29, 45, 23), True),
        (systems.Euclidean([0] * 6, [1] * 6, periodic=True), 6, False),
    ],
    ids=["line", "cylinder", "float64 box", "6-torus"],
)
def test_deferred_updates_change_no_pick(system, resolution, precise):
    """The cells are no binary fractions, so their ties hang on rounding."""
    with jax.enable_x64(precise):
        auto, dense = (
            dj.dispertio(system, 2000, resolution=resolution, method=method)
            for method in ("auto", "dense")
        )
    np.testing.assert_array_equal(auto.states, dense.states)
    np.testing.assert_array_equal(auto.grid_dispersion, dense.grid_dispersion)


def test_a_sample_that_waits_long_for_its_tile_is_not_forgotten():
    in_one_corner = np.zeros((_tiled_field._RECENT, 2))
    initial = np.concatenate([random_states(SQUARE, 200), in_one_corner])
    auto, dense = (
        dj.dispertio(SQUARE, len(initial) + 100, resolution=200, initial=initial, method=method)
        for method in ("auto", "dense")
    )
    np.testing.assert_array_equal(auto.states, dense.states)


def test_runs_repeat_and_continue_from_a_prefix():
    system, resolution = CASES["car"]
    whole = dj.dispertio(system, 150, resolution=resolution)
    for initial in (None, whole.states[:60], whole):
        again = dj.dispertio(system, 150, resolution=resolution, initial=initial)
        np.testing.assert_array_equal(again.states, whole.states)
        np.testing.assert_array_equal(again.grid_dispersion, whole.grid_dispersion)


def test_initial_states_need_not_be_cells_or_normalised():
    system, resolution = CASES["car"]
    initial = random_states(CAR, 40) + np.array([0, 0, 4 * np.pi])
    replay(dj.dispertio(system, 150, resolution=resolution, initial=initial), resolution, given=40)


@pytest.mark.parametrize("method", ["auto", "dense"])
def test_masks_as_arrays_and_functions(method):
    resolution = (70, 53)
    allowed = (cell_centres(SQUARE, resolution).sum(axis=1) < 0.7).reshape(resolution)
    samples = dj.dispertio(SQUARE, 50, mask=allowed, method=method)
    replay(samples, resolution, allowed=allowed)
    by_function = dj.dispertio(
        SQUARE, 50, resolution=resolution, mask=lambda x: x.sum() < 0.7, method=method
    )
    np.testing.assert_array_equal(by_function.states, samples.states)
    assert samples.masked


def test_every_cell_can_be_used_once():
    assert len(np.unique(dj.dispertio(SQUARE, 35, resolution=(5, 7)).states, axis=0)) == 35


def test_inside_jit_and_vmap_a_new_radius_does_not_retrace():
    def sample(radius, width):
        return dj.dispertio(
            systems.ReedsShepp((0, 0), (width, 50), radius), 150, resolution=(30, 33, 16)
        )

    chex.clear_trace_counter()
    batched = jax.jit(jax.vmap(chex.assert_max_traces(sample, n=1)))
    batched(jnp.array([1.0, 2.0]), jnp.array([50.0, 50.0]))
    found = batched(jnp.array([5.0, 3.0]), jnp.array([50.0, 20.0]))
    for index in range(2):
        replay(jax.tree.map(lambda leaf, index=index: np.asarray(leaf[index]), found), (30, 33, 16))


def test_a_new_count_on_the_same_grid_compiles_nothing(compilations):
    dj.dispertio(SQUARE, 50, resolution=(70, 53))
    compilations.clear()
    samples = dj.dispertio(SQUARE, 321, resolution=(70, 53))
    assert (samples.states.shape, samples.grid_dispersion.shape) == ((321, 2), (321,))
    assert not compilations


def test_too_few_traced_cells_give_nan_not_repeats():
    found = jax.jit(lambda mask: dj.dispertio(SQUARE, 6, mask=mask).states)(np.eye(4, dtype=bool))
    assert len(np.unique(found[:4], axis=0)) == 4
    assert np.isnan(found[4:]).all()


def test_the_default_grid_follows_the_box_and_n():
    long = dict(dj.dispertio(systems.Euclidean((0, 0), (16, 1)), 2000).settings)["resolution"]
    assert long[0] / long[1] == pytest.approx(16, rel=0.05)
    assert np.prod(long) > 50 * 2000


@pytest.mark.slow
@pytest.mark.optimised
def test_the_full_size_car_needs_a_small_multiple_of_its_grid():
    run = (
        jax.jit(lambda car: dj.dispertio(car, 5000, resolution=(128, 128, 64))).lower(CAR).compile()
    )
    assert run.memory_analysis().temp_size_in_bytes < 6 * 4 * 128 * 128 * 64
    assert len(np.unique(run(CAR).states, axis=0)) == 5000


class CarOfUnknownBorder(systems.ReedsShepp):
    distance_to_border = systems.System.distance_to_border


@pytest.mark.parametrize(
    ("system", "known", "resolution"),
    [
        (BareSquare((0, 0), (1, 1)), SQUARE, (65, 65)),
        (CarOfUnknownBorder((0, 0), (50, 50), 5.0), CAR, (40, 40, 16)),
    ],
    ids=["square", "car"],
)
@pytest.mark.slow
@pytest.mark.optimised
def test_the_border_fallback_matches_the_closed_form(system, known, resolution):
    found, exact = (dj.dispertio(s, 150, resolution=resolution) for s in (system, known))
    half_cell = 0.5 * known.upper[0] / resolution[0]
    points = np.asarray(found.border_points)[:, :2]
    np.testing.assert_allclose(
        np.minimum(points, known.upper - points).min(axis=1), half_cell, 1e-4
    )
    assert len(np.unique(found.border_points, axis=0)) == len(points) > 8
    assert exact.border_points is None
    # An accepted sample is at least half its cell value from the border.
    assert (border_distances(known, found.states) >= found.grid_dispersion / 2).all()
    ratio = dj.estimate_dispersion(known, found.states) / dj.estimate_dispersion(known, exact)
    assert 0.85 < ratio < 1.15


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"n": 17, "resolution": 4}, "more samples than usable cells: 17 .* 16"),
        ({"n": 5, "mask": np.eye(4, dtype=bool)}, "more samples than usable cells"),
        (
            {"n": 5, "resolution": 4, "mask": lambda x: x[0] == x[1]},
            "more samples than usable cells: 5 .* 4",
        ),
        ({"n": 5, "resolution": 10**6}, r"too large: 1000000x1000000 .* GB"),
        ({"n": 0}, "n must be at least 1"),
        ({"n": 2.5}, "n must be a whole"),
        ({"n": 5, "resolution": (4, 4, 4)}, "resolution"),
        ({"n": 5, "resolution": (4, 0)}, "resolution"),
        ({"n": 5, "method": "fast"}, "method"),
        ({"n": 5, "resolution": 8, "mask": np.eye(4, dtype=bool)}, "mask must be bools of shape"),
        ({"n": 5, "initial": [[0, np.nan]]}, "initial must be finite"),
        ({"n": 5, "initial": [0.5, 0.5]}, "initial must have shape"),
        ({"n": 5, "initial": [[0.5, 2]]}, "outside"),
        ({"n": 1, "initial": np.eye(2)}, "n counts the initial states"),
    ],
)
def test_bad_input_names_its_cause(options, cause):
    with pytest.raises(ValueError, match=cause):
        dj.dispertio(SQUARE, **options)


@pytest.mark.parametrize(
    ("system", "dimension"),
    [(TORUS, 2), (systems.Euclidean([0] * 3, [1] * 3, True), 3), (CAR, 4)],
    ids=["2", "3", "car"],
)
@pytest.mark.optimised
def test_theorem_2(system, dimension):
    """Balls of half the dispersion pack, so it falls as n^(-1/D), with D = 4 for the car."""
    samples = dj.dispertio(system, 4000, resolution=(160, 160, 48) if system is CAR else None)
    counts, d = np.geomspace(100, 4000, 30).astype(int), np.asarray(samples.grid_dispersion)
    assert np.polyfit(np.log(counts), np.log(d[counts - 1]), 1)[0] == pytest.approx(
        -1 / dimension, abs=0.04
    )
    probes, middle = random_states(system, 10**6), np.mean(system.box, axis=0)
    from_middle = np.asarray(
        systems.distances(system, probes, np.broadcast_to(middle, probes.shape))
    )
    for n in (100, 1000):
        apart = np.asarray(all_distances(system, samples.states[:n], samples.states[:n]))
        assert apart[~np.eye(n, dtype=bool)].min() >= d[n - 1] * (1 - 1e-5)
        assert 0.1 < n * (from_middle < d[n - 1] / 2).mean() <= 1


class Uphill(BareSquare):
    symmetric = False

    def distance(self, a, b):
        return jnp.linalg.norm((b - a) * jnp.array([1, 1.37])) + 0.3 * (b[0] - a[0])


def test_the_border_fallback_picks_as_a_plain_loop_does(x64):
    system, shape = Uphill((0, 0), (1, 0.83)), (23, 17)
    indices = np.indices(shape).reshape(2, -1).T
    cells = (indices + 0.5) / shape * (1, 0.83)
    one_way = np.asarray(all_distances(system, cells, cells))
    apart, is_rim = np.maximum(one_way, one_way.T), ((indices == 0) | (indices + 1 == shape)).any(1)
    found = dj.dispertio(system, 25, resolution=shape)
    values, (samples, marks) = (
        np.full(len(cells), np.inf),
        (
            [np.linalg.norm(cells - state, axis=1).argmin() for state in np.asarray(states)]
            for states in (found.states, found.border_points)
        ),
    )
    # Cells tie, so follow its picks, and see that each was one of the best.
    for _ in range(25 + len(found.border_points)):
        options = []
        for peak in np.flatnonzero(values >= values.max() * (1 - 1e-9)):
            lowered = np.where(is_rim & (apart[peak] < values), apart[peak], np.inf)
            nearest = np.flatnonzero((lowered <= lowered.min() * (1 + 1e-9)) & (lowered < np.inf))
            options += list(nearest) if len(nearest) else [peak]
        cell = (marks if marks and marks[0] in options else samples).pop(0)
        assert cell in options
        values = np.minimum(values, apart[cell])
