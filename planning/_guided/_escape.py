"""The way out of a contact: short motions, along each of which the gap only grows."""

import math

import numpy as np

from dispertio_jax._core import HostState, HostStates
from dispertio_jax._geometry import spread_points
from dispertio_jax.planning._collision import MotionCheck, nearest_contacts, why_invalid
from dispertio_jax.planning._costs import driven
from dispertio_jax.planning._timing._vehicles import constraint_gaps
from dispertio_jax.systems._interface import confine

_MOST_MOTIONS, _MOST_PROOFS, _GLANCES, _MOST_STATES = 16, 4, 3, 2**14
_STRIDES = np.array([1.1, 2, 4, 10])  # times the gap that is lacking
_DRIVES = np.array([1.1, 3, 8, 20, 50, 150])  # A vehicle beside a wall needs a long way.
_MIXES = 16
_SLACK = 1 / 4  # of the margin: how far the gap may fall, seen or between two looks


def way_out(check: MotionCheck, start: HostState, deepest: float) -> tuple[HostStates | None, str]:
    """Return states from the start to a valid one; or else None, and why."""
    first = gap = float(check.gaps(start[None])[0])
    why, (_, leasts) = f"the start {why_invalid(check, start)}", nearest_contacts(check, start)
    if (
        first >= check.margin
        or min(leasts, default=1) <= 0
        or not check.are_within_bounds(start[None])[0]
    ):
        return None, why
    if first < -deepest - _noise(check):
        return None, f"{why}, which is more than escape={deepest:g} allows"
    states = [start]
    for _ in range(_MOST_MOTIONS):
        if (step := _step_out(check, states[-1], gap, first)) is None:
            break
        states, gap = [*states, step[0]], step[1]
        if gap > check.margin and check.valid(states[-1][None], are_ends=True)[0]:
            return np.array(states), ""
    if len(states) > 1 and check.valid(states[-1][None], are_ends=True)[0]:
        return np.array(states), ""
    return None, f"{why}, and every escape that was tried goes deeper"


def _noise(check: MotionCheck) -> float:
    """A body's depth is found by a search, and so is known only to within the slack."""
    return _SLACK * check.margin / (16 if check.robot.outline is None else 1)


def _step_out(
    check: MotionCheck, state: HostState, gap: float, first: float
) -> tuple[HostState, float] | None:
    """Return the end of the shortest motion that gets clear, or else of the one that gains most."""
    enough, slack = 1.5 * check.margin, _SLACK * check.margin
    ends = confine(check.system, _ends_to_try(check, state, enough + check.margin - gap))
    starts = np.tile(state, (len(ends), 1))
    motions = check.steer(starts, ends)
    travels, shares = check.travels(starts, motions), np.arange(1, _GLANCES + 1) / _GLANCES
    which = np.repeat(np.arange(len(ends)), _GLANCES)
    gaps = check.gaps(check.states_along(motions, which, np.tile(shares, len(ends)))).reshape(
        len(ends), -1
    )
    only_grows = (np.diff(gaps, prepend=gap) > -slack / 4).all(axis=1) & (
        gaps[:, -1] > gap + slack / 4
    )
    order = np.lexsort((motions.length, -np.minimum(gaps[:, -1], enough)))
    for one in order[(only_grows & (travels < _MOST_STATES * slack))[order]][:_MOST_PROOFS]:
        count = math.ceil(travels[one] / slack) + 1
        states = check.states_along(motions, np.full(count, one), np.arange(1, count + 1) / count)
        along = check.gaps(states)
        is_no_deeper = (
            along.min() >= first - _noise(check)
            and (along >= np.maximum.accumulate(along) - slack).all()
        )
        if is_no_deeper and all((own > 0).all() for _, own, _ in constraint_gaps(check, states)):
            return ends[one], float(along[-1])
    return None


def _ends_to_try(check: MotionCheck, state: HostState, lacking: float) -> HostStates:
    if len(controls := np.asarray(check.system.controls())):
        steered = np.tile(controls * (1, 0.999), (len(_DRIVES), 1)).T
        lengths = np.repeat(lacking * _DRIVES, len(controls))
        return driven(np.tile(state, (len(lengths), 1)).T, steered, lengths).T
    axes, dim = check.system._body_axes, check.system.dim
    units = np.eye(axes, dim) * np.ptp(np.asarray(check.system.box), axis=0) * 1e-3
    starts = np.tile(state, (axes, 1))
    units *= (
        lacking
        / np.maximum(check.travels(starts, check.steer(starts, starts + units)), 1e-3 * lacking)[
            :, None
        ]
    )
    ahead, back = check.gaps(np.vstack([state + units / 4, state - units / 4])).reshape(2, -1)
    slope = (ahead - back) / max(abs(ahead - back).sum(), 1e-300)
    mixes = (2 * spread_points(0, _MIXES, axes) - 1) / axes
    ways = np.vstack([slope, slope + mixes, np.eye(axes), -np.eye(axes)]) @ units
    return (state + _STRIDES[:, None, None] * ways).reshape(-1, dim)
