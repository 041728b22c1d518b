"""Shortening a path of any length with the compiled loop, a window of waypoints at a time."""

import itertools
from collections.abc import Sequence

import jax
import numpy as np
from jax import Array

from dispertio_jax._core import HostStates, host_jit, padded
from dispertio_jax.planning._loops import CAPACITY, Path, Problem, Shortened, shortened

from ._search import Search, Stage

_WINDOW = 40  # motions; the rest of the loop's room is for new waypoints
_MOST_TURNS = 48


def _loop(stages: tuple[Stage, ...], problem: Problem, path: Path, *rest: Array) -> Shortened:
    return shortened([stage.proposer for stage in stages if stage.proposer], problem, path, *rest)


_compiled_loop = host_jit(_loop, fixed=1, one_thread=True)


def in_the_loop(search: Search, path: Path, cycle: Sequence[str], turns: range) -> Path:
    """Give these turns to each of the named stages, in rotation, for as long as that pays."""
    means = search.means
    stages = tuple(stage for stage in (*means.first, *means.improve) if stage.proposer)
    names = [stage.name for stage in stages]
    rows = [(names.index(name), turn) for turn in turns for name in cycle if name in names]
    if len(path.states) <= _WINDOW + 1:
        return _in_windows(search, stages, rows, path, [0])
    # The second half of the turns move the waypoints at which the first had to stop.
    half = (len(rows) + 1) // 2
    for some, shift in ((rows[:half], 0), (rows[half - len(rows) % 2 :], _WINDOW // 2)):
        count = len(path.states) - 1
        firsts = [0, *range(_WINDOW - shift, count, _WINDOW)] if count > _WINDOW else [0]
        path = _in_windows(search, stages, some, path, firsts)
    return path


def _in_windows(
    search: Search,
    stages: tuple[Stage, ...],
    rows: list[tuple[int, int]],
    path: Path,
    firsts: list[int],
) -> Path:
    schedule, end = np.full((_MOST_TURNS, 2), -1, np.int32), len(path.states) - 1
    schedule[: len(rows)] = np.reshape(rows, (-1, 2))
    parts: list[Path] = []
    for first, last in itertools.pairwise([*firsts, end]):
        part, dtype = search.pricing.part(path, first, last), search.check.dtype
        arriving = parts[-1].motions.last_gear[-1] if parts else 0
        gears = np.array([arriving, path.motions.first_gear[last] if last < end else 0], dtype)
        found, checked = jax.device_get(
            _compiled_loop(
                stages, search.problem, _filled(part, dtype), schedule, gears, np.array(last == end)
            )
        )
        search.tally.update(motions=int(checked))
        states = _exact(found.states[: found.size], np.vstack([part.states, search.ends.goals]))
        states[0], legs = part.states[0], np.append(found.legs[: found.size - 1], part.legs[-1])
        motions, is_optimal, surcharges = jax.tree.map(
            lambda column, size=found.size: column[: size - 1], found[2:5]
        )
        parts.append(search.pricing.path(states, motions, is_optimal, surcharges, legs=legs))
    return parts[0] if len(parts) == 1 else search.pricing.joined(parts)


def _filled(path: Path, dtype: np.dtype) -> Path:
    """Its end counts as a goal, even if it is only a window's."""
    legs = np.append(path.legs[:-1], path.legs[-2] + 1).astype(np.int32)
    motions, is_optimal, surcharges = jax.tree.map(
        lambda column: padded(column, CAPACITY - 1), path[2:5]
    )
    states, price = padded(np.asarray(path.states, dtype), CAPACITY), np.asarray(path.price, dtype)
    return Path(
        states,
        padded(legs, CAPACITY),
        motions,
        is_optimal,
        surcharges.astype(dtype),
        price,
        np.asarray(path.size, np.int32),
    )


def _exact(rounded: HostStates, known: HostStates) -> HostStates:
    """A state that is a known one, but for the loop's rounding, gets its digits back."""
    noise = 4 * np.finfo(rounded.dtype).eps * np.maximum(abs(known), 1)
    is_same = (abs(rounded[:, None] - known[None]) <= noise).all(axis=2)
    return np.where(is_same.any(axis=1)[:, None], known[is_same.argmax(axis=1)], rounded)
