"""One query from a map, beside planners in C++."""

import dataclasses
import functools
import os
import resource
import subprocess
import sys
import tempfile
from pathlib import Path

import jax
import numpy as np
from scipy import ndimage

import dispertio_jax as dj
from dispertio_jax import planning, systems

from .exact_plane import collides
from .measure import CAR, Rows, duration, peak_memory, peer, timed
from .native import run_ompl
from .problems import DRIVING, city_problems, nav2_problems, tpcap_problems

COLUMNS = ("work", "peer", "ours", "peer's", "we take")
SEEDS = (1, 2, 3)


def _row(work: str, name: str, ours, theirs) -> tuple[str, ...]:
    mine, other = np.median(ours), np.median(theirs)
    return work, name, duration(mine), duration(other), f"**{mine / other:.2g}x** its time"


def _ompl(method: str, seed: int, allowed: float, problem):
    system, world, start, goal, body = problem
    return run_ompl(method, seed, allowed, system, world, np.array([start, goal]), body)


def parking(data: Path) -> Rows:
    for problem in tpcap_problems(data):
        planning.find_path(*problem)
    times: dict[bool, list[float]] = {True: [], False: []}
    theirs, lengths = [], {}
    for seed in SEEDS:
        for shorten, spent in times.items():
            for index, problem in enumerate(tpcap_problems(data)):
                plan, seconds = timed(planning.find_path, *problem, shorten=shorten)
                spent.append(seconds)
                lengths[shorten, index] = plan.cost
        theirs += [_ompl("once", seed, 2.0, problem).seconds for problem in tpcap_problems(data)]
    for shorten, spent in times.items():
        found = [lengths[shorten, index] for index in range(20)]
        total, others = sum(found), sum(found) - found[6]
        result = f"{np.isfinite(found).sum()} solved, {total:.1f} m ({others:.1f} without case 7)"
        yield _row(
            f"TPCAP, shorten={shorten}: {result}", "RRTConnect and simplifier", spent, theirs
        )


def traced_parking(data: Path) -> Rows:
    """Three cases lie billions of metres from the origin, so all are planned in float64."""
    with jax.enable_x64(True):
        cases, find = tpcap_problems(data), jax.jit(planning.find_route)
        worlds = planning.stack([case.world for case in cases])
        runs = [
            timed(find, case.system, jax.tree.map(lambda rows, i=index: rows[i], worlds), *case[2:])
            for index, case in enumerate(cases)
        ]
        routes, (first, *times) = zip(*runs, strict=True)
        costs = np.array([route.cost for route in routes])
    result = f"{np.isfinite(costs).sum()} solved, {costs[np.isfinite(costs)].sum():.1f} m"
    yield (
        f"TPCAP, `jit(find_route)`: {result}",
        "",
        f"{duration(np.median(times))}; first call {duration(first)}",
        "",
        "",
    )


def _rounded(x, y, half_x, half_y, radius):
    angles = np.repeat(np.arange(4), 5) * np.pi / 2 + np.tile(np.linspace(0, np.pi / 2, 5), 4)
    signs = np.repeat([(1, 1), (-1, 1), (-1, -1), (1, -1)], 5, axis=0)
    ring = radius * np.column_stack([np.cos(angles), np.sin(angles)])
    return (x, y) + signs * (half_x - radius, half_y - radius) + ring


def many_polygons(data: Path) -> Rows:
    """Halls of racks with round corners, and the same queries on a grid of 10 cm."""
    body = planning.Polygon(_rounded(0, 0, 1.9, 1.8, 0.7))
    for columns, rows in ((12, 8), (40, 24)):
        size, centres = (
            (9 * columns + 12, 8 * rows + 8),
            np.indices((columns, rows)).reshape(2, -1).T * (9, 8) + (10, 8),
        )
        blocked = np.zeros((10 * size[1], 10 * size[0]), bool)
        for x, y in centres:
            blocked[10 * y - 15 : 10 * y + 15, 10 * x - 20 : 10 * x + 20] = True
        shapes = planning.ShapeWorld(
            (0, 0), size, (), [_rounded(x, y, 2, 1.5, 0.2) for x, y in centres]
        )
        car, times = systems.ReedsShepp((0, 0), size, 2.0), []
        indexing = timed(shapes.field, 0.0)[1]
        for world in (shapes, planning.GridWorld(blocked, 0.1)):
            goals = [
                (14.5 + 9 * i, 8 * j, 1.57) for i, j in ((7, 5), (3, 7), (9, 2), (5, 4), (10, 6))
            ]
            plan = functools.partial(
                planning.find_path, car, world, (4, 4, 0), robot=body, margin=0.1
            )
            times.append([min(timed(plan, goal)[1] for _ in range(2)) for goal in goals])
        yield _row(
            f"a hall of {20 * len(centres):,} corners, indexed in {duration(indexing)}",
            "our own on a grid",
            *times,
        )


