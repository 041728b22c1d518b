"""`follow`, and `move_straight` as its simplest case."""

from __future__ import annotations

import dataclasses
import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from typing import TypeVar

import numpy as np

from dispertio_jax._core import HostState, HostStates, Numbers, checks
from dispertio_jax._geometry import Pose, as_pose
from dispertio_jax.planning._collision import Keep, MotionCheck, precise_check, why_invalid
from dispertio_jax.planning._manipulation import ANGLE_TOLERANCE, TOLERANCE, PoseGoal, require_arm
from dispertio_jax.planning._plans import Plan, Question, Status, failure, success
from dispertio_jax.planning._robots._arms import Arm
from dispertio_jax.planning._timing import Course, ToolCourse
from dispertio_jax.planning._worlds import World
from dispertio_jax.systems._interface import host_box, wrapped

from ._ladder import LADDERS, climbed, first_states
from ._legs import Arc, Legs, is_a_position, placements_of
from ._path import ToolPath, sizes_of
from ._smoothing import smoothed
from ._tool import Tool
from ._tracking import Track, proved, tracked_on

_CALM = 12.0  # Joints that turn more for a metre of the path are near a singularity.
_SAME = 2  # units, between two attempts that got equally far

_Move = TypeVar("_Move", bound="ToolMove")


@dataclass(frozen=True, eq=False, repr=False)
class ToolMove(Plan):
    """A plan from `follow`. Its timed motion stays on the path, and stops only at sharp corners.

    Attributes:
        fraction: how much of the path can be followed, from 0 to 1.
        so_far: a plan for that part, whether or not the whole is solved.
    """

    fraction: float = 0.0
    so_far: Plan | None = None
    _tool: ToolCourse | None = field(default=None, kw_only=True)

    def _course(self, first: int = 0, last: int | None = None) -> Course:
        return dataclasses.replace(super()._course(first, last), tool=self._tool)


@dataclass(frozen=True, eq=False, repr=False)
class StraightMove(ToolMove):
    """A plan along a line, from `move_straight`."""


@checks.concrete("use planning.inverse_kinematics with near=, and planning.check_motions")
def follow(
    arm: Arm,
    scene: World,
    start: Numbers | None,
    link: str,
    poses: Sequence[Numbers | Arc] | Numbers,
    blend: float = 0.0,
    *,
    tolerance: float = TOLERANCE,
    angle_tolerance: float = ANGLE_TOLERANCE,
    free_axis: Numbers | None = None,
    margin: float | None = None,
    keep: Keep = (),
) -> ToolMove:
    """Take a link along lines and arcs through some poses, turning evenly between them.

    The tolerances are proved all along the path, and hold in its timed motion too. Spare joints, a
    free axis and the tolerances are used to get past obstacles, limits and singularities.

    Args:
        start: the path begins where this state has the link. With None it begins at the first
            pose, in a state from which the arm can go the whole way.
        poses: each is a pose that is reached by a line, or an `Arc`. If all are positions
            (x, y, z) alone, the link may turn any way.
        blend: each corner is rounded from this many metres before it to as many after, or from
            halfway to the next corner if that is nearer.
        tolerance, angle_tolerance, free_axis: as for a `PoseGoal`.
    """
    items = _checked_items(poses)
    if _are_positions(items):
        if free_axis is not None:
            raise ValueError("free_axis needs poses with an orientation, but they are positions")
        angle_tolerance = math.inf
    within = PoseGoal(link, np.eye(4), tolerance, angle_tolerance, free_axis=free_axis)
    blend = checks.host_number("blend", blend, or_zero=True)
    with precise_check(checks.instance("arm", arm, Arm).system, scene, arm, margin, keep) as check:
        return _followed(ToolMove, check, start, within, items, blend)


@checks.concrete("use planning.inverse_kinematics with near=, and planning.check_motions")
def move_straight(
    arm: Arm,
    scene: World,
    start: Numbers,
    link: str,
    offset: Numbers,
    *,
    in_link_frame: bool = False,
    tolerance: float = 1e-3,
    angle_tolerance: float = 1e-2,
    free_axis: Numbers | None = None,
    margin: float | None = None,
    keep: Keep = (),
) -> StraightMove:
    """Shift a link by an offset without turning it. This is `follow` along one line.

    Args:
        in_link_frame: whether `offset` is in the link's axes.
        offset: (x, y, z) in the world's axes, or with `in_link_frame` in the link's own.
        tolerance, angle_tolerance, free_axis: as for a `PoseGoal`.
    """
    arm, shift = checks.instance("arm", arm, Arm), checks.host_state("offset", offset, 3)
    within = PoseGoal(link, np.eye(4), tolerance, angle_tolerance, free_axis=free_axis)
    with precise_check(arm.system, scene, arm, margin, keep) as check:
        end = _pose_at(check, checks.host_state("start", start, arm.system.dim), link)
        end[:3, 3] += end[:3, :3] @ shift if in_link_frame else shift
        return _followed(StraightMove, check, start, within, [end], 0.0)


def _checked_items(poses: Sequence[Numbers | Arc] | Numbers) -> list[Numbers | Arc]:
    items = list(poses) if np.iterable(poses) and not isinstance(poses, str) else []  # type: ignore[arg-type]
    if not items or np.isscalar(items[0]) or getattr(poses, "shape", None) == (4, 4):
        raise ValueError("poses must be a list of poses and arcs; put a single one in brackets")
    return items


