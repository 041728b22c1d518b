"""Warm time against a peer, taking turns with it in one process."""

import contextlib
import functools
import os
import resource
import statistics
import subprocess
import sys
import tempfile
from collections import deque
from collections.abc import Callable
from pathlib import Path
from typing import Any

import jax
import networkx as nx
import numpy as np
from scipy import ndimage

import dispertio_jax as dj
from dispertio_jax import planning, systems
from dispertio_jax.evaluation._experiments import city_cases
from dispertio_jax.planning._roadmaps import Overlay, question_for

from .measure import (
    BERLIN,
    CAR,
    Rows,
    duration,
    ompl_base,
    ompl_car,
    ompl_state,
    peak_memory,
    peer,
    seconds,
    unit_box,
)

COLUMNS = (
    "work",
    "peer",
    "ours, warm",
    "peer's time",
    "ratio (range)",
    "first call",
    "peak memory",
)
CAR_GRID = (128, 128, 64)


def race(
    work: str,
    ours: Callable[[], Any],
    make_peer: Callable[[], tuple[str, Callable[[], float]]],
    turns: int = 5,
    who: int = resource.RUSAGE_SELF,
) -> Rows:
    """Our first call and peak memory are taken before the peer is set up."""
    first, memory = seconds(ours), peak_memory(who)
    name, rival = make_peer()
    times = [(seconds(ours), rival()) for _ in range(turns)]
    mine, theirs = (statistics.median(column) for column in zip(*times, strict=True))
    ratios = [b / a for a, b in times]
    ratio = f"**{theirs / mine:.3g}x** ({min(ratios):.3g} to {max(ratios):.3g})"
    yield work, name, duration(mine), duration(theirs), ratio, duration(first), memory


def random_pairs(count: int) -> np.ndarray:
    return np.random.default_rng(0).uniform(*CAR.box, (2, count, 3))


def ompl_distances(pairs: np.ndarray) -> Callable[[], float]:
    space = ompl_car()
    states = [[ompl_state(space, pose) for pose in poses] for poses in pairs]
    return lambda: seconds(lambda: deque(map(space.distance, *states), maxlen=0))


def _distances(dtype: type) -> Rows:
    pairs = random_pairs(10**6)
    A, B = jax.device_put(list(pairs.astype(dtype)))
    work = f"a million car distances, {dtype.__name__}"
    return race(work, lambda: systems.distances(CAR, A, B), lambda: ("OMPL", ompl_distances(pairs)))


def distances_32(data: Path) -> Rows:
    return _distances(np.float32)


def distances_64(data: Path) -> Rows:
    jax.config.update("jax_enable_x64", True)
    return _distances(np.float64)


