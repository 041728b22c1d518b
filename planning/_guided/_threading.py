"""Targets that thread a solid through the openings on its way.

The body's largest sphere has to pass wherever the body does, and finds its way far sooner. Where
that way bends round something, each target puts some point of the body on it, turned at random.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from dispertio_jax._core import Clock, Flags, HostStates
from dispertio_jax._geometry import rotations
from dispertio_jax.planning._collision import MotionCheck
from dispertio_jax.planning._robots._solids import Solid, poses_of
from dispertio_jax.systems._interface import confine, host_box


class ThreadingSettings(NamedTuple):
    turn_weight: float = 0.01  # of the body's size: what a radian of the ball counts as
    most_places: int = 32  # along the ball's way
    trials_a_place: int = 48
    run: int = 32  # of targets, for one way into an opening
    backed_off: float = -0.4  # of the way from the body's middle to the opening
    trials: int = 4096  # at the openings


SETTINGS = ThreadingSettings()
_AT_ONCE = 512


def ball_query(check: MotionCheck, ends: HostStates) -> tuple[MotionCheck, HostStates]:
    """Return the check and the ends for the largest sphere. It needs no program of its own."""
    assert isinstance(check.robot, Solid)
    (centre, ball), (lower, upper) = check.robot._largest_sphere, host_box(check.system)
    reach, size = np.linalg.norm(centre), ball._body.size
    system = check.system._with(
        lower=lower[:3] - reach,
        upper=upper[:3] + reach,
        radius=np.array(SETTINGS.turn_weight * size),
    )
    own = MotionCheck(system, check.world, ball, check.margin, check.keep)
    return own, np.hstack([poses_of(ends) @ np.append(centre, 1), ends[:, 3:]])


def threading_targets(
    check: MotionCheck, way: HostStates, count: int, clock: Clock
) -> Iterator[HostStates]:
    """Yield ever new sets. Half of each leads through valid states in the openings."""
    random, bends = np.random.RandomState(0), way[1:-1, :3] if len(way) > 2 else way[:, :3]
    steps = np.linspace(0, len(bends) - 1, min(4 * len(bends) - 3, SETTINGS.most_places))
    places = np.column_stack([np.interp(steps, range(len(bends)), axis) for axis in bends.T])
    if len(way) == 2:
        places = np.linspace(bends[0], bends[1], SETTINGS.most_places)

    def are_valid(states: HostStates) -> Flags:
        found = []
        for part in np.array_split(states, 1 + len(states) // _AT_ONCE):
            clock.require_time()
            found.append(check.valid(part))
        return np.concatenate(found)

    # A place is an opening if few of the states through it are valid.
    trials = _states_through(check, np.repeat(places, SETTINGS.trials_a_place, axis=0), random)
    shares = are_valid(trials).reshape(len(places), -1).mean(axis=1)
    weights = (shares + 1 / SETTINGS.trials_a_place) ** -3.0
    while True:
        chosen = places[random.choice(len(places), count, p=weights / weights.sum())]
        targets = _states_through(check, chosen, random)
        if len(valid := np.flatnonzero(are_valid(targets[: SETTINGS.trials]))):
            runs = targets.reshape(-1, 2, SETTINGS.run, targets.shape[1])[:, 0]
            own = np.resize(valid, len(runs))
            runs[:] = _pushed_in(check, targets[own], chosen[own])
        yield confine(check.system, targets)


def _pushed_in(check: MotionCheck, states: HostStates, places: HostStates) -> np.ndarray:
    """Return a run for each state, which brings the body up from behind it and then pushes on."""
    assert isinstance(check.robot, Solid)
    middle = np.asarray(check.robot._tree.balls[0, :3])
    ways = places - poses_of(states) @ np.append(middle, 1)
    shares = np.linspace(-1, 1, SETTINGS.run).clip(SETTINGS.backed_off)[:, None]
    return states[:, None] + shares * np.pad(ways, ((0, 0), (0, 4)))[:, None]


def _states_through(
    check: MotionCheck, places: HostStates, random: np.random.RandomState
) -> HostStates:
    """Put a random point of the body near each place, and turn the body at random."""
    assert isinstance(check.robot, Solid)
    balls = np.asarray(check.robot._tree.spheres)
    volumes = balls[:, 3] ** 3
    points = balls[random.choice(len(balls), len(places), p=volumes / volumes.sum()), :3]
    near = places + random.normal(0, balls[:, 3].max() / 2, places.shape)
    turns = random.normal(size=(len(places), 4))
    positions = near - (rotations(turns) @ points[:, :, None])[..., 0]
    return confine(check.system, np.hstack([positions, turns]))
