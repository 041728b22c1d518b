"""How time and memory grow: a base size, then about ten times that."""

import functools
from collections.abc import Callable
from pathlib import Path
from typing import Any

import dispertio_jax as dj
from dispertio_jax import planning

from .measure import BERLIN, CAR, Rows, duration, median_seconds, peak_memory, seconds, unit_box

COLUMNS = ("work", "from", "to", "warm time", "grows by", "first call", "peak memory")


def compare(work: str, run: Callable[[Any], Any], small: Any, large: Any) -> Rows:
    first, warm, memory = zip(
        *(
            (seconds(lambda s=size: run(s)), median_seconds(lambda s=size: run(s)), peak_memory())
            for size in (small, large)
        ),
        strict=True,
    )
    times, firsts = (" to ".join(map(duration, pair)) for pair in (warm, first))
    yield (
        work,
        str(small),
        str(large),
        times,
        f"{warm[1] / warm[0]:.1f}x",
        firsts,
        " to ".join(memory),
    )


def car_cells(data: Path) -> Rows:
    def run(cells: tuple[int, ...]) -> Any:
        return dj.dispertio(CAR, 5000, resolution=cells)

    return compare("greedy, car, cells", run, (128, 128, 64), (288, 288, 128))


def square_cells(data: Path) -> Rows:
    def run(cells: tuple[int, ...]) -> Any:
        return dj.dispertio(unit_box(2), 10_000, resolution=cells)

    return compare("greedy, square, cells", run, (1024, 1024), (3240, 3240))


def car_samples(data: Path) -> Rows:
    def run(n: int) -> Any:
        return dj.dispertio(CAR, n, resolution=(128, 128, 64))

    return compare("greedy, car, samples", run, 5000, 50_000)


def roadmap_samples(data: Path) -> Rows:
    world, states = planning.load_map(data / BERLIN, 50), dj.halton(CAR, 50_000).states

    def run(n: int) -> Any:
        return planning.prm_star(CAR, states[:n], world)

    return compare("`prm_star`, Berlin, samples", run, 5000, 50_000)


def large_map(data: Path) -> Rows:
    paths = {256: "cities/Boston_1_256.map", 1024: "other/Boston_1_1024.map"}

    def run(side: int) -> Any:
        world = planning.load_map(data / paths[side], 50)
        start, goal = planning.load_scenarios(data / f"{paths[side]}.scen")[-1].endpoints(world)
        roadmap = planning.prm_star(CAR, dj.halton(CAR, 5000), world)
        return planning.solve(roadmap, (*start, 0), (*goal, 0))

    return compare("load, `prm_star` and `solve`, Boston, cells a side", run, 256, 1024)


def optimize_samples(data: Path) -> Rows:
    for small in (10_000, 100_000):
        run = functools.partial(dj.optimize, CAR)
        yield from compare("`optimize`, car, samples", run, small, 10 * small)


BENCHMARKS = (car_cells, square_cells, car_samples, optimize_samples, roadmap_samples, large_map)
