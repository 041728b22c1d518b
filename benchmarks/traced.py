"""Planning under `jit` and `vmap`, beside loops of the calls that Python drives."""

import functools
import runpy
from pathlib import Path

import jax
import numpy as np

import dispertio_jax as dj
from dispertio_jax import planning, systems

from .measure import BERLIN, CAR, Rows, duration, median_seconds, peak_memory, seconds, timed

COLUMNS = ("work", "against", "ours, warm", "the loop", "ratio", "first call", "peak memory")
_SIDE = 64
_PLANE = systems.Euclidean((0, 0), (_SIDE, _SIDE))


def _grids(count: int) -> tuple[np.ndarray, np.ndarray]:
    """A dozen blocks each, and two free ends."""
    random, blocked, ends = np.random.RandomState(0), np.zeros((count, _SIDE, _SIDE), bool), []
    for grid in blocked:
        for x, y, width, height in random.randint((0, 0, 3, 3), (_SIDE, _SIDE, 16, 16), (12, 4)):
            grid[y : y + height, x : x + width] = True
        free = np.argwhere(~grid)
        ends.append(free[random.randint(len(free), size=2), ::-1] + 0.5)
    return blocked, np.array(ends)


def _router(samples):
    bones = planning.skeleton(_PLANE, samples)
    return jax.jit(
        jax.vmap(lambda cells, ends: planning.route(bones, planning.GridWorld(cells, 1.0), *ends))
    )


def _row(work, against, ours, loop, first, memory) -> tuple[str, ...]:
    times = [(seconds(ours), seconds(loop)) for _ in range(3)]
    mine, theirs = np.median(times, axis=0)
    ratio = f"**{theirs / mine:.3g}x**"
    return work, against, duration(mine), duration(theirs), ratio, duration(first), memory


def routes(data: Path) -> Rows:
    samples, (blocked, ends) = dj.optimize(_PLANE, 256), _grids(256)
    ours = functools.partial(_router(samples), blocked, ends)

    def loop() -> list[bool]:
        worlds = (planning.GridWorld(cells, 1.0) for cells in blocked)
        return [
            planning.query(planning.prm_star(_PLANE, samples, world), *pair).solved
            for world, pair in zip(worlds, ends, strict=True)
        ]

    found, first = timed(ours)
    memory = peak_memory()
    work = f"`route`, 256 grids: {found.solved.sum()} solved"
    yield _row(work, f"`prm_star` and `query`: {sum(loop())} solved", ours, loop, first, memory)


def ten_times_the_worlds(data: Path) -> Rows:
    router = _router(dj.optimize(_PLANE, 256))
    for count in (256, 2560):
        run = functools.partial(router, *_grids(count))
        first, warm = duration(seconds(run)), duration(median_seconds(run))
        yield f"`route`, {count} grids", "", warm, "", "", first, peak_memory()


def ten_times_the_scenes(data: Path) -> Rows:
    example = runpy.run_path(str(Path(__file__).parent.parent / "examples/arm_dataset.py"))
    arm = planning.load_urdf(data / "arms/panda_spherized.urdf", data / "arms/panda.srdf")
    ends = (-1.2, 0.5, 0, -1.6, 0, 2.1, 0.8), (1.2, 0.5, 0, -1.6, 0, 2.1, 0.8)
    example["one_scene"].__globals__.update(START=ends[0], GOAL=ends[1])
    for count in (1000, 10_000):
        keys = jax.random.split(jax.random.key(0), count)
        compiled, first = timed(
            jax.jit(jax.vmap(example["one_scene"], (None, 0))).lower(arm, keys).compile
        )
        plans, warm = timed(compiled, arm, keys)
        yield (
            f"`find_route`, Panda, {count:,} random scenes: {plans['solved'].sum():,} solved",
            "",
            duration(warm),
            "",
            "",
            duration(first),
            peak_memory(),
        )


def costs_to_go(data: Path) -> Rows:
    world = planning.load_map(data / BERLIN, 50)
    roadmap = planning.prm_star(CAR, dj.optimize(CAR, 5000), world)
    goal, *states = planning.random_queries(0, CAR, world, 5001).reshape(-1, 3)[:10_001]
    ours = functools.partial(planning.cost_to_go(roadmap, goal), np.array(states))
    found, first = timed(ours)
    memory, warm = peak_memory(), median_seconds(ours)
    planning.query(roadmap, states[0], goal)
    costs, theirs = timed(lambda: [planning.query(roadmap, state, goal).cost for state in states])
    work = f"`cost_to_go`, car, 10,000 states: {np.isclose(found, costs, 1e-4).sum()} agree"
    ratio = f"**{theirs / warm:.3g}x**"
    yield work, "`query`", duration(warm), duration(theirs), ratio, duration(first), memory


BENCHMARKS = (routes, ten_times_the_worlds, ten_times_the_scenes, costs_to_go)
