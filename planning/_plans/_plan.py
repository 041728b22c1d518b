"""The answer to a query."""

import enum
import math
from dataclasses import dataclass
from typing import NamedTuple

import jax
import numpy as np

from dispertio_jax._core import checks
from dispertio_jax.planning._collision import Steering

from ._guarantee import Guarantee

_MOST_STATES = 10**7


class Status(enum.StrEnum):
    SOLVED = "solved"
    START_INVALID = "start_invalid"
    GOAL_INVALID = "goal_invalid"
    NO_ROUTE = "no_route"
    DISCONNECTED = "disconnected"


_MESSAGES = {
    Status.START_INVALID: "the start collides or lies out of bounds",
    Status.GOAL_INVALID: "the goal collides or lies out of bounds",
    Status.NO_ROUTE: "no route in this roadmap joins start and goal",
    Status.DISCONNECTED: "the map's free space does not join start and goal for this robot",
}


class Trajectory(NamedTuple):
    """`directions[i]` is +1 or -1: whether the robot leaves `states[i]` forwards or in reverse."""

    states: np.ndarray
    directions: np.ndarray


@dataclass(frozen=True, eq=False)
class Plan:
    """`waypoints` run from start to goal, joined by optimal motions of total length `cost`.

    Unless `solved`, there are none and the cost is infinite. `added_samples` counts what `solve`
    spent of its budget to join start and goal.
    """

    status: Status
    cost: float
    waypoints: np.ndarray
    guarantee: Guarantee | None
    added_samples: int
    _steering: Steering

    @property
    def solved(self) -> bool:
        return self.status is Status.SOLVED

    @property
    def message(self) -> str:
        """The outcome in words, with what it proves if the roadmap was certified."""
        text = f"found a path of length {self.cost:.6g}" if self.solved else _MESSAGES[self.status]
        return f"{text}; {self.guarantee._statement(self.solved)}" if self.guarantee else text

    def states(self, step: float) -> Trajectory:
        """States at most `step` apart along the path, every waypoint and cusp among them."""
        step = float(checks.positive("step", step))
        if not self.solved:
            raise ValueError(f"the plan has no path: {_MESSAGES[self.status]}")
        if self.cost / step > _MOST_STATES:
            raise ValueError(f"step {step:g} would give more than {_MOST_STATES:,} states")
        ends = self.waypoints[:-1], self.waypoints[1:]
        motions, flipped = self._steering.steer(*ends)
        with self._steering.precision():
            gears = np.asarray(jax.vmap(self._steering.system.gears)(motions), np.float64)
        gears = np.where(flipped[:, None], -gears[:, ::-1], gears) if gears.shape[1] > 1 else gears
        steps = [_steps(row, step) for row in gears]
        which = np.repeat(np.arange(len(steps)), [len(fractions) for fractions, _ in steps])
        fractions, directions = map(np.concatenate, zip(*steps, strict=True))
        states = self._steering.states_along(*ends, which, fractions)
        states[fractions == 0] = ends[0]
        return Trajectory(np.vstack([states, ends[1][-1]]), np.append(directions, directions[-1]))

    def __repr__(self) -> str:
        details = f", cost {self.cost:.6g}, {len(self.waypoints)} waypoints" if self.solved else ""
        return f"Plan({self.status}{details})"


def _steps(gears: np.ndarray, step: float) -> tuple[np.ndarray, np.ndarray]:
    """Fractions in [0, 1) of one motion, evenly spaced between its cusps, and their directions."""
    total = abs(gears).sum()
    gears = gears[abs(gears) > 1e-6 * total]  # the rest is rounding, not a change of gear
    if not len(gears):
        return np.zeros(1), np.ones(1, int)
    runs = np.add.reduceat(gears, np.flatnonzero(np.diff(np.sign(gears), prepend=0)))
    counts = [math.ceil(abs(run) / step) for run in runs]
    lengths = np.repeat(abs(runs) / counts, counts)
    return (np.cumsum(lengths) - lengths) / total, np.repeat(np.sign(runs), counts).astype(int)
