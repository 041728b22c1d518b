"""What each stage of `find_path` is worth: the same problems, with one stage left out."""

import dataclasses
import warnings
from pathlib import Path
from typing import NamedTuple
from unittest import mock

import numpy as np

import dispertio_jax as dj
from dispertio_jax import planning, systems
from dispertio_jax.planning._planners import _recipes
from dispertio_jax.planning._planners import _stages as stages

from . import tight_places
from .measure import CAR, Rows, timed
from .problems import CITY_BODY, CITY_CAR, DRIVING, city_problems, tpcap_problems


def _goal_sets(data: Path):
    problems = city_problems(data, systems.Dubins((0, 0), (256, 256), 5.0), CITY_BODY, 1, 10.0)
    return [p._replace(goal=planning.Goal(p.goal[:2], tolerance=8.0)) for p in problems]


def _short_hops(data: Path):
    """In the open, where one motion reaches the goal."""
    random, world = np.random.RandomState(0), planning.ShapeWorld((0, 0), (50, 50))
    ends = random.uniform((20, 20, -np.pi), (30, 30, np.pi), (200, 2, 3))
    return [tight_places.Problem(CAR, world, *pair, planning.Point()) for pair in ends]


def _on_roadmaps(data: Path):
    """Each query with its city's roadmap in place of the system and the world."""
    samples = dj.optimize(CITY_CAR, 5000)
    return [
        (planning.prm_star(CITY_CAR, samples, p.world, robot=CITY_BODY), p.start, p.goal)
        for p in city_problems(data, CITY_CAR, CITY_BODY, 2)
    ]


class _Given(NamedTuple):
    system: systems.System
    world: planning.World
    waypoints: np.ndarray


def _given_paths(data: Path):
    """A car's first path as another planner would hand it over, with a state every 10 cm."""
    plans = ((p, planning.find_path(*p, shorten=False)) for p in city_problems(data, CAR, None, 1))
    return [_Given(*p[:2], plan.states(0.1).states) for p, plan in plans if plan.solved]


SETS = {
    "parking": (tpcap_problems, None),
    "cities, a point": (lambda data: city_problems(data, CAR, None, 3), None),
    "cities, a body, costs": (lambda data: city_problems(data, CITY_CAR, CITY_BODY, 2), DRIVING),
    "the same by `solve`": (_on_roadmaps, DRIVING),
    "cities, goal sets": (_goal_sets, None),
    "given paths, by `shorten`": (_given_paths, None),
    "short hops": (_short_hops, None),
    "tight places": (
        lambda data: [make(seed) for make in tight_places.KINDS for seed in range(6)],
        None,
    ),
}
COLUMNS = ("left out", *SETS)


_STAGES = {
    "direct": stages.DIRECT_UNLESS_NEAR,
    "near trees": stages.NEAR_TREES,
    "guided": stages.GUIDED,
    "shuffle": stages.SHUFFLE,
    "trees": stages.TREES_UNLESS_CUT_OFF,
    "mirror": stages.MIRROR,
}


def _recipes_with_less() -> dict:
    whole = _recipes.FOR_THE_PLANE

    def without(stage):
        first, last = (tuple(x for x in own if x != stage) for own in (whole.stages, whole.last))
        return whole._replace(stages=first, last=last)

    one_attempt = dataclasses.replace(
        whole.method, attempts=whole.method.attempts._replace(most_attempts=1)
    )
    recipes = {name: without(stage) for name, stage in _STAGES.items()}
    recipes["near trees"] = recipes["near trees"]._replace(
        stages=(stages.DIRECT, *recipes["near trees"].stages[1:])
    )
    return recipes | {"further attempts": whole._replace(method=one_attempt)}


def _run(problem, costs):
    find = planning.solve if isinstance(problem[0], planning.Roadmap) else planning.find_path
    find = planning.shorten if isinstance(problem, _Given) else find
    return timed(find, *problem, costs=costs)


def _compared(recipe, problems, costs) -> str:
    """Each problem is run with the whole recipe and with the lesser one, twice in turns."""
    before, after, times = [], [], np.zeros(2)
    for problem in problems:
        runs = []
        for own in (_recipes.FOR_THE_PLANE, recipe) * 2:
            with mock.patch.object(_recipes, "FOR_THE_PLANE", own):
                runs.append(_run(problem, costs))
        (plan, other, *_), seconds = zip(*runs, strict=True)
        times += np.reshape(seconds, (2, 2)).min(axis=0)
        before.append(plan)
        after.append(other)
    if all(a.report == b.report for a, b in zip(before, after, strict=True)):
        return ""
    both = [(a, b) for a, b in zip(before, after, strict=True) if a.solved and b.solved]
    (cost, backwards), (other_cost, other_backwards) = np.sum(
        [[(plan.objective, plan.reversed_length) for plan in pair] for pair in both], axis=0
    )
    lost = sum(plan.solved for plan in before) - sum(plan.solved for plan in after)
    effects = [f"{100 * (other_cost / cost - 1):+.1f}%", f"{times[1] / times[0]:.2g}x time"]
    effects += [f"**{lost} lost**"] * (lost > 0) + [f"{-lost} gained"] * (lost < 0)
    if other_backwards > 1.01 * backwards:
        effects.append(f"{100 * (other_backwards / max(backwards, 1e-9) - 1):+.0f}% reversing")
    return ", ".join(effects)


def left_out(data: Path) -> Rows:
    with warnings.catch_warnings(action="ignore"):
        sets = [(make(data), costs) for make, costs in SETS.values()]
    plans = [[_run(problem, costs)[0] for problem in problems] for problems, costs in sets]
    yield "nothing", *(f"{sum(plan.solved for plan in own)} of {len(own)} solved" for own in plans)
    for name, recipe in _recipes_with_less().items():
        yield name, *(_compared(recipe, *one) for one in sets)


BENCHMARKS = (left_out,)
