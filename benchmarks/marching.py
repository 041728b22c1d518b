"""FMT* beside PRM* and its query, on the same samples, for one query a map."""

from pathlib import Path

import numpy as np

import dispertio_jax as dj
from dispertio_jax import planning, systems
from dispertio_jax.planning._roadmaps._connection_rule import near_pairs

from .measure import CAR, Rows, duration, timed
from .problems import arm_problems, city_problems

COLUMNS = ("work", "solved, FMT* and PRM*", "its cost", "its checks", "its time")


def _sets(data: Path):
    plane = systems.Euclidean((0, 0), (50, 50))
    drone = systems.DoubleIntegrator((0, 0), (50, 50), 2.0, 1.0)
    points = city_problems(data, plane, None, 2)
    at_rest = [
        p._replace(system=drone, start=np.pad(p.start, (0, 2)), goal=np.pad(p.goal, (0, 2)))
        for p in points
    ]
    yield "cities, a point", 2000, points
    yield "cities, a car", 5000, city_problems(data, CAR, None, 2)
    yield "cities, a double integrator", 2000, at_rest
    yield "Panda", 2000, list(arm_problems(data, stride=35).values())


def _by_roadmap(samples, system, world, start, goal, robot):
    roadmap = planning.prm_star(system, samples, world, robot=robot)
    return roadmap, planning.query(roadmap, start, goal)


def fmt_star(data: Path) -> Rows:
    for name, n, problems in _sets(data):
        samples, rows = dj.optimize(problems[0].system, n), []
        for problem in (problems[0], *problems):
            plan, ours = timed(planning.fmt_star, problem.system, samples, *problem[1:])
            (roadmap, other), theirs = timed(_by_roadmap, samples, *problem)
            pairs = len(near_pairs(problem.system, roadmap.states, None))
            rows.append((plan.cost, other.cost, plan.report[0].checked, pairs, ours, theirs))
        costs, others, checks, pairs, ours, theirs = np.array(rows[1:]).T
        both = np.isfinite(costs + others)
        yield (
            f"{name}, n = {n}",
            f"{np.isfinite(costs).sum()} and {np.isfinite(others).sum()} of {len(costs)}",
            f"{costs[both].sum() / others[both].sum():.3f}x",
            f"{checks.mean():,.0f} of {pairs.mean():,.0f}: **{checks.sum() / pairs.sum():.2f}x**",
            f"{duration(np.median(ours))}: {np.median(ours) / np.median(theirs):.2g}x",
        )


BENCHMARKS = (fmt_star,)
