"""Making a vehicle's drive quicker, by sequential quadratic programming with a trust region.

It begins from the drive that stops at every change of steering, which keeps every limit. The gears,
the ends and the via points stay; poses, speeds, steering and durations are free.
"""

import itertools
import math
from collections.abc import Callable, Iterator

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from dispertio_jax._core import Flags, HostStates, States, Values, map_rows, short_kernel
from dispertio_jax.planning._collision import BATCH, MotionCheck
from dispertio_jax.planning._timing import Course
from dispertio_jax.systems._interface import Constraint, wrapped

from ._drive import Drive, Model, defects, joined, poses_after, spans_of, within
from ._interior_point import OWN, WIDTH, Rows, solved
from ._obstacles import SHARES, Obstacles

_ROOM = 0.6  # margins, kept from obstacles where there is that much
_GIVE = 0.005  # of an obstacle, in margins for a unit of force
_LEAST_GIVE = 0.1  # of that; it falls with the trust region
_CALM = 0.04  # what turning at its full rate costs, as a part of the time that it takes
_MOST_WIDE_STEPS, _SETTLED = 14, 0.005  # Steps stay wide while they gain this part of the time.
_NARROWING = (0.6, 0.35, 0.2, 0.1, 0.04, 0.015)
_REMESHED_ABOVE, _POLISHES, _EXACT = 0.3, 5, 1e-9
_WIDEST_TURN = 0.25  # radians that a step turns, and that a node's heading changes at once
_MOST_GROWTH = 8  # of the number of steps
_NEARBY = 12  # steps
_CORRIDOR = 0.6  # of the deviation that must be kept
_NUDGE = 1e-7
_LIMIT_SHARES = np.array([0, 0.5, 1])