def flood_fill_calls(states: np.ndarray) -> int:
    """The paper's fill measures each cell that it lowers and, once, each face neighbour of one."""
    lower, upper = CAR.box
    axes = [
        lo + (np.arange(n) + 0.5) / n * (hi - lo)
        for lo, hi, n in zip(lower, upper, CAR_GRID, strict=True)
    ]
    cells = np.stack(np.meshgrid(*axes, indexing="ij"), axis=-1).astype(np.float32)
    from_state = jax.jit(jax.vmap(CAR.distance, (None, 0)))
    values, calls = np.full(CAR_GRID, np.inf, np.float32), 0
    for state in states:
        seed = [int(abs(axis - x).argmin()) for axis, x in zip(axes, state, strict=True)]
        # A window that holds the whole fill, rolled to put the seed's heading mid-way.
        size = min(128, 16 * int(2 * values[*seed].clip(max=50) / 50 * 128 / 16 + 1.3))
        x, y = (
            slice(first, first + size)
            for first in np.clip(np.array(seed[:2]) - size // 2, 0, 128 - size)
        )
        distances = np.asarray(from_state(state, cells[x, y].reshape(-1, 3))).reshape(
            size, size, -1
        )
        lowered = np.roll(distances < values[x, y], 32 - seed[2], axis=2)
        regions = ndimage.label(lowered)[0]
        filled = regions == regions[seed[0] - x.start, seed[1] - y.start, 32]
        calls += int(ndimage.binary_dilation(filled).sum())
        np.minimum(values[x, y], distances, out=values[x, y])
    return calls


def greedy_car(data: Path) -> Rows:
    ours = functools.partial(dj.dispertio, CAR, 5000, resolution=CAR_GRID, border=False)

    def make_peer() -> tuple[str, Callable[[], float]]:
        calls, batch = flood_fill_calls(np.asarray(ours())), ompl_distances(random_pairs(200_000))
        return (
            f"flood fill: {calls / 1e6:.1f} million OMPL calls",
            lambda: batch() * calls / 200_000,
        )

    return race("greedy, car, 128x128x64, n = 5000", ours, make_peer)


def _against_fpsample(work: str, box: systems.Euclidean, side: int, n: int) -> Rows:
    def make_peer() -> tuple[str, Callable[[], float]]:
        cells = (np.indices((side,) * box.dim).reshape(box.dim, -1).T + 0.5) / side
        cells = np.ascontiguousarray(cells, np.float32)
        sample = functools.partial(
            peer("fpsample").bucket_fps_kdline_sampling, cells, n, start_idx=0
        )
        best = min((7, 9, 11, 13), key=lambda h: seconds(lambda: sample(h)))
        name = f"fpsample{' on the cube' * any(box.wraps)}, h = {best}"
        return name, lambda: seconds(lambda: sample(best))

    return race(work, lambda: dj.dispertio(box, n, resolution=side, border=False), make_peer)


def greedy_square(data: Path) -> Rows:
    return _against_fpsample("greedy, square, 1024x1024, n = 10,000", unit_box(2), 1024, 10_000)


def greedy_cube(data: Path) -> Rows:
    return _against_fpsample("greedy, 6-D cube, 12 an axis, n = 30,000", unit_box(6), 12, 30_000)


def greedy_torus(data: Path) -> Rows:
    return _against_fpsample(
        "greedy, 6-torus, 12 an axis, n = 30,000", unit_box(6, True), 12, 30_000
    )


def ompl_roadmap(data: Path) -> tuple[str, Callable[[], float]]:
    """As many vertices as our roadmap of Berlin has, with no obstacles to check."""
    world = planning.load_map(data / BERLIN, 50)
    vertices = len(planning.prm_star(CAR, dj.dispertio(CAR, 5000), world).states)

    base, geometric = ompl_base(), peer("ompl.geometric")

    def grow() -> Any:
        information = base.SpaceInformation(ompl_car())
        information.setStateValidityChecker(base.AllValidStateValidityChecker(information))
        information.setup()
        planner = geometric.PRMstar(information)
        planner.setProblemDefinition(base.ProblemDefinition(information))
        planner.setup()
        while planner.milestoneCount() < vertices:
            planner.growRoadmap(0.005)
        return planner

    return f"OMPL's PRMstar, {vertices} vertices", lambda: seconds(grow)


def roadmap(data: Path) -> Rows:
    world, samples = planning.load_map(data / BERLIN, 50), dj.dispertio(CAR, 5000)
    work = "`prm_star`, Berlin, 5000 samples"
    return race(work, lambda: planning.prm_star(CAR, samples, world), lambda: ompl_roadmap(data))


def query(data: Path) -> Rows:
    _, world, queries = city_cases(data / "cities", 50)[0]
    built = planning.prm_star(CAR, dj.dispertio(CAR, 5000), world)

    def make_peer() -> tuple[str, Callable[[], float]]:
        # The same searches, with start and goal joined beforehand.
        overlays = [Overlay(built, question_for(built, *ends)) for ends in queries]
        searches = [nx.Graph(built.graph) for _ in overlays]
        for graph, overlay in zip(searches, overlays, strict=True):
            graph.add_nodes_from([overlay.start, overlay.start + 1])
            graph.add_weighted_edges_from(
                zip(*overlay.links.T.tolist(), overlay.lengths.tolist(), strict=True)
            )
        start = len(built.states)

        def dijkstra() -> None:
            for search in searches:
                with contextlib.suppress(nx.NetworkXNoPath):
                    nx.bidirectional_dijkstra(search, start, start + 1)

        return "networkx's bidirectional Dijkstra", lambda: seconds(dijkstra)

    work = "`query`, 50 scenario rows on that roadmap"
    return race(work, lambda: [planning.query(built, *ends) for ends in queries], make_peer)


def command(data: Path) -> Rows:
    """The first process fills an empty cache; each later one has a map that is new to it."""
    cases = iter(city_cases(data / "cities", 50))
    with tempfile.TemporaryDirectory() as cache:

        def plan() -> None:
            name, _, queries = next(cases)
            start, goal = (map(str, pose) for pose in queries[25])
            line = [sys.executable, "-m", "dispertio_jax", "plan", f"{data}/cities/{name}.map"]
            line += ["--width", "50", "--turning-radius", "5", "--start", *start, "--goal", *goal]
            environment = os.environ | {"DISPERTIO_CACHE": cache}
            subprocess.run(line, env=environment, check=True, stdout=subprocess.DEVNULL)

        work = "a whole `dispertio plan` process"
        yield from race(work, plan, lambda: ompl_roadmap(data), who=resource.RUSAGE_CHILDREN)


BENCHMARKS = (
    distances_32,
    distances_64,
    greedy_car,
    greedy_square,
    greedy_cube,
    greedy_torus,
    roadmap,
    query,
    command,
)
