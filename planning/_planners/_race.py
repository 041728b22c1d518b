"""One query while it is being answered: the race among the paths that its stages find."""

import functools
import math
import warnings
from collections.abc import Callable, Sequence
from typing import NamedTuple

from dispertio_jax._core import HostStates, OutOfTime, join_rows
from dispertio_jax.planning._costs import Costs, Metric
from dispertio_jax.planning._guided import Aims, Guide
from dispertio_jax.planning._plans import Question, StageReport
from dispertio_jax.planning._shortening import Objective

from ._planner import Found, Path, Planner
from ._search import BY_DETOURS, Method


class Stage(NamedTuple):
    """A way to a path, or to a rival for the best one so far."""

    name: str
    applies: Callable[["Race"], bool]
    run: Callable[["Race"], Found | None]
    is_thorough: bool = True  # If it finds a path, no rival is sought.
    checks_the_ends: bool = False  # If so, it may run before they are known to be valid.


class Recipe(NamedTuple):
    """How one kind of robot is planned for."""

    method: Method  # its rule for extending a tree, and its way of shortening a path
    given: Stage  # for a path from elsewhere
    stages: tuple[Stage, ...]
    last: tuple[Stage, ...]  # They improve on the winner.


class Race:
    """It keeps the cheapest path that any stage has found, and a report."""

    def __init__(
        self,
        question: Question,
        recipe: Recipe,
        shortens: bool,
        *,
        given: HostStates | None = None,
        samples: HostStates | None = None,
        shows_progress: bool = False,
    ) -> None:
        self.question, self.check, self.clock = question, question.check, question.clock
        self.recipe, self.shortens = recipe, shortens
        self.given, self.samples, self.shows_progress = given, samples, shows_progress
        self.best: Path | None = None
        self.rows: list[StageReport] = []
        self.spent = 0  # of the budget, up to the first path
        self.checked = self.sampled = 0  # by the stage that is running

    def run(self) -> None:
        try:
            self._run_stages()
        except OutOfTime:
            self.checked = self.sampled = 0
        except MemoryError:
            if not self.best:
                raise
            warnings.warn("memory ran out, so the path is not fully shortened", stacklevel=6)

    def _run_stages(self) -> None:
        for stage in (self.recipe.given,) * (self.given is not None) + self.recipe.stages:
            if (self.best and not self.can_improve) or not stage.applies(self):
                continue
            if not (self.best or stage.checks_the_ends) and self.question.fault:
                return
            self.clock.require_time()
            self.take(stage.name, found := stage.run(self))
            if found and found.path and stage.is_thorough:
                break
        for stage in self.recipe.last:
            if self.best and self.shortens and stage.applies(self):
                self.clock.require_time()
                self.take(stage.name, stage.run(self), replaces=True)

    def take(self, name: str, found: Found | None, replaces: bool = False) -> None:
        """Keep the path if it is the cheapest, and report on it before and after its shortening."""
        before, path = self._cost(), found.path if found else None
        self.spent += 0 if self.best else self.sampled
        if path and (replaces or not self.best or path.price < self.best.price):
            self.best, self.clock.has_a_result = path, True
        rows = [StageReport(name, self.checked, self.sampled, self._cost())]
        if found and path and (checks := int(found.summary.checked_in_shortening)):
            rows.append(StageReport(found.method.name, checks, 0, rows[0].cost))
            rows[0] = rows[0]._replace(
                cost=max(min(before, found.summary.first_price), rows[0].cost)
            )
        self.rows += rows
        self.checked = self.sampled = 0

    def _cost(self) -> float:
        """Return the best path's price without what merely breaks ties."""
        if not self.best or not self.best.motions:
            return self.best.price if self.best else math.inf
        return self.question.costs._of_a_path(self.check, self.best.motions, self.best.toll)

    def counted(self, found: Found) -> Found:
        self.checked += int(found.summary.checked_at_first)
        self.sampled += int(found.summary.first_samples)
        return found

    def budget(self, share: float = 1.0) -> int:
        """Return a share of the whole budget, or what is left of it."""
        whole = self.question.budget or 0
        return max(min(math.ceil(share * whole), whole - self.spent - self.sampled), 0)

    @property
    def can_improve(self) -> bool:
        """Nothing is shorter than an optimal motion."""
        is_plain = self.question.costs == Costs() and self.question.has_one_goal
        return self.shortens and not (self.best and is_plain and len(self.best.states) == 2)

    @functools.cached_property
    def metric(self) -> Metric:
        with self.check.precision():
            return Metric.of(self.check.system, self.check.robot, self.check.has_heading)

    def objective(self, legs: Sequence[Question]) -> Objective:
        prices = self.question.costs._prices(self.check.system, self.check.margin)
        regions = (leg.regions if leg.has_one_goal else leg.valid_regions for leg in legs)
        tables = [[region.table for region in own] for own in regions]
        goals = join_rows(*(table for own in tables for table in own))
        return Objective.of(
            prices, self.metric, goals, list(map(len, tables)), not legs[-1].has_one_goal
        )

    @functools.cached_property
    def own_objective(self) -> Objective:
        return self.objective([self.question])

    def planner(self, method: Method = BY_DETOURS, to_beat: float | None = None) -> Planner:
        """The default method takes any system, any costs and any chain of states."""
        objective = self.own_objective if method.has_objective else None
        if to_beat is None:
            to_beat = self.best.price if self.best else math.inf
        return Planner(self.check, method, objective, self.clock, to_beat, self.shows_progress)

    @functools.cached_property
    def aims(self) -> Aims:
        return Aims(self.question, self.metric)

    @functools.cached_property
    def guides(self) -> list[Guide]:
        """Those that may lead to a better path. Together they count as one sample."""
        found = self.aims.guides(self.best.price if self.best else math.inf)
        self.sampled += bool(found)
        return found
