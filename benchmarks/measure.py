"""Clocks, memory, and the set-ups that several benchmarks share."""

import gc
import importlib
import resource
import statistics
import sys
import time
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

import jax

from dispertio_jax import systems

Rows = Iterator[tuple[str, ...]]
CAR = systems.ReedsShepp((0, 0), (50, 50), 5.0)
BERLIN = "cities/Berlin_0_256.map"


def seconds(work: Callable[[], Any]) -> float:
    began = time.perf_counter()
    result = jax.block_until_ready(work())
    elapsed = time.perf_counter() - began
    del result  # freeing it is not part of the work
    return elapsed


def median_seconds(work: Callable[[], Any], repeats: int = 3) -> float:
    return statistics.median(seconds(work) for _ in range(repeats))


def peak_memory(who: int = resource.RUSAGE_SELF) -> str:
    unit = 1 if sys.platform == "darwin" else 1024
    return f"{resource.getrusage(who).ru_maxrss * unit / 1e9:.2f} GB"


def footprint() -> tuple[int, int]:
    """Return this process's resident bytes, and its number of memory maps."""
    gc.collect()
    pages = int(Path("/proc/self/statm").read_text().split()[1])
    return 4096 * pages, Path("/proc/self/maps").read_bytes().count(b"\n")


def duration(value: float) -> str:
    return f"{value:.3g} s" if value >= 1 else f"{value * 1e3:.3g} ms"


def unit_box(dim: int, periodic: bool = False) -> systems.Euclidean:
    return systems.Euclidean([0] * dim, [1] * dim, periodic)


def peer(name: str) -> Any:
    try:
        return importlib.import_module(name)
    except ImportError:
        raise Skipped(f"needs {name}, from the bench extra") from None


def timed(work: Callable[..., Any], *arguments: Any, **options: Any) -> tuple[Any, float]:
    began = time.perf_counter()
    return jax.block_until_ready(work(*arguments, **options)), time.perf_counter() - began


def ompl_base() -> Any:
    util = peer("ompl.util")
    util.setLogLevel(util.LogLevel.LOG_NONE)
    return peer("ompl.base")


def ompl_car() -> Any:
    base = ompl_base()
    space, bounds = base.ReedsSheppStateSpace(5.0), base.RealVectorBounds(2)
    bounds.setLow(0)
    bounds.setHigh(50)
    space.setBounds(bounds)
    return space


def ompl_state(space: Any, pose: Any) -> Any:
    state = space.allocState()
    state.setX(float(pose[0]))
    state.setY(float(pose[1]))
    state.setYaw(float(pose[2]))
    return state


class Skipped(Exception):
    """A benchmark cannot run here, for the reason given."""
