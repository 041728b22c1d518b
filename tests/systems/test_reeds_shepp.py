import itertools

import jax
import numpy as np
import pytest
from support import CAR, border_distances, ompl_distances, random_states, traces

from dispertio_jax import systems

UNIT = systems.ReedsShepp((-5, -5), (5, 5), 1.0)
COUNT = 20_000
PRECISIONS = pytest.mark.parametrize("dtype", [np.float32, np.float64])
steer = jax.jit(lambda car, A, B: jax.vmap(car.steer)(A, B))


def advance(poses, length, curvature):
    x, y, heading = poses.T
    turn = length * curvature
    chord = length * np.sinc(turn / (2 * np.pi))
    middle = heading + turn / 2
    return np.column_stack([x + chord * np.cos(middle), y + chord * np.sin(middle), heading + turn])


def integrate(motions):
    poses, *segments = (np.asarray(field, np.float64) for field in motions[:4])
    for length, direction, curvature in zip(*(field.T for field in segments), strict=True):
        poses = advance(poses, length * direction, curvature)
    return poses


def pose_error(A, B):
    A, B = np.asarray(A, float), np.asarray(B, float)
    turn = np.angle(np.exp(1j * (A - B)[:, 2]))
    return max(abs(A - B)[:, :2].max(), abs(turn).max())


def degenerate_pairs(kind):
    random = np.random.default_rng(3)
    A, sizes = random_states(UNIT, COUNT), random.uniform(-4, 4, COUNT)
    sides = random.choice([-1, 1], COUNT)
    if kind == "grid":
        axes = np.arange(-4, 4.5, 0.5), np.arange(-4, 4.5, 0.5), np.arange(-4, 5) * np.pi / 4
        poses = np.array(list(itertools.product(*axes)))
        return random.choice(poses, COUNT), random.choice(poses, COUNT)
    if kind == "midpoints":
        motions = steer(UNIT, A, random_states(UNIT, COUNT, 1))
        times = np.where(sides > 0, 0.5, random.random(COUNT))
        return A, np.asarray(jax.jit(jax.vmap(UNIT.follow))(motions, times))
    tiny = random.normal(size=(COUNT, 3)) * 10 ** random.uniform(-12, -2, (COUNT, 3))
    return A, {
        "equal": A,
        "collinear": advance(A, sizes, 0),
        "circle": advance(A, sizes, sides),
        "two arcs": advance(advance(A, sizes / 2, sides), random.uniform(-2, 2, COUNT), -sides),
        "rotation": A + sizes[:, None] * (0, 0, 1),
        "tiny": A + tiny,
    }[kind]


@pytest.mark.parametrize(("dtype", "tolerance"), [(np.float64, 1e-9), (np.float32, 1e-4)])
@pytest.mark.parametrize("car", [CAR, UNIT, systems.ReedsShepp((0, 0), (6, 6), 3.0)], ids=repr)
def test_random_pairs_agree_with_ompl(x64, car, dtype, tolerance):
    A, B = (random_states(car, COUNT, seed).astype(dtype) for seed in (1, 2))
    lengths, motions = systems.distances(car, A, B), steer(car, A, B)
    assert lengths.dtype == motions.lengths.dtype == motions.curvatures.dtype == dtype
    expected = ompl_distances(float(car.turning_radius), A, B)
    np.testing.assert_allclose(lengths, expected, rtol=0, atol=tolerance)
    np.testing.assert_allclose(motions.lengths.sum(axis=1), expected, rtol=0, atol=tolerance)
    assert pose_error(integrate(motions), B) < tolerance


@PRECISIONS
@pytest.mark.parametrize(
    "kind", ["equal", "collinear", "circle", "two arcs", "rotation", "tiny", "grid", "midpoints"]
)
def test_degenerate_pairs_are_never_too_long_and_arrive(x64, kind, dtype):
    A, B = (poses.astype(dtype) for poses in degenerate_pairs(kind))
    rounding = 8 * np.finfo(dtype).eps  # of coordinates as large as 8
    lengths, motions = np.asarray(systems.distances(UNIT, A, B)), steer(UNIT, A, B)
    # OMPL takes headings that are within 1e-6 of a word's limit to be on it.
    assert (lengths - ompl_distances(1.0, A, B)).max() < 3 * np.sqrt(rounding)
    assert abs(motions.length - lengths).max() < 3 * np.sqrt(rounding)
    assert pose_error(integrate(motions), B) < 20 * rounding


