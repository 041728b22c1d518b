"""One query while it is being answered, and the stages that answer it."""

import collections
import functools
import math
import warnings
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import jax
import numpy as np

from dispertio_jax._core import HostStates, join_rows
from dispertio_jax.planning._loops import Metric, Path, Problem
from dispertio_jax.planning._plans import Costs, Ends, StageReport
from dispertio_jax.planning._roadmaps import Roadmap

from ._aims import Aims
from ._graph import START, Graph
from ._guide import Guide
from ._pricing import Pricing

_GOAL_STATES = 32  # of each goal
_IN_THE_RACE = 1.06  # times the price of the best


class Stage(NamedTuple):
    """A way to a first path, or to a better one. `run` gives the paths in the race after it."""

    name: str
    applies: Callable[["Search"], bool]
    run: Callable[["Search"], Sequence[Path | None]]


@dataclass(frozen=True)
class Means:
    """What a search may draw on."""

    first: tuple[Stage, ...]
    improve: tuple[Stage, ...]
    roadmap: Roadmap | None = None
    samples: HostStates | None = None
    known: HostStates | None = None  # waypoints from start to goal
    is_known_clear: bool = False
    progress: bool = False


class Search:
    """`paths` are clear, and the cheapest comes first. They pass `vias` in order."""

    def __init__(self, ends: Ends, means: Means, vias: Sequence[Ends] = ()) -> None:
        self.ends, self.means, self.vias, self.question = ends, means, vias, ends.question
        check = ends.question.check.counting()
        self.check = check.finer_at_ends() if ends.is_cramped else check
        self.system, self.budget = check.system, ends.question.budget or 0
        self.pricing = Pricing(self.check, ends.question.costs)
        with check.precision():
            self.metric = Metric.of(check.system, check.robot, check.has_heading)
        self.aims = Aims(ends, self.metric)
        self.paths: list[Path] = []
        self.bests: list[Path] = []  # after each stage
        self.rows: list[StageReport] = []
        self.spent = 0  # samples, up to the first path
        self._found_by = ""

    @property
    def tally(self) -> collections.Counter[str]:
        assert self.check.tally is not None
        return self.check.tally

    @functools.cached_property
    def problem(self) -> Problem:
        tables = [
            region.table._with(legs=np.array([leg], np.int32))
            for leg, ends in enumerate([*self.vias, self.ends])
            for region in ends.valid_regions
        ]
        with self.check.precision():
            problem = Problem.of(
                self.check.setting, self.pricing.prices, self.metric, join_rows(*tables)
            )
            return jax.device_put(problem)

    @property
    def has_choice(self) -> bool:
        """Whether there is more than one state to end at, or to pass."""
        return not all(ends.question.has_one_goal for ends in [*self.vias, self.ends])

    @property
    def is_plain(self) -> bool:
        """Whether length alone counts, up to one state."""
        return self.question.costs == Costs() and not self.has_choice

    @property
    def can_improve(self) -> bool:
        """Nothing is shorter than an optimal motion."""
        return not (self.is_plain and len(self.paths[0].states) == len(self.vias) + 2)

    @property
    def has_budget(self) -> bool:
        return self.spent < self.budget

    @functools.cached_property
    def guides(self) -> list[Guide]:
        return self.aims.guides()

    def direct_graph(self) -> Graph:
        """With the direct motions to the goals."""
        graph = Graph(self.pricing, self.question.start, self.ends.some_goals(_GOAL_STATES))
        graph.offer(np.column_stack([np.full_like(graph.goals, START), graph.goals]))
        return graph

    @functools.cached_property
    def graph(self) -> Graph:
        """It keeps what each stage has learnt on the way to a first path."""
        return self.direct_graph()

    def has_run(self, name: str) -> bool:
        return any(row.stage == name for row in self.rows)

    def was_found_by(self, *names: str) -> bool:
        return self._found_by in names

    def find(self) -> None:
        """Try each way to a first path, until one gives it."""
        for stage in self.means.first:
            if not self.paths and self._run(stage):
                self._found_by, self.spent = stage.name, self.tally["samples"]

    def improve(self) -> None:
        try:
            for stage in self.means.improve:
                self._run(stage)
        except (MemoryError, jax.errors.JaxRuntimeError) as error:
            if not isinstance(error, MemoryError) and "RESOURCE_EXHAUSTED" not in str(error):
                raise
            warnings.warn("memory ran out, so the path is not fully shortened", stacklevel=6)

    def _run(self, stage: Stage) -> bool:
        if not stage.applies(self):
            return False
        before = self.tally.copy()
        with self.check.precision():
            found = [path for path in stage.run(self) if path is not None and path.price < math.inf]
        self.paths = sorted(found, key=lambda path: float(path.price)) or self.paths
        self.bests += self.paths[:1]
        gained = self.tally - before
        cost = self.pricing.cost(self.paths[0]) if self.paths else math.inf
        self.rows.append(StageReport(stage.name, gained["motions"], gained["samples"], cost))
        return True


def leaders(paths: Sequence[Path]) -> list[Path]:
    """Those that may still win, once each has been shortened."""
    return [path for path in paths if path.price <= _IN_THE_RACE * min(p.price for p in paths)]