class Optimiser:
    def __init__(self, course: Course, model: Model, obstacles: Obstacles) -> None:
        self._course, self._model, self._obstacles = course, model, obstacles
        self._origin = np.append(course.waypoints[0, :2], 0)

    def quicker(self, drive: Drive) -> Drive:
        """Raise an `ArithmeticError` if it diverges, as with limits of very different scales."""
        most = _MOST_GROWTH * len(drive.steps)
        for _ in range(_MOST_WIDE_STEPS):
            before, drive = drive.steps.sum(), self._stepped(self._remeshed(drive, most), 1.0)
            if drive.steps.sum() > (1 - _SETTLED) * before:
                break
        for trust in _NARROWING:
            drive = self._stepped(
                self._remeshed(drive, most) if trust > _REMESHED_ABOVE else drive, trust
            )
        return self._polished(drive)

    def with_more_room(self, drive: Drive, extra: Values) -> Drive:
        """By so many margins in each step. Only the steps near those that want some change."""
        wanting, count = np.flatnonzero(extra), len(extra)
        first, last = max(wanting[0] - _NEARBY, 0), min(wanting[-1] + 1 + _NEARBY, count)
        near = drive.part(first, last)
        for trust in _NARROWING[2:]:
            near = self._stepped(near, trust, extra[first:last])
        return joined([drive.part(0, first), self._polished(near), drive.part(last, count)])

    def _polished(self, drive: Drive) -> Drive:
        """Newton's steps, until the controls lead exactly from node to node."""
        for _ in range(_POLISHES):
            if abs(defects(self._model, drive.rows)).max() < _EXACT * self._obstacles.step:
                break
            drive = self._stepped(drive, _NARROWING[-1], is_a_polish=True)
        return drive

    def _remeshed(self, drive: Drive, most: int) -> Drive:
        """Steps over which about as much changes, between the nodes that must stay."""
        model, (*_, turn, speeding, change) = self._model, abs(np.diff(drive.nodes, axis=0)).T
        metres = np.hypot(*np.diff(drive.nodes[:, :2], axis=0).T)
        slowest = max(model.speed / model.acceleration, model.turning / model.turning_rate)
        parts = [
            metres / self._obstacles.step / 2,
            turn / _WIDEST_TURN,
            4 * speeding / model.speed,
            3 * change / model.turning,
        ]
        changes = np.linalg.norm(parts, axis=0)
        slowest = max(slowest, drive.steps.sum() / changes.sum())  # A crawl needs no more steps.
        work = np.append(0, np.cumsum(changes + drive.steps / slowest))
        if not work[-1] < most:
            raise ArithmeticError("the drive has strayed far from its path")
        fixed = np.flatnonzero(drive.is_via | _is_at_rest(drive))
        stretches = [
            np.linspace(work[a], work[b], max(math.ceil(work[b] - work[a]), 4) + 1)[:-1]
            for a, b in itertools.pairwise(fixed)
        ]
        places = np.interp(
            np.append(np.concatenate(stretches), work[-1]), work, np.arange(len(work))
        )
        step = np.minimum(places.astype(int), len(drive.steps) - 1)
        terms = spans_of(model, drive).terms[step, :, :3]
        poses = ((places - step)[:, None, None] ** np.arange(terms.shape[1])[:, None] * terms).sum(
            axis=1
        )
        speeds, turning, times = (
            np.interp(places, np.arange(len(work)), values)
            for values in (*drive.nodes[:, 3:].T, np.append(0, drive.steps.cumsum()))
        )
        kept, nodes = (
            np.cumsum([0, *map(len, stretches)]),
            np.column_stack([poses, speeds, turning]),
        )
        nodes[kept], is_via = (
            drive.nodes[fixed],
            np.isin(np.arange(len(nodes)), kept[drive.is_via[fixed]]),
        )
        return Drive(
            nodes, np.diff(times), np.repeat(drive.gears[fixed[:-1]], np.diff(kept)), is_via
        )

    def _stepped(
        self, drive: Drive, trust: float, extra: Values | float = 0.0, is_a_polish: bool = False
    ) -> Drive:
        """Variables count in units of their widest step."""
        model, rows, count, reach = (
            self._model,
            drive.rows,
            len(drive.steps),
            self._obstacles.step / 2,
        )
        node_units = [reach, reach, _WIDEST_TURN, model.speed / 3, model.turning / 2]
        units = np.column_stack(
            [np.tile(node_units, (count, 1)), drive.steps / 3, np.tile(node_units, (count, 1))]
        )
        nudged = rows[:, None] + _NUDGE * np.eye(WIDTH, WIDTH + 1)[:, :, None] * units.T[:, None]

        def linearised(values: np.ndarray) -> Rows:
            return Rows(
                values[:, -1].T, ((values[:, :-1] - values[:, -1:]) / _NUDGE).transpose(2, 0, 1)
            )

        equations = linearised(defects(model, nudged) / np.reshape(node_units[:3], (3, 1, 1)))
        hard = [
            linearised(_spare(model, nudged, drive.steps)),
            _within_bounds(model, drive, units, trust),
        ]
        soft = (
            []
            if is_a_polish
            else [
                self._clear(drive, units, extra),
                *self._keeping(nudged, linearised),
                *self._near(nudged, linearised),
            ]
        )
        bounds = Rows(*(np.concatenate(parts, axis=1) for parts in zip(*hard, *soft, strict=True)))
        give = np.where(
            np.arange(bounds.values.shape[1]) < sum(one.values.shape[1] for one in hard),
            1e-11,
            _GIVE * max(trust, _LEAST_GIVE),
        )
        give[hard[0].values.shape[1] :][[0, 1, 2, OWN, OWN + 1, OWN + 2]] = (
            1e-3  # Poses may have to leave the trust region.
        )

        weights, pull = drive.steps / drive.steps.mean(), np.zeros((count, WIDTH))
        damping = Rows(np.zeros((count, OWN)), np.tile(np.eye(OWN, WIDTH), (count, 1, 1)))
        squares = damping
        if not is_a_polish:
            pull[:, OWN - 1] = weights / 3
            rates = linearised(
                (
                    (nudged[10] - nudged[4])
                    / model.turning_rate
                    / drive.steps
                    * np.sqrt(2 * _CALM * weights)
                )[None]
            )
            squares = Rows(
                np.hstack([damping.values, rates.values]),
                np.hstack([damping.slopes * math.sqrt(0.003 / trust), rates.slopes]),
            )

        is_free = np.ones((count + 1, OWN), bool)
        is_free[drive.is_via, :3] = is_free[_is_at_rest(drive), 3] = is_free[[0, -1], :5] = False
        found = solved(
            pull, squares, equations, bounds, give, is_free, 1e-11 if is_a_polish else 1e-3 * trust
        )
        found *= min(1, 3 * trust / max(abs(found).max(), 1e-300))
        nodes = drive.nodes + found[:, :5] * node_units
        gears = np.append(drive.gears, drive.gears[-1])
        nodes[:, 3], nodes[:, 4] = (
            gears * np.maximum(gears * nodes[:, 3], 0),
            np.clip(nodes[:, 4], -model.turning, model.turning),
        )
        nodes[0] = drive.nodes[0]  # It may be in motion, a hair beyond the limits.
        return drive._replace(
            nodes=nodes, steps=drive.steps * (1 + np.maximum(found[:-1, 5], -2) / 3)
        )

    def _clear(self, drive: Drive, units: np.ndarray, extra: Values | float) -> Rows:
        margin, rows = self._course.check.margin, drive.rows
        poses = (
            poses_after(self._model, rows, SHARES) - defects(self._model, rows)[:, :, None] * SHARES
        )
        gaps, slopes, shares = self._obstacles.planes(poses)
        kept = self._course.room_at(drive.nodes[:, :3] + self._origin)
        room = np.maximum(np.maximum(kept[1:], kept[:-1]), _ROOM * margin) + extra * margin
        by_variable = np.zeros((*gaps.shape, WIDTH))
        by_variable[:, :, :3], by_variable[:, :, OWN : OWN + 3] = (
            slopes * (1 - shares[:, :, None]),
            slopes * shares[:, :, None],
        )
        return Rows((gaps - room[:, None]) / margin, by_variable * units[:, None] / margin)

    def _near(self, nudged: np.ndarray, linearised: Callable[[np.ndarray], Rows]) -> Iterator[Rows]:
        """The corridor round the path, as a wall on either side of each step's middle."""
        course = self._course
        deviation = math.inf if course.max_deviation is None else course.max_deviation
        if (width := min(course.corridor, _CORRIDOR * deviation)) == math.inf:
            return
        middles = (nudged[:2] + nudged[OWN : OWN + 2]) / 2 + self._origin[:2, None, None]
        poses = course.nearest_states(middles[:, -1].T).T
        aside = (middles[1] - poses[1]) * np.cos(poses[2]) - (middles[0] - poses[0]) * np.sin(
            poses[2]
        )
        yield linearised((width - np.array([aside, -aside])) / course.check.margin)

    def _keeping(
        self, nudged: np.ndarray, linearised: Callable[[np.ndarray], Rows]
    ) -> Iterator[Rows]:
        """The user's constraints, in the middle of each step, to a few of their tolerances."""
        check = self._course.check
        middles = (nudged[:3] + nudged[OWN : OWN + 3]) / 2 + self._origin[:, None, None]
        for constraint, gaps, slopes in constraint_gaps(check, middles[:, -1].T):
            values = gaps + ((middles - middles[:, -1:]) * slopes.T[:, None]).sum(axis=0)
            yield linearised(values[None] / (10 * float(constraint.tolerance)) - 1)


