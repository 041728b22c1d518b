"""Scores with intervals, and the report's tables."""

from __future__ import annotations

import itertools
import math
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from ._experiments import Experiment

_DRAW = 1e-5  # costs this close, relatively, differ only by rounding
_RESAMPLES = 4000


class Run(NamedTuple):
    """One method on one map."""

    statuses: list[str]
    costs: list[float]
    seconds: list[float]
    build_seconds: float
    vertices: int
    edges: int


class Comparison(NamedTuple):
    """One method against another. Intervals are 95%, from resampling maps.

    Attributes:
        score: wins less losses, over the square root of the number of queries.
        cost_ratio: the mean over the queries that both solve.
        score_interval, cost_ratio_interval: the interval's two ends.
        published: the paper's score, if it has one.
    """

    score: float
    score_interval: tuple[float, float]
    cost_ratio: float
    cost_ratio_interval: tuple[float, float]
    published: float | None

    @property
    def verdict(self) -> str:
        """Whether the paper's winner wins here too."""
        low, high = self.score_interval
        if self.published is None:
            return ""
        if low <= 0 <= high:
            return "within noise"
        return "reproduced" if (low > 0) == (self.published > 0) else "not reproduced"


def _mean_by_map(
    totals: Sequence[float], counts: Sequence[int]
) -> tuple[float, tuple[float, float]]:
    sums, sizes = np.array(totals, float), np.array(counts)
    if not sizes.any():
        return math.nan, (math.nan, math.nan)
    draws = np.random.RandomState(0).randint(len(sums), size=(_RESAMPLES, len(sums)))
    draws = draws[sizes[draws].any(axis=1)]
    low, high = np.quantile(sums[draws].sum(axis=1) / sizes[draws].sum(axis=1), (0.025, 0.975))
    return float(sums.sum() / sizes.sum()), (float(low), float(high))


class Results:
    """Every query's outcome, by experiment and method."""

    def __init__(
        self, experiments: Sequence[Experiment], runs: dict[tuple[str, str], list[Run]]
    ) -> None:
        self._experiments, self._runs = {e.name: e for e in experiments}, runs

    def methods(self, experiment: str) -> list[str]:
        """The names of those that were run."""
        return [method for name, method in self._runs if name == experiment]

    def costs(self, experiment: str, method: str) -> list[np.ndarray]:
        """Return the cost of each query on each map. It is infinite where the query failed."""
        return [np.array(run.costs) for run in self._runs[experiment, method]]

    def success_rate(self, experiment: str, method: str) -> tuple[float, tuple[float, float]]:
        """Return the share of queries solved, and its 95% interval."""
        costs = self.costs(experiment, method)
        return _mean_by_map([np.isfinite(c).sum() for c in costs], [len(c) for c in costs])

    def compare(self, experiment: str, method: str, other: str) -> Comparison:
        """Compare one method with the `other`, query by query."""
        maps = list(zip(self.costs(experiment, method), self.costs(experiment, other), strict=True))
        leads = [(a * (1 + _DRAW) < b).sum() - (b * (1 + _DRAW) < a).sum() for a, b in maps]
        lead, (low, high) = _mean_by_map(leads, [len(a) for a, _ in maps])
        root = math.sqrt(sum(len(a) for a, _ in maps))
        ratios = [a[both] / b[both] for a, b in maps for both in [np.isfinite(a + b) & (b > 0)]]
        ratio = _mean_by_map([r.sum() for r in ratios], [len(r) for r in ratios])
        scores = self._experiments[experiment].published
        published = (
            -scores[other, method] if (other, method) in scores else scores.get((method, other))
        )
        return Comparison(lead * root, (low * root, high * root), *ratio, published)

    def _comparisons(self, experiment: str) -> Iterator[tuple[str, str, Comparison]]:
        for other, method in itertools.combinations(self.methods(experiment), 2):
            yield method, other, self.compare(experiment, method, other)

    def report(self) -> str:
        """Return the tables, as Markdown."""
        return "\n".join(line for e in self._experiments.values() for line in self._tables(e))

    def _tables(self, experiment: Experiment) -> Iterator[str]:
        name, queries = experiment.name, sum(len(case.queries) for case in experiment.cases)
        yield f"### {name}: n = {experiment.n}, {queries} queries on {len(experiment.cases)} maps\n"
        methods = self.methods(name)
        rates = (self.success_rate(name, method) for method in methods)
        yield f"| | {' | '.join(methods)} |\n|{' --- |' * (len(methods) + 1)}"
        cells = (
            f"{100 * rate:.1f} ({100 * low:.0f}, {100 * high:.0f})" for rate, (low, high) in rates
        )
        yield f"| solved, % | {' | '.join(cells)} |\n"
        yield "| method | against | score | paper | verdict | cost ratio | wins less losses, % |"
        yield f"|{' --- |' * 7}"
        for method, other, found in sorted(
            self._comparisons(name), key=lambda c: methods.index(c[0])
        ):
            score = "{:+.1f} ({:+.1f}, {:+.1f})".format(found.score, *found.score_interval)
            ratio = "{:.3f} ({:.3f}, {:.3f})".format(found.cost_ratio, *found.cost_ratio_interval)
            published = "" if found.published is None else f"{found.published:+.2f}"
            leads = 100 * np.array([found.score, *found.score_interval]) / math.sqrt(queries)
            lead = "{:+.0f} ({:+.0f}, {:+.0f})".format(*leads)
            yield f"| {' | '.join([method, other, score, published, found.verdict, ratio, lead])} |"
        yield ""

    def __repr__(self) -> str:
        return f"Results({', '.join(self._experiments)})"
