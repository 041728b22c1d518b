"""Shortening a path of any length, a window of waypoints at a time."""

import itertools
from collections.abc import Sequence

import jax
import numpy as np

from dispertio_jax._core import HostStates, padded
from dispertio_jax.planning._loops import CAPACITY, Path, Proposer, stalling, take_turn

from ._search import Search

_WINDOW = 40  # motions; the rest of a turn's room is for new waypoints


def after_turns(search: Search, path: Path, proposers: Sequence[Proposer], turns: range) -> Path:
    """Give each of these turns to each proposer, for as long as that pays."""
    if len(path.states) <= _WINDOW + 1:
        return _in_windows(search, path, proposers, turns, [0])
    # The second pass moves the waypoints at which the first had to stop.
    for some, shift in ((turns[::2], 0), (turns[1::2] or turns, _WINDOW // 2)):
        count = len(path.states) - 1
        firsts = [0, *range(_WINDOW - shift, count, _WINDOW)] if count > _WINDOW else [0]
        path = _in_windows(search, path, proposers, some, firsts)
    return path


def _in_windows(
    search: Search, path: Path, proposers: Sequence[Proposer], turns: range, firsts: list[int]
) -> Path:
    parts: list[Path] = []
    dtype, end = search.check.dtype, len(path.states) - 1
    for first, last in itertools.pairwise([*firsts, end]):
        part, arriving = (
            search.pricing.part(path, first, last),
            parts[-1].motions.last_gear[-1] if parts else 0,
        )
        gears = np.array([arriving, path.motions.first_gear[last] if last < end else 0], dtype)
        found = _until_it_stalls(search, _filled(part, dtype), proposers, turns, gears, last == end)
        states = _exact(
            np.asarray(found.states[: found.size]), np.vstack([part.states, search.ends.goals])
        )
        states[0], legs = part.states[0], np.append(found.legs[: found.size - 1], part.legs[-1])
        motions, is_optimal, surcharges = jax.tree.map(
            lambda rows, size=found.size: rows[: size - 1], found[2:5]
        )
        parts.append(search.pricing.path(states, motions, is_optimal, surcharges, legs))
    return parts[0] if len(parts) == 1 else search.pricing.joined(parts)


def _until_it_stalls(
    search: Search,
    path: Path,
    proposers: Sequence[Proposer],
    turns: range,
    gears: np.ndarray,
    may_move_end: bool,
) -> Path:
    setting, problem, prices = search.check.setting, search.problem, [float(path.price)]
    patience, least_gain = stalling(problem.prices)
    rest = gears, np.array(may_move_end)
    for turn in turns:
        for propose in proposers:
            path, checked = take_turn(
                setting, problem, propose, path, np.array(turn, np.int32), *rest
            )
            search.tally.update(motions=int(checked))
        prices.append(float(path.price))
        if len(prices) > patience and not prices[-1] < prices[-1 - patience] * (1 - least_gain):
            break
    return jax.tree.map(np.asarray, path)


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
