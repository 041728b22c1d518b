"""How good the bounds, the refined sets and the solved paths are."""

import functools
import multiprocessing
import time
import warnings
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np
import shapely
from ompl import base, geometric

import dispertio_jax as dj
from dispertio_jax import planning
from dispertio_jax.evaluation._experiments import CHAIN, _chain_cases, car_in, city_cases

from .measure import CAR, Rows, duration, ompl_car, ompl_state, unit_box

COLUMNS = ("work", "result", "time")


def timed(work: Callable[..., Any], *arguments: Any, **options: Any) -> tuple[Any, float]:
    began = time.perf_counter()
    return work(*arguments, **options), time.perf_counter() - began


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


def _ompl_path(planner: Any, world: Any, ends: np.ndarray, budget: float) -> np.ndarray | None:
    """Plan for four fifths of the time, then simplify. States are checked a quarter cell apart."""
    space, free, cell = ompl_car(), (~world.blocked).tolist(), float(world.cell)

    def is_valid(state: Any) -> bool:
        x, y = state.getX(), state.getY()
        return 0 <= x < 50 and 0 <= y < 50 and free[int(y / cell)][int(x / cell)]

    setup = geometric.SimpleSetup(space)
    information = setup.getSpaceInformation()
    setup.setStateValidityChecker(is_valid)
    information.setStateValidityCheckingResolution(cell / 4 / space.getMaximumExtent())
    information.setMotionValidator(base.ReedsSheppMotionValidator(information))
    setup.setStartAndGoalStates(*(ompl_state(space, pose) for pose in ends))
    setup.setPlanner(planner(information))
    setup.setup()
    _, spent = timed(setup.solve, 0.8 * budget)
    if not setup.haveExactSolutionPath():
        return None
    setup.simplifySolution(max(budget - spent, 0.2 * budget))
    path = setup.getSolutionPath()
    path.interpolate(int(path.length() / 0.005) + 2)
    points = [(state.getX(), state.getY()) for state in path.getStates()]
    return np.array(points) if len(points) > 1 else None


def _in_a_child(work: Callable[..., Any], *arguments: Any) -> Any:
    """The result, or the word "crashed": some planners of the wheel take their process down."""
    context = multiprocessing.get_context("fork")
    ours, theirs = context.Pipe(duplex=False)
    child = context.Process(target=lambda: theirs.send(work(*arguments)))
    with warnings.catch_warnings(action="ignore"):  # the child uses no JAX
        child.start()
    theirs.close()
    try:
        return ours.recv()
    except EOFError:
        return "crashed"
    finally:
        child.join()


def _collides(walls: shapely.STRtree, line: np.ndarray) -> bool:
    inside = line.min() > 0 and line.max() < 50
    return not inside or len(walls.query(shapely.LineString(line), "intersects")) > 0


def solve_against_ompl(data: Path) -> Rows:
    """OMPL gets, for each query, our time for it plus that for building the whole roadmap."""
    samples, trials = dj.optimize(CAR, 5000), []
    for _, world, queries in city_cases(data / "cities", 50, rows=10):
        corners = np.argwhere(world.blocked)[:, ::-1] * world.cell
        walls = shapely.STRtree(shapely.box(*corners.T, *(corners + world.cell).T))
        build = functools.partial(planning.prm_star, CAR, samples, world)
        planning.solve(build(), *queries[-1])  # compile
        roadmap, building = timed(build)
        for ends in queries:
            plan, spent = timed(planning.solve, roadmap, *ends)
            trials.append((world, walls, ends, building + spent, plan))
    budget = duration(np.mean([trial[3] for trial in trials])) + " mean"
    ours = [
        _collides(w, plan.states(0.005).states[:, :2]) for _, w, *_, plan in trials if plan.solved
    ]
    yield (
        "`prm_star` and `solve`",
        f"{len(ours)} of {len(trials)} solved, {sum(ours)} collide",
        budget,
    )
    for name in ("AORRTC", "RRTConnect", "BITstar"):  # RRTstar and PRMstar solve fewer still
        hits, ratios, crashes = [], [], 0
        for world, walls, ends, allowed, plan in trials:
            line = _in_a_child(_ompl_path, getattr(geometric, name), world, ends, allowed)
            crashes += isinstance(line, str)
            # A path that stops short of either end is no solution, whatever the planner says.
            if isinstance(line, np.ndarray) and np.allclose(line[[0, -1]], ends[:, :2], atol=1e-3):
                hits.append(_collides(walls, line))
                if 0 < plan.cost < np.inf and not hits[-1]:
                    ratios.append(shapely.LineString(line).length / plan.cost)
        result = f"{len(hits)} solved, {sum(hits)} collide; the others are "
        result += f"{np.mean(ratios):.3f} times our length"
        yield (
            f"OMPL's {name} and simplifier",
            result + f"; {crashes} crashed" * (crashes > 0),
            "the same",
        )


BENCHMARKS = (bounds, refined, optimized, solve_point, solve_bodies, solve_against_ompl)
