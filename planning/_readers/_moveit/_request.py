"""MoveIt's MotionPlanRequest."""

from collections.abc import Mapping
from typing import NamedTuple

from dispertio_jax._core import PathLike, naming
from dispertio_jax.planning._readers._yaml import Entry, read_messages

from ._constraints import Constraints, read_constraints
from ._objects import Place, RobotState, read_state

_WRAPPERS = ("goal", "motion_plan_request", "request")  # of the action and the service
_REQUEST = (
    "start_state goal_constraints path_constraints trajectory_constraints group_name "
    "workspace_parameters reference_trajectories pipeline_id planner_id num_planning_attempts "
    "allowed_planning_time max_velocity_scaling_factor max_acceleration_scaling_factor "
    "cartesian_speed_limited_link cartesian_speed_end_effector_link max_cartesian_speed "
    "smoothness_level"
)


class Request(NamedTuple):
    start: RobotState
    goals: list[Constraints]
    path: Constraints
    group: str
    scaling: tuple[float, float]  # of speeds and accelerations; zero for none given
    tool_speed: float  # zero for no limit
    tool: str  # the link that it is for
    workspace: Entry  # It matters only to a base that moves.


def read_request(path: PathLike, frames: Mapping[str, Place] | None = None) -> Request:
    with naming(path):
        if len(messages := read_messages(path)) > 1:
            raise ValueError(
                f"it holds {len(messages)} messages; keep the one request that you mean"
            )
        request = _unwrapped(messages[0] if messages else Entry(None))
        if not request["goal_constraints"]:
            raise ValueError("a request needs goal_constraints")
        if (later := request["trajectory_constraints"])["constraints"]:
            raise later.error("cannot be kept; give them as path_constraints")
        later.only("constraints")
        goals = [_goal(entry) for entry in request.only(_REQUEST)["goal_constraints"].items()]
        start = read_state(request["start_state"], frames or {})
        speed, acceleration = (
            scaling_factor(request[f"max_{x}_scaling_factor"]) for x in ("velocity", "acceleration")
        )
        tool_speed = request["max_cartesian_speed"].number(0.0)
        limited = request["cartesian_speed_limited_link"]
        return Request(
            start,
            goals,
            read_constraints(request["path_constraints"]),
            request["group_name"].text(""),
            (speed, acceleration),
            tool_speed,
            limited.text("") or request["cartesian_speed_end_effector_link"].text(""),
            request["workspace_parameters"],
        )


def scaling_factor(entry: Entry) -> float:
    if not 0 <= (factor := entry.number(0.0)) <= 1:
        raise entry.error(f"must be from 0 to 1, not {factor:g}")
    return factor


def _unwrapped(message: Entry) -> Entry:
    for key in _WRAPPERS:
        if key in message.fields:
            _refuse_changes(message["planning_options"]["planning_scene_diff"])
            message = message.only(f"{key} header goal_id planning_options")[key]
    return message


def _refuse_changes(entry: Entry) -> None:
    """Of a scene. Only its lists can hold any."""
    if entry.has_keys:
        for key, part in entry.fields.items():
            if key != "origin":
                _refuse_changes(part)
    elif entry.is_list and entry:
        raise entry.error("of planning_scene_diff cannot be read; put it in the scene")


def _goal(entry: Entry) -> Constraints:
    goal = read_constraints(entry)
    if goal.joints and goal.links:
        raise entry.error("has a goal with both joint_constraints and a pose; keep one kind")
    if not (goal.joints or goal.links):
        raise entry.error("has a goal with no joint_constraints, position or orientation")
    return goal
