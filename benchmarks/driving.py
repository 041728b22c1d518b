"""What costs do to the paths."""

import warnings
from pathlib import Path

import numpy as np

from dispertio_jax import planning, systems

from .measure import Rows, duration, timed
from .problems import CITY_BODY, CITY_CAR, DRIVING, city_problems, roomy_ends
from .tight_places import Problem

COLUMNS = ("work", "result", "median time")


def _plans(problems, **options):
    planning.find_path(*problems[0], **options)
    plans, times = zip(*(timed(planning.find_path, *p, **options) for p in problems), strict=True)
    return plans, float(np.median(times))


def _solved(plans) -> str:
    proved = sum(plan.status == "disconnected" for plan in plans)
    return (
        f"{sum(plan.solved for plan in plans)} of {len(plans)} solved"
        + f", {proved} proved disconnected" * (proved > 0)
    )


def _compared(work: str, problems, costs: planning.Costs, describe) -> Rows:
    (plain, before), (costed, after) = _plans(problems), _plans(problems, costs=costs)
    both = [(a, b) for a, b in zip(plain, costed, strict=True) if a.solved and b.solved]
    short, good = zip(*both, strict=True)
    ratio = sum(plan.cost for plan in good) / sum(plan.cost for plan in short)
    yield f"{work}, by length", f"{_solved(plain)}; {describe(short)}", duration(before)
    yield (
        f"the same, {costs}",
        f"{_solved(costed)}; {describe(good)}; {ratio:.3f} times as long",
        duration(after),
    )


def reversing(data: Path) -> Rows:
    def describe(plans) -> str:
        share = sum(plan.reversed_length for plan in plans) / sum(plan.cost for plan in plans)
        return f"{100 * share:.1f}% in reverse, {np.mean([plan.cusps for plan in plans]):.2f} cusps"

    problems = city_problems(data, CITY_CAR, CITY_BODY)
    return _compared("cities, car with a body", problems, DRIVING, describe)


def keeping_away(data: Path) -> Rows:
    with warnings.catch_warnings(action="ignore"):
        world, disc = planning.load_map(data / "ros/depot.yaml"), planning.Disc(0.22)
    plane, ends = systems.Euclidean(*world.box), roomy_ends(world, 0.8, 200, 2)
    must_bend = ~planning.check_motions(plane, world, ends[:, 0], ends[:, 1], robot=disc)
    problems = [Problem(plane, world, *pair, disc) for pair in ends[must_bend][:60]]

    def describe(plans) -> str:
        return f"median least gap {np.median([plan.clearance for plan in plans]):.3f} m"

    return _compared("depot, disc", problems, planning.Costs(keep_away=0.5), describe)


BENCHMARKS = (reversing, keeping_away)
