"""Spending the arm's spare freedom on a short and smooth motion of the joints.

Levenberg and Marquardt's method moves all states of a track at once. It makes the joints' rates
and bends small, which also leads away from singularities. Obstacles and limits are stiff walls,
and an error weighs more wherever it would leave the tolerance.
"""

from typing import NamedTuple

import numpy as np
import scipy
from jaxtyping import Float

from dispertio_jax._core import HostStates, Values
from dispertio_jax.planning._collision import MotionCheck
from dispertio_jax.systems._interface import wrapped

from ._tool import Tool
from ._tracking import Track, are_clear


class SmoothingSettings(NamedTuple):
    smooth_over: float = 0.05  # metres of the path: the weight of bends beside rates
    error_weight: float = 500.0  # of a squared unit
    most_error_weight: float = 1e4  # times that
    room: float = 3.0  # margins that are kept from obstacles; the last of them ten times as firmly
    joint_room: float = 0.005
    # Going so far into a wall costs as much as an error of one unit.
    give: float = 3e-4  # metres
    joint_give: float = 1e-3
    longest_step: float = 0.2  # of any joint
    shortest_step: float = 1e-3
    first_damping: float = 300.0
    small_gain: float = 0.002  # of the cost
    most_steps: int = 40
    guesses_at_the_walls: int = 8


SETTINGS = SmoothingSettings()


class _Model(NamedTuple):
    """The errors and the walls' gaps at each state, and their slopes by its axes."""

    errors: Float[np.ndarray, "n vectors 3"]
    error_slopes: Float[np.ndarray, "n dim vectors 3"]
    gaps: Float[np.ndarray, "n walls"]
    gap_slopes: Float[np.ndarray, "n dim walls"]


def smoothed(tool: Tool, check: MotionCheck, track: Track, moves_the_start: bool) -> Track:
    """Return the smoothest track on the way whose motions were all clear."""
    if len(track.marks) < 2:
        return track
    problem, best, damping = _Problem(tool, check, track.marks), track, SETTINGS.first_damping
    states, model = track.states, problem.model_at(track.states)
    for _ in range(SETTINGS.most_steps):
        change = problem.best_change(states, model, damping, moves_the_start)
        if (size := abs(change).max()) < SETTINGS.shortest_step and best is not track:
            break
        change *= SETTINGS.longest_step / max(size, SETTINGS.longest_step)
        expected = model.errors + np.einsum("nd,ndvk->nvk", change, model.error_slopes)
        trial = tool.solved(states + change, track.marks, tool.within_leeway(expected), steps=2)[0]
        trial[0] = trial[0] if moves_the_start else states[0]
        new = problem.model_at(trial)
        gain = 1 - problem.cost(trial, new) / problem.cost(states, model)
        if gain <= 0:
            damping *= 6
            continue
        states, model, damping = trial, new, damping / 3
        if tool.is_near(model.errors).all() and are_clear(check, states[:-1], states[1:]).all():
            best = track._replace(states=states)
            if gain < SETTINGS.small_gain:
                break
    return best