def test_all_48_words_occur(x64):
    A, B = (random_states(UNIT, COUNT, seed) * (0.5, 0.5, 1) for seed in (1, 2))
    motions = jax.tree.map(np.asarray, steer(UNIT, A, B))
    words = {
        tuple(zip(curvatures[lengths > 1e-9], directions[lengths > 1e-9], strict=True))
        for lengths, directions, curvatures in zip(*motions[1:4], strict=True)
    }
    assert len(words) == 48


@PRECISIONS
def test_both_directions_take_the_same_curve_even_on_ties(x64, dtype):
    A, B = (poses.astype(dtype)[:2000] for poses in degenerate_pairs("grid"))
    times = np.linspace(0, 1, 5, dtype=dtype)
    there, back = traces(UNIT, A, B, times), traces(UNIT, B, A, times[::-1])
    assert pose_error(*(np.reshape(t, (-1, 3)) for t in (there, back))) < 1e-4


@pytest.mark.parametrize(
    ("start", "goal", "radius", "length"),
    [
        ((1, 2, 0.5), (1, 2, 0.5), 0.25, 0),
        (
            (-90.0356, -136.6776, -1.7133897266828333),
            (-90.4311, -136.6672, 1.670105561233374),
            0.2,
            0.579938003853,
        ),
        ((0, 0, 0), (0, -4, 0), 5, 11.9024913511),
        ((0, 0, 0), (0, 0.01, 0), 1, 0.282549438899),
        ((0, 0, -np.pi), (0, 0, np.pi), 1, 0),
        ((0, 0, np.pi), (0, 0, 7 * np.pi), 1, 0),
    ],
)
def test_hard_cases(x64, start, goal, radius, length):
    car, ends = systems.ReedsShepp((-200, -200), (200, 200), radius), np.array([start, goal], float)
    assert car.distance(start, goal) == pytest.approx(length, abs=1e-9)
    states = np.asarray(traces(car, ends[:1], ends[1:], np.linspace(0, 1, 21)))[0]
    assert pose_error(states[[0, -1]], ends) < 1e-9
    assert (states[:, 2] >= -np.pi).all() and (states[:, 2] < np.pi).all()
    np.testing.assert_allclose(
        systems.distances(car, states[:-1], states[1:]), length / 20, atol=1e-6
    )


def test_gradients_match_finite_differences(x64):
    A, B = (random_states(UNIT, 4000, seed) for seed in (1, 2))
    B[::2] = A[::2] + (B - A)[::2] / 8

    def lengths(A, B, radius):
        return systems.distances(systems.ReedsShepp((-5, -5), (5, 5), radius), A, B)

    one = jax.grad(lambda a, b, radius: lengths(a[None], b[None], radius)[0], (0, 1, 2))
    by_a, by_b, by_radius = jax.jit(jax.vmap(one, (0, 0, None)))(A, B, 1.0)
    for axis, step in enumerate(np.eye(3) * 1e-7):
        for slope, da, db in ((by_a, step, 0), (by_b, 0, step)):
            change = lengths(A + da, B + db, 1.0) - lengths(A - da, B - db, 1.0)
            np.testing.assert_allclose(slope[:, axis], change / 2e-7, atol=1e-4)
    change = lengths(A, B, 1 + 1e-7) - lengths(A, B, 1 - 1e-7)
    np.testing.assert_allclose(by_radius, change / 2e-7, atol=1e-4)


def test_distance_to_border_matches_a_search_over_wall_poses():
    car = systems.ReedsShepp((0, 0), (8, 8), 2.0)
    along, heading = (
        a.ravel() for a in np.meshgrid(np.linspace(0, 8, 400), np.linspace(-np.pi, np.pi, 200))
    )
    sides = [(along, 0 * along + side) for side in (0, 8)]
    walls = np.vstack([np.column_stack([*xy, heading]) for s in sides for xy in (s, s[::-1])])
    states = random_states(car, 25)
    searched = [
        systems.distances(car, np.broadcast_to(s, walls.shape), walls).min() for s in states
    ]
    excess = np.array(searched) - border_distances(car, states)
    assert excess.min() > -1e-4
    assert excess.max() < 0.05


def test_a_cells_radius_bounds_every_offset_within_it(x64):
    random = np.random.default_rng(0)
    half = 10 ** random.uniform(-4, 1.5, (COUNT, 3))
    offsets = half * random.choice([-1, 1, 0.5, 0], half.shape)
    assert (systems.distances(UNIT, 0 * offsets, offsets) <= UNIT._reach(*half.T) + 1e-9).all()
