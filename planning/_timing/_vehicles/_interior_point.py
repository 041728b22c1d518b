"""A quadratic program over a chain of steps, by Mehrotra's interior-point method.

Each row draws on one step's variables and the next node's, so the Newton system is banded. SciPy
has no sparse quadratic solver, and this is a small one.
"""

from typing import NamedTuple

import numpy as np
import scipy
from jaxtyping import Float

from dispertio_jax._core import Flags, Values

OWN, WIDTH, EQUATIONS = 6, 11, 3  # variables of a step; with the next node's; equations of a step
_STRIDE = OWN + EQUATIONS
_PLACES = np.array([*range(OWN), *range(_STRIDE, _STRIDE + WIDTH - OWN), *range(OWN, _STRIDE)])
_BAND = int(_PLACES.max())
_MOST_ITERATIONS = 25


class Rows(NamedTuple):
    """The values of some linear functions of each step's variables, at zero, and their slopes."""

    values: Float[np.ndarray, "steps rows"]
    slopes: Float[np.ndarray, "steps rows 11"]

    def at(self, variables: np.ndarray) -> np.ndarray:
        return self.values + (self.slopes @ variables[:, :, None])[:, :, 0]


def solved(
    pull: Float[np.ndarray, "steps 11"],
    squares: Rows,
    equations: Rows,
    bounds: Rows,
    give: Values,
    is_free: Flags,
    tolerance: float,
) -> Float[np.ndarray, "nodes 6"]:
    """Make pull . x + |squares|^2 / 2 least, with equations = 0 and bounds >= 0.

    A bound with some `give` yields by that times its force. Variables that are not free stay zero.
    """
    steps, size = len(pull), _STRIDE * len(pull) + WIDTH - OWN
    places = _STRIDE * np.arange(steps)[:, None] + _PLACES
    is_held = np.ones(size, bool)
    is_held[places] = np.hstack(
        [~np.hstack([is_free[:-1], is_free[1:, : WIDTH - OWN]]), np.zeros((steps, EQUATIONS), bool)]
    )
    moves = ~is_held[places[:, None, :WIDTH]]
    squares, equations, bounds = (
        rows._replace(slopes=rows.slopes * moves) for rows in (squares, equations, bounds)
    )
    bounds = bounds._replace(values=np.where(bounds.slopes.any(axis=2), bounds.values, 1))
    stiffness, gradient = (
        _gram(squares.slopes, 1),
        pull * moves[:, 0] + _pushed(squares.slopes, squares.values),
    )

    blocks = np.zeros((steps, len(_PLACES), len(_PLACES)))
    blocks[:, WIDTH:, :WIDTH], blocks[:, :WIDTH, WIDTH:] = (
        equations.slopes,
        equations.slopes.transpose(0, 2, 1),
    )
    blocks[:, WIDTH:, WIDTH:] = -1e-13 * np.eye(EQUATIONS)
    cells = (
        (3 * _BAND + 1) * places[:, None] + 2 * _BAND + places[:, :, None] - places[:, None]
    ).ravel()

    x, slacks = np.zeros(size), np.maximum(bounds.values, 0.1)
    forces = 0.1 / slacks
    for _ in range(_MOST_ITERATIONS):
        variables, multipliers = x[places[:, :WIDTH]], x[places[:, WIDTH:]]
        lacks, misses = slacks - bounds.at(variables) - give * forces, equations.at(variables)
        if (gap := (slacks * forces).mean()) < tolerance and max(
            abs(lacks).max(), abs(misses).max()
        ) < tolerance:
            break
        weights = 1 / (slacks / forces + give)
        blocks[:, :WIDTH, :WIDTH] = stiffness + _gram(bounds.slopes, weights[:, :, None])
        band = np.bincount(cells, blocks.ravel(), (3 * _BAND + 1) * size).reshape(size, -1).T
        band[2 * _BAND, is_held] = 1
        factors, pivots, _ = scipy.linalg.lapack.dgbtrf(band, _BAND, _BAND, overwrite_ab=True)
        slope = (
            gradient
            + (stiffness @ variables[:, :, None])[:, :, 0]
            + _pushed(equations.slopes, multipliers)
        )

        aim = np.zeros_like(slacks)  # First straight for the optimum; then back towards the middle.
        for is_final in (False, True):
            wish = weights * (lacks - slacks + aim / forces)
            right = np.hstack([_pushed(bounds.slopes, forces + wish) - slope, -misses])
            step = scipy.linalg.lapack.dgbtrs(
                factors, _BAND, _BAND, np.bincount(places.ravel(), right.ravel(), size), pivots
            )[0]
            more_force = wish - weights * (bounds.slopes @ step[places[:, :WIDTH], None])[:, :, 0]
            more_slack = (aim - slacks * more_force) / forces - slacks
            share = 0.995 / max(0.995, (-more_slack / slacks).max(), (-more_force / forces).max())
            if not is_final:
                hoped = ((slacks + share * more_slack) * (forces + share * more_force)).mean()
                aim = max(hoped**3 / gap**2, tolerance / 10) - share * more_slack * more_force
        if not np.isfinite(step).all():
            break
        x, slacks, forces = (
            x + share * step,
            slacks + share * more_slack,
            forces + share * more_force,
        )
    return np.pad(x, (0, _STRIDE - WIDTH + OWN)).reshape(-1, _STRIDE)[:, :OWN]


def _gram(slopes: np.ndarray, weights: np.ndarray | float) -> np.ndarray:
    return slopes.transpose(0, 2, 1) @ (slopes * weights)


def _pushed(slopes: np.ndarray, forces: np.ndarray) -> np.ndarray:
    return (forces[:, None] @ slopes)[:, 0]