def constraint_gaps(
    check: MotionCheck, states: HostStates
) -> Iterator[tuple[Constraint, Array, States]]:
    """Yield each constraint with its least gap at each state, and that gap's slopes."""
    rows = wrapped(check.system, states).astype(check.dtype)
    for constraint in check.space.constraints:
        with check.precision():
            gaps, slopes = map_rows(_least_gap, constraint, rows, BATCH)
        yield constraint, gaps, slopes


@short_kernel
def _least_gap(constraint: Constraint, states: States) -> tuple[Array, States]:
    return jax.vmap(jax.value_and_grad(lambda state: jnp.min(constraint.gaps(state))))(states)


def _is_at_rest(drive: Drive) -> Flags:
    """The ends, and the changes of gear."""
    return np.concatenate([[True], np.diff(drive.gears) != 0, [True]])


def _spare(model: Model, rows: np.ndarray, durations: Values) -> np.ndarray:
    """The part of each limit that each step leaves unused."""
    speeding, change, stretch = (
        (rows[9] - rows[3]) / durations,
        (rows[10] - rows[4]) / durations,
        rows[5] / durations,
    )
    speed, turning = (
        within(rows[3], rows[9], _LIMIT_SHARES),
        within(rows[4], rows[10], _LIMIT_SHARES),
    )
    turn_rates = np.moveaxis(model.heading_rate(speed, turning), -1, 0)[:2]
    used = [(speeding / model.acceleration, stretch), (change / model.turning_rate, stretch)]
    if model.sideways_acceleration < math.inf:
        used += [
            (rate * speed[..., i] / model.sideways_acceleration, 1)
            for i, rate in enumerate(turn_rates)
        ]
    if model.is_a_car and model.turn_rate < math.inf:
        used += [(rate / model.turn_rate, 1) for rate in turn_rates]
    if model.is_a_car and model.turn_acceleration < math.inf:
        swings = (
            model.heading_acceleration(speed[..., i], turning[..., i], speeding, change)
            for i in (0, 2)
        )
        used += [(swing / model.turn_acceleration, stretch) for swing in swings]
    return np.array([most - sign * part for part, most in used for sign in (1, -1)])


def _within_bounds(model: Model, drive: Drive, units: np.ndarray, trust: float) -> Rows:
    """Of each step's own variables: the trust region, and what the speed and the turning may be."""
    lower, upper = np.full((2, len(units), OWN), np.inf) * np.reshape([-1, 1], (2, 1, 1))
    lower[:, 3], upper[:, 3] = (
        -model.reverse_speed * (drive.gears < 0),
        model.speed * (drive.gears > 0),
    )
    lower[:, 4], upper[:, 4] = -model.turning, model.turning
    now, own = drive.rows[:OWN].T, units[:, :OWN]
    slopes = np.tile(np.vstack([np.eye(OWN, WIDTH), -np.eye(OWN, WIDTH)]), (len(units), 1, 1))
    return Rows(np.minimum(np.hstack([(now - lower) / own, (upper - now) / own]), trust), slopes)
