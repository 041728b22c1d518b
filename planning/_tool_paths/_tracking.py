"""Plain tracking of a tool path, and the proof that makes a chain of states a plan."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from dispertio_jax._core import Flags, HostState, HostStates, Values
from dispertio_jax.planning._collision import MotionCheck, why_invalid
from dispertio_jax.planning._timing import lines_through
from dispertio_jax.systems._interface import wrapped

from ._path import interpolated
from ._tool import Tool

_LONGEST_TURN = 0.1  # radians or metres, of any joint between two waypoints
_FINEST = 1 / 16  # of a unit: the shortest step that is tried
_AT_A_LIMIT = 1e-4


class Track(NamedTuple):
    """States that put the tool at some marks of its path. Continuous joints are not wrapped."""

    states: HostStates
    marks: Values
    why: Callable[[], str] | None = None  # it ends early

    def up_to(self, last: int, why: Callable[[], str]) -> "Track":
        return Track(self.states[: last + 1], self.marks[: last + 1], why)


def are_clear(check: MotionCheck, begins: HostStates, ends: HostStates) -> Flags:
    return check.clear(check.steer(wrapped(check.system, begins), wrapped(check.system, ends)))


def tracked_on(tool: Tool, track: Track, marks: Values) -> Track:
    """Go on to each later mark with the least motion of the joints, and blind to obstacles.

    A step that fails is halved, which in the end finds the place where the path does.
    """
    states, passed = list(track.states), list(track.marks)
    waiting = list(marks[marks > passed[-1]][::-1])
    while waiting:
        (state,), errors = tool.solved(states[-1][None], np.array(waiting[-1:]))
        is_near = tool.is_near(errors)[0]
        if is_near and abs(state - states[-1]).max() <= _LONGEST_TURN:
            states.append(state)
            passed.append(waiting.pop())
        elif waiting[-1] - passed[-1] > _shortest_step(tool):
            waiting.append((waiting[-1] + passed[-1]) / 2)
        else:
            return Track(np.array(states), np.array(passed), _stuck(tool, state, is_near))
    return Track(np.array(states), np.array(passed))


def filled_in(tool: Tool, track: Track, marks: Values) -> Track:
    """Return states at all those marks that the track gets to, each near its chord there."""
    marks, errors = marks[marks <= track.marks[-1]], tool.errors(track.states, track.marks)
    seeds, wanted = (interpolated(x, track.marks, marks) for x in (track.states, errors))
    states = tool.solved(seeds, marks, wanted)[0]
    return Track(np.where(np.isin(marks, track.marks)[:, None], seeds, states), marks)


def proved(tool: Tool, check: MotionCheck, track: Track) -> Track:
    """Return as much as is proved clear and within the tolerances. Doubtful motions are halved."""
    is_new = np.ones(len(track.marks) - 1, bool)
    while is_new.any():
        states, marks, _ = track
        lines, new = lines_through(np.column_stack([states, marks])), np.flatnonzero(is_new)
        is_clear = are_clear(check, states[new], states[new + 1])
        is_short = abs(lines[new, 1, :-1]).max(axis=1) <= _LONGEST_TURN
        if not len(failed := new[~(is_clear & is_short & tool.keeps(lines[new]))]):
            break
        middles = (marks[failed] + marks[failed + 1]) / 2
        added = filled_in(tool, track, middles).states
        is_near = tool.is_near(tool.errors(added, middles))
        is_hopeless = ~is_near | (lines[failed, 1, -1] < _shortest_step(tool))
        if is_hopeless.any():
            first = is_hopeless.argmax()
            last, why = failed[first], _stuck(tool, added[first], is_near[first])
            if not is_clear[np.searchsorted(new, last)]:
                why = _blocked(check, states[last + 1])
            track, failed = track.up_to(last, why), failed[:first]
        # Nothing beyond a state that collides can be reached.
        is_free = are_clear(check, added[: len(failed)], added[: len(failed)])
        if not is_free.all():
            first = is_free.argmin()
            track = track.up_to(failed[first] + 1, _blocked(check, added[first]))
            failed = failed[: first + 1]
        count = len(failed)
        track = Track(
            np.insert(track.states, failed + 1, added[:count], axis=0),
            np.insert(track.marks, failed + 1, middles[:count]),
            track.why,
        )
        halves = failed + np.arange(count)
        is_new = np.isin(np.arange(len(track.marks) - 1), [halves, halves + 1])
    return track


def _shortest_step(tool: Tool) -> float:
    return _FINEST * min(tool.path.units[0], 1e-3)


def _blocked(check: MotionCheck, state: HostState) -> Callable[[], str]:
    return lambda: f"the arm {why_invalid(check, wrapped(check.system, state))}"


def _stuck(tool: Tool, state: HostState, is_near: bool) -> Callable[[], str]:
    if len(at_limits := np.flatnonzero(abs(state - tool.box).min(axis=0) < _AT_A_LIMIT)):
        return lambda: f"{tool.joint_names[at_limits[0]]} is at its limit"
    if is_near:
        return lambda: "the joints would jump, at a singularity"
    return lambda: "the path leaves what the arm can reach, or meets a singularity"