def _are_positions(items: Sequence[Numbers | Arc]) -> bool:
    are_positions = [is_a_position(x.pose if isinstance(x, Arc) else x) for x in items]
    if len(set(are_positions)) > 1:
        raise ValueError(
            f"poses[{are_positions.index(True)}] is a position alone, but others have an "
            "orientation; give one to all or to none"
        )
    return are_positions[0]


def _pose_at(check: MotionCheck, state: HostState, link: str) -> Pose:
    linkage = require_arm(check.robot, check)._linkage
    own = linkage.link(link)
    frame = linkage.host_frames(state[None])[own.frame, 0]
    return np.vstack([frame @ np.vstack([own.mount.T, np.eye(4)[3]]), np.eye(4)[3]])


def _tool_on(
    check: MotionCheck,
    start: HostState | None,
    within: PoseGoal,
    items: Sequence[Numbers | Arc],
    blend: float,
) -> Tool:
    tolerances = float(within.tolerance), float(within.angle_tolerance)
    axes = np.eye(3) if within.free_axis is None else np.asarray(within.free_axis)[None]
    axes = axes[: len(axes) * (tolerances[1] < math.pi)]
    first = None if start is None else _pose_at(check, start, within.link)
    if first is not None and len(items) > 1 and not isinstance(items[0], Arc):
        # A start that was planned to the first pose misses it by a hair, which is no corner.
        both = placements_of(np.array([first, as_pose("poses[0]", items[0])]), axes)
        hair = np.minimum(tolerances, (TOLERANCE, ANGLE_TOLERANCE)) / 2
        first = None if (sizes_of(both[0] - both[1]) < hair).all() else first
    path = ToolPath.of(Legs.of(items, first, axes), blend, *tolerances)
    return Tool(require_arm(check.robot, check)._linkage, within.link, axes, path)


def _followed(
    kind: type[_Move],
    check: MotionCheck,
    start: Numbers | None,
    within: PoseGoal,
    items: Sequence[Numbers | Arc],
    blend: float,
) -> _Move:
    given = None if start is None else checks.host_state("start", start, check.system.dim)
    tool, farthest = _tool_on(check, given, within, items, blend), None
    if given is not None:
        if (question := Question.of(check, given, given)).fault:
            return failure(question, Status.START_INVALID)._as(kind)
        tool.box = np.array([np.minimum(tool.box[0], given), np.maximum(tool.box[1], given)])
    for track in _attempts(tool, check, given):
        if track.why is None:
            return _as_a_plan(kind, tool, check, track)
        if farthest is None or track.marks[-1] > farthest.marks[-1] + _SAME * tool.path.units[0]:
            farthest = track
    return (
        _no_start(kind, tool, check)
        if farthest is None
        else _as_a_plan(kind, tool, check, farthest)
    )


def _attempts(tool: Tool, check: MotionCheck, start: HostState | None) -> Iterator[Track]:
    """Yield proved tracks, by ever more work."""
    marks = tool.path.waypoint_marks()
    if start is not None:
        plain = proved(tool, check, tracked_on(tool, Track(start[None], marks[:1]), marks))
        if plain.why is None and not _is_calm(tool, plain):
            yield proved(tool, check, smoothed(tool, check, plain, False))
        yield plain
    reached: list[float] = []
    for size in LADDERS:
        starts = first_states(tool, check, size)[0] if start is None else start[None]
        if not len(starts):
            continue
        rough = climbed(tool, check, starts, marks, size)
        for track in (smoothed(tool, check, rough, start is None), rough):
            yield (found := proved(tool, check, tracked_on(tool, track, marks)))
        reached.append(found.marks[-1])
        # Where two searches from one start end at one place, it is the link itself that is stuck.
        if start is not None and len(reached) > 1 and np.ptp(reached) < _SAME * tool.path.units[0]:
            return


def _is_calm(tool: Tool, track: Track) -> bool:
    """Tell whether it stays away from singularities, and from the limits that would bend it."""
    rates = abs(np.diff(track.states, axis=0)).max(axis=1) / tool.path.travels(track.marks)
    return bool((rates <= _CALM).all()) and not (track.states[1:, None] == tool.box).any()


def _as_a_plan(kind: type[_Move], tool: Tool, check: MotionCheck, track: Track) -> _Move:
    states: HostStates = track.states if len(track.states) > 1 else track.states[[0, 0]]
    path, reached = tool.path, track.marks[-1]
    course = ToolCourse(tool.link, track.marks, path.stops[path.stops < reached], tool.keeps)
    question = Question.of(check, states[0], states[-1])
    so_far = success(question, wrapped(check.system, states))._as(ToolMove, _tool=course)
    if track.why is None:
        return so_far._as(kind, fraction=1.0, so_far=so_far)
    way = (
        "line" if kind is StraightMove else f"path, on its way to poses[{path.pose_after(reached)}]"
    )
    why = (
        f"{tool.link} got {path.metres_at(reached):.3g} m of {path.metres_at(path.length):.3g} m "
        f"along the {way}; then {track.why()}"
    )
    return failure(question, Status.NO_ROUTE)._as(
        kind, fraction=float(reached / path.length), so_far=so_far, _why=why
    )


def _no_start(kind: type[_Move], tool: Tool, check: MotionCheck) -> _Move:
    reaching = first_states(tool, check, LADDERS[-1])[1]
    state, why = np.mean(host_box(check.system), axis=0), "is out of the arm's reach"
    if len(reaching):
        state = reaching[check.gaps(reaching).argmax()]
        why = f"is reached by no valid state; in the best, the arm {why_invalid(check, state)}"
    question = Question.of(check, state, state)
    return failure(question, Status.START_INVALID)._as(kind, _why=f"the first pose {why}")