class _Problem:
    def __init__(self, tool: Tool, check: MotionCheck, marks: Values) -> None:
        self._tool, self._check, self._marks = tool, check, marks
        steps = tool.path.travels(marks)
        around = np.convolve(steps, (0.5, 0.5))
        self._shares = around  # of the path, at each state
        self._weights = SETTINGS.error_weight * around
        self._error_weights = np.ones((len(marks), 2))  # beside those; of positions and of turns
        rates = scipy.sparse.diags(
            [-1 / steps, 1 / steps], [0, 1], (len(steps), len(marks))
        ).tocsr()
        bends = rates[1:] - rates[:-1]
        is_smooth = ~np.isin(marks[1:-1], tool.path.stops)
        stiffness = SETTINGS.smooth_over**2 * is_smooth / around[1:-1]
        self._roughness = rates.T @ rates.multiply(steps[:, None]) + bends.T @ bends.multiply(
            stiffness[:, None]
        )

    def model_at(self, states: HostStates) -> _Model:
        tool, check, (count, dim) = self._tool, self._check, states.shape
        errors, slopes = tool.linearised(states, self._marks)
        gaps, away = check.walls(wrapped(check.system, states), np.gradient(states, axis=0) / 2)
        sides = np.broadcast_to(np.hstack([np.eye(dim), -np.eye(dim)]), (count, dim, 2 * dim))
        to_limits = np.hstack([states - tool.box[0], tool.box[1] - states]).clip(max=1e3)
        walls = (
            (gaps - SETTINGS.room * check.margin, away, SETTINGS.give),
            (gaps - check.margin, away, SETTINGS.give / 10),
            (to_limits - SETTINGS.joint_room, sides, SETTINGS.joint_give),
        )
        return _Model(
            errors,
            slopes,
            np.concatenate([gaps / give for gaps, _, give in walls], axis=1),
            np.concatenate([slopes / give for _, slopes, give in walls], axis=2),
        )

    def cost(self, states: HostStates, model: _Model) -> float:
        squares = (self._error_weights * self._tool.sizes(model.errors) ** 2).sum(axis=1)
        squares += (model.gaps.clip(max=0) ** 2).sum(axis=1)
        shape = states - states[0]
        return float((shape * (self._roughness @ shape)).sum() + self._weights @ squares)

    def best_change(
        self, states: HostStates, model: _Model, damping: float, moves_the_start: bool
    ) -> HostStates:
        """Solve the linear model, again and again with the walls and weights that it then needs."""
        count, dim = states.shape
        values = np.hstack([model.errors.reshape(count, -1), model.gaps])
        slopes = np.dstack([model.error_slopes.reshape(count, dim, -1), model.gap_slopes])
        is_hit, pulls = model.gaps < 0, self._roughness @ (states - states[0])
        kinds = np.arange(model.errors[0].size).clip(max=3) // 3
        for guess in range(SETTINGS.guesses_at_the_walls):
            weights = np.hstack([self._error_weights[:, kinds], is_hit]) * self._weights[:, None]
            weighted = slopes * weights[:, None]
            blocks = weighted @ slopes.swapaxes(1, 2)
            blocks += (damping + 0.1) * self._shares[:, None, None] * np.eye(dim)
            blocks[0] += np.eye(dim) * (0 if moves_the_start else 1e15)
            change = -self._solve(blocks, pulls + (weighted @ values[..., None])[..., 0])

            errors, gaps = np.split(values + (change[:, None] @ slopes)[:, 0], [len(kinds)], 1)
            used = self._tool.sizes(errors.reshape(model.errors.shape)) / self._tool.leeway
            # Letting walls go can lead round in circles, so the later guesses only add some.
            was_hit, is_hit = (
                is_hit,
                (gaps < 0) | is_hit & (guess >= SETTINGS.guesses_at_the_walls // 2),
            )
            if (is_hit == was_hit).all() and used.max() <= 1:
                break
            self._error_weights *= np.where(used > 1, 1.2 * used**2, 1)
            self._error_weights = self._error_weights.clip(max=SETTINGS.most_error_weight)
        return change

    def _solve(self, blocks: Float[np.ndarray, "n dim dim"], pulls: HostStates) -> HostStates:
        """The roughness ties each axis to itself at two states either way, so all is banded."""
        count, dim = pulls.shape
        bands = np.zeros((2 * dim + 1, count, dim))
        for below in range(dim):
            bands[below, :, : dim - below] = blocks.diagonal(-below, 1, 2)
        for later in range(min(3, count)):
            bands[later * dim, : count - later] += self._roughness.diagonal(later)[:, None]
        rows = bands.reshape(len(bands), -1)[: count * dim]
        return scipy.linalg.solveh_banded(rows, pulls.ravel(), lower=True).reshape(count, dim)
