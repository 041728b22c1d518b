import jax
import numpy as np
import pytest
from scipy.spatial import KDTree
from scipy.stats import kstest, qmc
from support import CAR, CUBE, SQUARE, BareSquare

import dispertio_jax as dj
from dispertio_jax import systems


@pytest.mark.parametrize("system", [CAR, systems.Euclidean([-3] * 7, [3] * 7)], ids=["car", "7-D"])
def test_halton_is_scipys_from_index_one(x64, system):
    expected = qmc.scale(qmc.Halton(system.dim, scramble=False).random(501)[1:], *system.box)
    np.testing.assert_allclose(dj.halton(system, 500).states, expected, atol=1e-12)


def test_iid_is_uniform_and_follows_its_key():
    first, again, other = (
        np.asarray(dj.iid(CAR, 2000, jax.random.key(seed))) for seed in (0, 0, 1)
    )
    np.testing.assert_array_equal(first, again)
    assert (first != other).any()
    for column, low, high in zip(first.T, *CAR.box, strict=True):
        assert kstest(column, "uniform", (low, high - low)).pvalue > 0.001
    with pytest.raises(TypeError, match="JAX key"):
        dj.iid(CAR, 5, 0)


def test_sukharev_grids():
    found = sorted(np.asarray(dj.sukharev(SQUARE, 4)).tolist())
    assert found == [[0.25, 0.25], [0.25, 0.75], [0.75, 0.25], [0.75, 0.75]]
    assert len(dj.sukharev(CUBE, 1000)) == 1000
    assert len(dj.sukharev(SQUARE, 109)) == 100
    long = np.asarray(dj.sukharev(systems.Euclidean((0, 0), (4, 1)), 36))
    assert [len(np.unique(axis)) for axis in long.T] == [12, 3]


@pytest.mark.parametrize(
    ("system", "shells"),
    [(SQUARE, [1] * 6), (CUBE, [1] * 8 + [(4 / 3) ** 0.5] * 6)],
    ids=["hexagonal", "bcc"],
)
def test_the_euclidean_lattice_is_a_star(system, shells):
    states = np.asarray(dj.lattice(system, 1000))
    assert states.shape == (1000, system.dim)
    middle = states[np.linalg.norm(states - 0.5, axis=1).argmin()]
    distances = KDTree(states).query(middle, len(shells) + 1)[0][1:]
    np.testing.assert_allclose(distances / distances[0], shells, rtol=1e-4)


@pytest.mark.optimised
def test_the_cars_lattice_has_thin_rows_along_each_heading():
    states = np.asarray(dj.lattice(CAR, 5000), float)
    assert len(states) == 5000 and (abs(states[:, :2] - 25) < 25).all()
    headings = np.unique(states[:, 2])
    assert len(headings) == 8
    for heading in headings:
        local = (states[states[:, 2] == heading, :2] @ (1, 1j)) * np.exp(-1j * heading)
        local -= local[abs(local - local.mean()).argmin()]
        along = abs(local[abs(local.imag) < 1e-3].real)
        across = abs(local.imag)
        assert 2 <= np.sort(along)[1] / across[across > 1e-3].min() <= 3


@pytest.mark.parametrize("n", [1, 2, 7, 33])
@pytest.mark.parametrize(
    "system", [CAR, systems.Euclidean((0, 0, 0), (30, 1, 0.01))], ids=["car", "sliver"]
)
def test_small_lattices_have_exactly_n_states(system, n):
    assert len(np.unique(dj.lattice(system, n).states, axis=0)) == n


def test_a_custom_system_has_no_lattice():
    with pytest.raises(TypeError, match="Euclidean system or a vehicle"):
        dj.lattice(BareSquare((0, 0), (1, 1)), 10)
