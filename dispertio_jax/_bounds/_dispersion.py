"""A certified bracket of the dispersion over the continuous space, by branch and bound."""

from __future__ import annotations

import math
import warnings
from dataclasses import dataclass

import jax
import numpy as np

from dispertio_jax._core import Bar, Numbers, checks, double_precision, fingerprint, progress_bar
from dispertio_jax.systems import System
from dispertio_jax.systems._interface import (
    border_is_unknown,
    contains,
    defines,
    is_a_manifold,
    require_symmetry,
)

from ._cells import Batch, cells_for
from ._coverage import Coverage, checked_states

_BATCH = 2**15


@dataclass(frozen=True, eq=False)
class DispersionBound:
    """A proved bracket around the dispersion of some samples.

    Attributes:
        lower: the dispersion is at least this.
        upper: the dispersion is at most this.
        witness: the state at which `lower` is attained.
        converged: False if the budget ran out before the bracket was as narrow as asked.
        cells: how many cells the search examined.
    """

    lower: float
    upper: float
    witness: np.ndarray
    border: bool
    converged: bool
    cells: int
    _subject: str

    def covers(self, system: System, samples: Numbers) -> bool:
        """Tell whether this bound was proved for exactly these states of this system."""
        return self._subject == _subject(system, samples)

    def __repr__(self) -> str:
        remark = "" if self.converged else ", budget ran out"
        return f"DispersionBound({self.lower:.6g} to {self.upper:.6g}{remark})"


def _subject(system: System, samples: Numbers) -> str:
    return fingerprint((system, checks.many_states("samples", samples, system.dim)))


def missing_for_bounds(system: System, border: bool) -> str | None:
    """What a system would have to define for its dispersion to be certified."""
    if is_a_manifold(system):
        return None if defines(system, "cell_radius") else "cell_radius(low, high)"
    if not defines(system, "distance_at_most"):
        return "distance_at_most(gap)"
    if border and border_is_unknown(system):
        return "distance_to_border(x), unless border=False"
    return None


@checks.concrete("use soft_dispersion")
def dispersion(
    system: System,
    samples: Numbers,
    *,
    border: bool = True,
    rtol: float = 0.1,
    budget: int = 10**8,
    progress: bool = False,
) -> DispersionBound:
    """Bracket the largest distance from any state to its nearest sample, always in float64.

    Args:
        samples: a sample set, or any (n, dim) array of states.
        border: count the border as a sample (the paper's Eq. 6); False for the classical Eq. 5.
        rtol: stop once upper <= lower (1 + rtol).
        budget: examine about this many cells at most; then warn and return a wider bracket.
        progress: show a bar if standard error is a terminal.
    """
    states = checked_states(system, samples)
    require_symmetry(system, "a certified bound")
    rtol, budget = checks.host_number("rtol", rtol), checks.count("budget", budget)
    if missing := missing_for_bounds(system, border):
        raise ValueError(
            f"a certified bound needs {type(system).__name__} to define {missing}; "
            "estimate_dispersion works without"
        )
    with (
        double_precision("a certified bound"),
        progress_bar(progress, "bounding", None, "cells") as bar,
    ):
        search = Bracket(system, states, border, budget, bar)
        # Coarse passes come first, so that a sound upper bound is at hand whenever work stops.
        for coarseness in range(max(0, math.floor(-math.log(rtol, 3))), -1, -1):
            search.narrow(rtol * 3**coarseness)
    converged = search.upper <= search.lower * (1 + rtol)
    bound = DispersionBound(
        *(search.lower, search.upper, search.witness, bool(border), converged),
        *(search.examined, _subject(system, states)),
    )
    if not converged:
        cause = f"the budget of {budget:,} cells" if search.examined >= budget else "precision"
        width = f"{bound.upper / bound.lower - 1:.3g} wide, not {rtol:g}"
        warnings.warn(f"{cause} ran out: the bracket is {width}", stacklevel=2)
    return bound


class Bracket:
    """The state of the search. Depth first and in batches, so that memory stays bounded."""

    def __init__(
        self, system: System, states: np.ndarray, border: bool, budget: int, bar: Bar
    ) -> None:
        host_system = jax.tree.map(np.asarray, system)
        coverage = Coverage(host_system, states, border)
        self.lower, self.witness = coverage.deepest(min(4096 + 32 * len(states), 2**18))
        if not 0 < self.lower < math.inf:
            raise ValueError(f"{type(system).__name__} gave the distance {self.lower}")
        self.upper, self.examined = math.inf, 0
        self._cells, self._budget, self._bar = cells_for(coverage, self.lower), budget, bar

    def narrow(self, rtol: float, ceiling: float = math.inf) -> None:
        """Bring `upper` within rtol of `lower`, giving up if `lower` passes the ceiling."""
        if self.upper <= self.lower * (1 + rtol):
            return
        settled, stack = self.lower, [(self._cells.root, math.inf)]
        while stack and self.examined < self._budget and self.lower <= ceiling:
            cells = self._cells.split(stack.pop()[0])
            uppers = self._examine(cells)
            is_open = uppers > min(self.lower * (1 + rtol), ceiling)
            is_open &= self._cells.can_split(cells.level)
            settled = max(settled, uppers[~is_open].max(initial=0))
            remaining = np.flatnonzero(is_open)
            for first in range(0, len(remaining), _BATCH):
                part = remaining[first : first + _BATCH]
                batch = Batch(cells.level, cells.centres[part], cells.frames[part])
                stack.append((batch, uppers[part].max()))
        self.upper = float(min(self.upper, max([settled, *(upper for _, upper in stack)])))

    def _examine(self, cells: Batch) -> np.ndarray:
        uppers, values = self._cells.bound(cells, self.lower)
        if np.isnan(uppers).any():
            where = self._cells.states(cells.centres[np.isnan(uppers)])[0]
            raise ValueError(f"the system gave a NaN distance at {where}")
        better = np.flatnonzero(values > self.lower)
        states = self._cells.states(cells.centres[better])
        if (values := np.where(contains(self._cells.system, states), values[better], 0)).any():
            self.lower, self.witness = float(values.max()), states[values.argmax()].copy()
        self.examined += len(uppers)
        self._bar.update(len(uppers))
        return uppers
