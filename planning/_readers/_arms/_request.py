"""MoveIt's MotionPlanRequest."""

from collections.abc import Mapping
from typing import NamedTuple

from dispertio_jax._core import PathLike, naming
from dispertio_jax.planning._readers._yaml import Entry, read_messages

from ._objects import Place, RobotState, read_state

_WRAPPERS = ("goal", "motion_plan_request", "request")  # of the action and the service
_REQUEST = (
    "start_state goal_constraints path_constraints trajectory_constraints group_name "
    "workspace_parameters reference_trajectories pipeline_id planner_id num_planning_attempts "
    "allowed_planning_time max_velocity_scaling_factor max_acceleration_scaling_factor "
    "cartesian_speed_limited_link cartesian_speed_end_effector_link max_cartesian_speed "
    "smoothness_level"
)
_CONSTRAINTS = (
    "name joint_constraints position_constraints orientation_constraints visibility_constraints"
)


class JointRange(NamedTuple):
    position: float
    below: float
    above: float


class Request(NamedTuple):
    start: RobotState
    goals: list[dict[str, JointRange]]
    group: str
    scaling: tuple[float, float]  # of speeds and accelerations; zero for none given
    tool_speed: float  # zero for no limit


def read_request(path: PathLike, frames: Mapping[str, Place] | None = None) -> Request:
    with naming(path):
        if len(messages := read_messages(path)) > 1:
            raise ValueError(
                f"it holds {len(messages)} messages; keep the one request that you mean"
            )
        request = _unwrapped(messages[0] if messages else Entry(None))
        if not request["goal_constraints"]:
            raise ValueError("a request needs goal_constraints")
        for key in ("path_constraints", "trajectory_constraints"):
            for name, entry in request[key].fields.items():
                if name != "name" and entry:
                    raise entry.error(f"along the path cannot be kept; remove {key}")
        goals = [_goal(entry) for entry in request.only(_REQUEST)["goal_constraints"].items()]
        start = read_state(request["start_state"], frames or {})
        speed, acceleration = (
            scaling_factor(request[f"max_{x}_scaling_factor"]) for x in ("velocity", "acceleration")
        )
        tool_speed = request["max_cartesian_speed"].number(0.0)
        return Request(
            start, goals, request["group_name"].text(""), (speed, acceleration), tool_speed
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


def _goal(constraints: Entry) -> dict[str, JointRange]:
    for key, entry in constraints.only(_CONSTRAINTS).fields.items():
        if entry and key not in ("name", "joint_constraints"):
            raise entry.error("cannot be read; give the goal as joint_constraints")
    goal: dict[str, JointRange] = {}
    for entry in constraints["joint_constraints"].items():
        entry.only("joint_name position tolerance_above tolerance_below weight")
        if (name := entry["joint_name"].text()) in goal:
            raise entry.error(f"has {name} twice")
        slack = (entry[f"tolerance_{side}"].number(0.0) for side in ("below", "above"))
        goal[name] = JointRange(entry["position"].number(), *slack)
    if not goal:
        raise constraints.error("has a goal with no joint_constraints")
    return goal
