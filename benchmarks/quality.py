"""How good the bounds, the refined sets and the solved paths are."""

from pathlib import Path
from typing import Any

import numpy as np

import dispertio_jax as dj
from dispertio_jax import planning, systems
from dispertio_jax.evaluation._experiments import CHAIN, _chain_cases, car_in, city_cases

from .measure import CAR, Rows, duration, timed, unit_box
from .problems import CITY_BODY, CITY_CAR, city_problems, nav2_problems
from .release import in_a_new_process

COLUMNS = ("work", "result", "time")


def bounds(data: Path) -> Rows:
    for name, system, n, rtol in (
        ("square", unit_box(2), 5000, 1e-3),
        ("cube", unit_box(3), 5000, 1e-3),
        ("6-D cube", unit_box(6), 5000, 1e-2),
        ("car", CAR, 1500, 0.15),
        ("car", CAR, 1500, 0.05),
        ("car", CAR, 1500, 0.01),
    ):
        bound, spent = timed(dj.dispersion, system, dj.dispertio(system, n), rtol=rtol)
        width = f"{100 * (bound.upper / bound.lower - 1):.2g}%"
        result = f"{bound.lower:.5g} to {bound.upper:.5g}, {width} wide"
        yield f"`dispersion`, {name}, n = {n}, rtol = {rtol}", result, duration(spent)


def refined(data: Path) -> Rows:
    square = unit_box(2)
    for n, border, best in ((1000, True, None), (10, False, 0.218234), (30, False, 0.122037)):
        greedy = dj.dispertio(square, n, border=border)
        better, spent = timed(dj.refine, square, greedy, border=border)
        old, new = (
            dj.dispersion(square, s, border=border, rtol=1e-4).upper for s in (greedy, better)
        )
        result = f"d sqrt(n) from {old * n**0.5:.3f} to {new * n**0.5:.3f}"
        if best:
            result = f"{new:.6f}, {100 * (new / best - 1):.1f}% above the best known"
        yield f"`refine`, square, n = {n}, border={border}", result, duration(spent)
    greedy = dj.dispertio(CAR, 1500)
    better, spent = timed(dj.refine, CAR, greedy)
    before, after = (dj.dispersion(CAR, samples, rtol=0.1) for samples in (greedy, better))
    gain = 100 * (1 - after.upper / before.lower)
    result = f"from at least {before.lower:.3f} to at most {after.upper:.3f}: {gain:.0f}% lower"
    yield "`refine`, car, n = 1500", result, duration(spent)


def optimized(data: Path) -> Rows:
    for width, n in ((50, 5000), (100, 3200)):
        car = car_in(width)
        ours, spent = timed(dj.optimize, car, n)
        mine, halton = (dj.dispersion(car, s, rtol=0.15) for s in (ours, dj.halton(car, n)))
        result = f"dispersion at most {mine.upper:.2f}; Halton's at least {halton.lower:.2f}"
        yield f"`optimize`, car, {width} m, n = {n}", result, duration(spent)


def _against_query(work: str, system: Any, n: int, cases: Any, robot: Any) -> Rows:
    samples, costs, times, proved = dj.optimize(system, n), [], [], 0
    for _, world, queries in cases:
        roadmap = planning.prm_star(system, samples, world, robot=robot)
        for ends in queries:
            plan, spent = timed(planning.solve, roadmap, *ends)
            if plan.status not in ("start_invalid", "goal_invalid"):
                costs.append((planning.query(roadmap, *ends).cost, plan.cost))
                times.append(spent)
                proved += plan.status == "disconnected"
    plain, solved = np.array(costs).T
    both = np.isfinite(plain) & (plain > 0)
    result = (
        f"{np.isfinite(solved).sum()} of {len(costs)} valid queries solved (`query`: "
        f"{np.isfinite(plain).sum()}), {proved} proved disconnected; "
        f"{100 * (1 - np.mean(solved[both] / plain[both])):.1f}% shorter"
    )
    yield work, result, f"{duration(np.median(times))} median"


def solve_point(data: Path) -> Rows:
    return _against_query(
        "`solve`, cities, point", CAR, 5000, city_cases(data / "cities", 50), None
    )


def solve_bodies(data: Path) -> Rows:
    cases = city_cases(data / "cities", 50, rows=12)
    for body in (planning.Disc(0.3), planning.Rectangle(1.0, 0.5)):
        yield from _against_query(f"`solve`, cities, {body}", CAR, 5000, cases, body)
    joints, chain_cases = _chain_cases("box", maps=10, queries=10)
    yield from _against_query("`solve`, chain, n = 1000", joints, 1000, chain_cases, CHAIN)


def lower_bounds(data: Path) -> Rows:
    plane, disc = systems.Euclidean((0, 0), (50, 50)), planning.Disc(0.3)
    sets = {
        "cities, point": city_problems(data, plane, None),
        "cities, disc of 0.3 m": city_problems(data, plane, disc),
        "cities, car as a point": city_problems(data, CAR, None),
        "cities at 1 m a cell, car with a body": city_problems(data, CITY_CAR, CITY_BODY),
        "nav2's map, car": nav2_problems(data),
    }
    for name, problems in sets.items():
        plans = [plan for problem in problems if (plan := planning.find_path(*problem)).solved]
        bounds, times = zip(*(timed(getattr, plan, "lower_bound") for plan in plans), strict=True)
        gaps = 100 * (np.array([plan.cost for plan in plans]) / bounds - 1)
        median, most = np.quantile(gaps, (0.5, 0.9))
        result = f"proved gap {median:.2g}% in the median; {most:.2g}% for nine in ten"
        yield (
            f"`lower_bound`, {name}, {len(plans)} plans",
            result,
            f"{duration(np.median(times))} median",
        )


def _first_optimize(data: Path, name: str, n: int) -> float:
    poses = systems.Euclidean((0, 0, -np.pi), (50, 50, np.pi), (False, False, True))
    return timed(dj.optimize, unit_box(2) if name == "plane" else poses, n)[1]


def optimize_first_calls(data: Path) -> Rows:
    for name, n in (("plane", 2000), ("holonomic poses", 5000)):
        seconds = in_a_new_process(_first_optimize, data, name, n)
        yield f"`optimize`, {name}, n = {n}", "", duration(seconds)


BENCHMARKS = (
    bounds,
    refined,
    optimized,
    optimize_first_calls,
    solve_point,
    solve_bodies,
    lower_bounds,
)
