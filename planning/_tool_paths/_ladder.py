"""The search among the arm's spare freedom, on a ladder graph as in Descartes.

Each rung holds states that put the tool at one mark. Descartes samples a rung by itself. Here it
grows from the rung before, and keeps the states that are spread the most, so any freedom will do.
"""

import math
from typing import NamedTuple

import numpy as np

from dispertio_jax._core import HostStates, Indices, Values
from dispertio_jax._geometry import spread_points
from dispertio_jax.planning._collision import MotionCheck
from dispertio_jax.systems._interface import host_box, wrapped

from ._tool import Tool
from ._tracking import Track, are_clear, filled_in


class LadderSettings(NamedTuple):
    tries_a_state: int = 4
    nudges: tuple[float, ...] = (0.2, 0.06, 0.01)  # radians or metres, of each joint
    longest_move: float = 0.4  # of any joint between two rungs
    leeway: float = 0.97  # of the tool's; the rest is left for smoothing
    same_state: float = 1e-4
    error_cost: float = 1.0  # of a squared unit, beside the joints' squared rates by the metre
    seeds_a_start: int = 8
    steps_to_a_start: int = 30
    off_centre_cost: float = 0.2  # of a start's squared distance from the middle of the limits


SETTINGS = LadderSettings()


class LadderSize(NamedTuple):
    width: int  # the most states on a rung
    stride: int  # from the mark of one rung to that of the next
    turns: float  # that the seeds of a joint span at most, round the middle of its range


LADDERS = LadderSize(24, 3, 1.0), LadderSize(48, 1, 1.0), LadderSize(192, 1, math.inf)


class _Rung(NamedTuple):
    states: HostStates
    costs: Values  # of the cheapest way to each
    parents: Indices  # on the rung before
    rates: HostStates  # of the joints by the metre, on the way from there


def first_states(tool: Tool, check: MotionCheck, size: LadderSize) -> tuple[HostStates, HostStates]:
    """Return spread states at the path's first pose: the valid ones, and all that reach it."""
    (lower, upper), (width, _, turns) = host_box(check.system), size
    unit = spread_points(0, width * SETTINGS.seeds_a_start, len(lower)) - 0.5
    seeds = (lower + upper) / 2 + unit * np.minimum(upper - lower, 2 * np.pi * turns)
    states, errors = tool.solved(seeds, np.zeros(len(seeds)), steps=SETTINGS.steps_to_a_start)
    reaching = wrapped(check.system, states[tool.is_near(errors)])
    valid = reaching[check.valid(reaching)]
    return valid[_spread(valid, _off_centre(check, valid), width)] if len(
        valid
    ) else valid, reaching


def _off_centre(check: MotionCheck, states: HostStates) -> Values:
    middle = np.mean(host_box(check.system), axis=0)
    return SETTINGS.off_centre_cost * ((states - middle) ** 2).sum(axis=1)


def climbed(
    tool: Tool, check: MotionCheck, starts: HostStates, all_marks: Values, size: LadderSize
) -> Track:
    """Return the cheapest way to the last rung that any state reaches by clear motions."""
    marks, width = np.union1d(all_marks[:: size.stride], all_marks[-1]), size.width
    rungs = [_Rung(starts, _off_centre(check, starts), np.zeros(len(starts), int), 0 * starts)]
    for number in range(1, len(marks)):
        rung = _next_rung(tool, check, rungs[-1], marks[number - 1 : number + 1], number, width)
        if rung is None:
            break
        rungs.append(rung)
    index, states = int(rungs[-1].costs.argmin()), []
    for rung in rungs[::-1]:
        states.append(rung.states[index])
        index = rung.parents[index]
    return filled_in(tool, Track(np.array(states[::-1]), marks[: len(states)]), all_marks)


def _next_rung(
    tool: Tool, check: MotionCheck, last: _Rung, marks: Values, number: int, width: int
) -> _Rung | None:
    """Each state goes on with the least motion, then as it came, and then with nudges."""
    count, step = width * SETTINGS.tries_a_state, tool.path.travels(marks)[0]
    turn, parents = np.divmod(np.arange(count), len(last.states))
    directions = 2 * spread_points(number * count, count, last.states.shape[1]) - 1
    nudges = directions * np.resize(SETTINGS.nudges, count)[:, None] * (turn > 1)[:, None]
    seeds = last.states[parents] + nudges
    wanted = tool.within_leeway(tool.errors(seeds, np.full(count, marks[0])), SETTINGS.leeway)
    wanted[turn == 0] /= 2
    seeds[turn == 1] += step * last.rates[parents[turn == 1]]
    states, errors = tool.solved(seeds, np.full(count, marks[1]), wanted, steps=3)

    is_valid = abs(states - last.states[parents]).max(axis=1) < SETTINGS.longest_move
    is_valid &= tool.is_near(errors)
    is_valid[is_valid] = are_clear(check, last.states[parents[is_valid]], states[is_valid])
    if not is_valid.any():
        return None
    states, parents, errors = states[is_valid], parents[is_valid], errors[is_valid]

    moves = states[:, None] - last.states[None]
    costs = last.costs + (moves * moves).sum(axis=2) / step
    costs += SETTINGS.error_cost * step * (errors * errors).sum(axis=(1, 2))[:, None]
    costs[abs(moves).max(axis=2) >= SETTINGS.longest_move] = np.inf
    kept = _spread(states, costs.min(axis=1), width)
    cheapest = costs[kept].argmin(axis=1)
    parents = np.where(
        are_clear(check, last.states[cheapest], states[kept]), cheapest, parents[kept]
    )
    return _Rung(states[kept], costs[kept, parents], parents, moves[kept, parents] / step)


def _spread(states: HostStates, costs: Values, most: int) -> Indices:
    """Begin with the cheapest, and add the farthest from those so far, as the greedy does."""
    squares = (states * states).sum(axis=1)
    apart = squares[:, None] + squares[None] - 2 * states @ states.T
    chosen = [int(costs.argmin())]
    nearest = apart[chosen[0]]
    while len(chosen) < most and nearest[farthest := nearest.argmax()] > SETTINGS.same_state**2:
        chosen.append(int(farthest))
        nearest = np.minimum(nearest, apart[farthest])
    return np.array(chosen)