def _at_equal_time(work: str, problems) -> Rows:
    for problem in problems:
        planning.find_path(*problem)
    fresh = (p._replace(world=dataclasses.replace(p.world)) for p in problems)
    plans, times = zip(*(timed(planning.find_path, *problem) for problem in fresh), strict=True)
    costs = np.array([plan.cost for plan in plans])
    hits = sum(
        collides(p, plan.states(0.005).states)
        for p, plan in zip(problems, plans, strict=True)
        if plan.solved
    )
    ours = f"{np.isfinite(costs).sum()} of {len(costs)} solved, {hits} collide"
    runs = {
        m: [_ompl(m, 1, t, p) for p, t in zip(problems, times, strict=True)]
        for m in ("restarts", "BITstar")
    }
    runs["both"] = [
        min(pair, key=lambda run: run.length) for pair in zip(*runs.values(), strict=True)
    ]
    names = ("RRTConnect with restarts", "BIT*", "the better of the two")
    for name, found in zip(names, runs.values(), strict=True):
        lengths = np.array([run.length for run in found])
        hits = sum(
            collides(p, run.states)
            for p, run in zip(problems, found, strict=True)
            if run.length < np.inf
        )
        both = np.isfinite(costs + lengths) & (costs > 0)
        theirs = f"{np.isfinite(lengths).sum()} solved, {hits} collide"
        ratios = costs[both] / lengths[both]
        shorter = f"{ratios.mean():.3f} of its length; longer in {(ratios > 1.001).sum()}"
        yield f"{work}, equal time", name, ours, theirs, shorter


def equal_time(data: Path) -> Rows:
    yield from _at_equal_time("TPCAP", tpcap_problems(data))
    yield from _at_equal_time("cities, car as a point", city_problems(data, CAR, None))


def nav2(data: Path) -> Rows:
    astar, problems = peer("pyastar2d").astar_path, nav2_problems(data)
    car, world, _, _, disc = problems[0]
    roadmap = planning.prm_star(car, dj.optimize(car, 5000), world, robot=disc)
    room = ndimage.distance_transform_edt(~world.blocked) * world.cell
    weights = np.where(room > disc.radius, 1, np.inf).astype(np.float32)
    calls = {
        "`solve`": lambda p: planning.solve(roadmap, p.start, p.goal),
        "`solve` with costs": lambda p: planning.solve(roadmap, p.start, p.goal, costs=DRIVING),
        "`find_path`": lambda p: planning.find_path(*p),
    }
    for name, call in calls.items():
        call(problems[0])
        ours, theirs = [], []
        for problem in problems:
            cells = (
                tuple(((end[:2] - world.origin) // world.cell).astype(int)[::-1])
                for end in problem[2:4]
            )
            ours.append(timed(call, problem)[1])
            theirs.append(timed(astar, weights, *cells, allow_diagonal=True)[1])
        yield _row(
            f"nav2's map, car with a disc, {name}", "pyastar2d, with no heading", ours, theirs
        )


def _process(*arguments: str) -> tuple[float, float]:
    with tempfile.TemporaryDirectory() as cache:
        line = [sys.executable, "-m", "dispertio_jax", "plan", *arguments]
        run = functools.partial(
            subprocess.run,
            line,
            env=os.environ | {"DISPERTIO_CACHE": cache},
            check=True,
            capture_output=True,
        )
        return timed(run)[1], timed(run)[1]


def first_plans(data: Path) -> Rows:
    query = f"{data}/ros/depot.yaml --start 2 2 0 --goal 27 13 1"
    for flags in (
        "--robot-radius 0.22",
        "--robot-size 0.6 0.4",
        "--robot-size 0.6 0.4 --turning-radius 0.5",
        "--footprint [[0.4,0],[-0.2,0.2],[-0.2,-0.2]] --track 0.4",
    ):
        first, second = map(duration, _process(*query.split(), *flags.split()))
        yield f"a whole process on the depot, `{flags}`", "", f"{first}, then {second}", "", ""


def largest_map(data: Path) -> Rows:
    from PIL import Image

    pixels = np.full((10_000, 10_000), 254, np.uint8)
    for index, x in enumerate(range(500, 10_000, 1000)):
        pixels[np.s_[400:] if index % 2 else np.s_[:-400], x : x + 10] = 0
    with tempfile.TemporaryDirectory() as folder:
        Image.fromarray(pixels).save(f"{folder}/map.png")
        flags = "--width 500 --robot-radius 0.3 --start 5 250 --goal 495 250"
        first, _ = _process(f"{folder}/map.png", *flags.split())
    result = f"{duration(first)}, {peak_memory(resource.RUSAGE_CHILDREN)}"
    yield "a whole process on 100 million cells, around ten walls", "", result, "", ""


BENCHMARKS = (
    parking,
    traced_parking,
    equal_time,
    nav2,
    many_polygons,
    first_plans,
    largest_map,
)
