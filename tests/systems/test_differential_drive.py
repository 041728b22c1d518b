import numpy as np
import pytest
from support import collides, forbidden, random_states, traces

from benchmarks.problems import barn_problems
from dispertio_jax import planning, systems

DRIVE = systems.DifferentialDrive((0, 0), (2, 2), 0.8)


def brute_force(a, b):
    """The best of spin, drive, spin, drive, spin by way of every point of a grid, in any gears."""
    x, y = np.linspace(-1.5, 3.5, 251), np.linspace(-1.5, 3.5, 251)
    via = (x[:, None] + 1j * y).ravel()
    first, second = via - complex(*a[:2]), complex(*b[:2]) - via

    def spin(angle):
        return 0.4 * abs(np.angle(np.exp(1j * angle)))

    return min(
        (abs(first) + abs(second) + spin(one - a[2]) + spin(two - one) + spin(b[2] - two)).min()
        for one in (np.angle(first), np.angle(-first))
        for two in (np.angle(second), np.angle(-second))
    )


def test_no_search_finds_a_shorter_motion(x64):
    A, B = random_states(DRIVE, 40, 1), random_states(DRIVE, 40, 2)
    B[:20, :2] = A[:20, :2] + (B[:20, :2] - 1) / 4
    ours = np.asarray(systems.distances(DRIVE, A, B))
    searched = np.array([brute_force(a, b) for a, b in zip(A, B, strict=True)])
    assert (ours <= searched + 1e-9).all() and (searched - ours).max() < 0.05


def test_a_zigzag_beats_turn_drive_turn():
    assert DRIVE.distance((1, 1, 0), (1, 1.1, 0)) < 0.1 + 0.4 * np.pi - 0.3


def test_it_never_slides_sideways(x64):
    A, B = random_states(DRIVE, 200, 1), random_states(DRIVE, 200, 2)
    states = np.asarray(traces(DRIVE, A, B, np.linspace(0, 1, 2001)))
    steps = np.diff(states[..., 0] + 1j * states[..., 1]) * np.exp(-1j * states[:, 1:, 2])
    turns = np.angle(np.exp(1j * np.diff(states[..., 2])))
    assert abs(steps.imag).sum(axis=1).max() < 1e-4
    rolled = (abs(steps) + 0.4 * abs(turns)).sum(axis=1)
    np.testing.assert_allclose(rolled, systems.distances(DRIVE, A, B), rtol=2e-3)


@pytest.mark.slow
def test_every_barn_world_is_solved(data):
    for number, problem in enumerate(barn_problems(data)):
        plan = planning.find_path(*problem, shorten=number % 20 == 0)
        assert plan.solved
        if number % 10 == 0:
            assert not collides(plan, forbidden(problem.world), problem.robot)
