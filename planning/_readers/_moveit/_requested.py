"""What a MoveIt request asks of one arm: its start, its goals, and the system to plan in."""

from collections.abc import Iterable, Mapping
from typing import TypeAlias

import numpy as np

from dispertio_jax._core import HostState, HostStates
from dispertio_jax._geometry import Pose
from dispertio_jax.planning._manipulation import PoseGoal, keeping
from dispertio_jax.planning._robots._arms import Arm, Model, frame_pose
from dispertio_jax.planning._worlds._scenes import Staging
from dispertio_jax.systems import Euclidean

from ._constraints import Constraints, FramePose, JointRange
from ._objects import Place
from ._request import Request

STANDS_THERE = 1e-4  # radians or metres: MoveIt's own tolerance for a goal
RequestedGoal: TypeAlias = HostState | HostStates | PoseGoal | list[HostState | PoseGoal]


def frame_poses(arm: Arm, staging: Staging, frames: Mapping[str, Place]) -> FramePose:
    """For the frames that constraints are given in."""
    model = arm._model

    def pose_of(name: str) -> Pose:
        frame, pose = frames.get(name, Place(name, np.eye(4)))
        if frame not in model.tree.link_names:
            return np.asarray(frame_pose(model, staging, frame, "a constraint is") @ pose)
        if set(model.driving(frame)) & set(arm.joint_names):
            raise ValueError(f"a constraint is in the frame {name}, which moves with the arm")
        return np.asarray(model.tree.poses(model.tree.values)[model.link_index(frame)] @ pose)

    return pose_of


def ends_of(arm: Arm, request: Request, pose_of: FramePose) -> tuple[HostState, RequestedGoal]:
    if missing := [name for name in arm.joint_names if name not in request.start.joints]:
        raise ValueError(
            f"the start has no {missing[0]}; give the scene that has it, or choose the joints that "
            "move with load_urdf's joints="
        )
    start = np.array([request.start.joints[name] for name in arm.joint_names])
    goals: list[HostState | PoseGoal] = []
    for goal in request.goals:
        _require_links(arm, goal)
        goals += (
            goal.pose_goals(pose_of)
            if goal.links
            else [np.array(_goal_state(arm, request.start.joints, goal.joints))]
        )
    if len(goals) == 1:
        return start, goals[0]
    return start, goals if any(goal.links for goal in request.goals) else np.array(goals)


def path_constraints(arm: Arm, request: Request) -> Constraints:
    """As in MoveIt, a workspace that is given bounds the x and the y of a planar base."""
    base, joints = arm._model.tree.planar_joint, dict(request.path.joints)
    for axis in "xy" if base else "":
        least, most = (request.workspace[f"{x}_corner"][axis].number(0.0) for x in ("min", "max"))
        if (name := f"{base}/{axis}") in arm.joint_names and (least or most):
            middle, below, above = joints.get(name, JointRange(0.0, np.inf, np.inf))
            joints[name] = JointRange(middle, min(below, middle - least), min(above, most - middle))
    return request.path._replace(joints=joints)


def system_of(arm: Arm, path: Constraints, pose_of: FramePose) -> Euclidean:
    """A joint constraint narrows that joint's limits."""
    if not any(path):
        return arm.system
    _require_links(arm, path)
    lower, upper = map(np.array, arm.system.box)
    for name, (middle, below, above) in path.joints.items():
        if name not in arm.joint_names or arm.system.wraps[axis := arm.joint_names.index(name)]:
            raise ValueError(
                f"path_constraints cannot limit {name}, which is held, unknown or continuous"
            )
        lower[axis], upper[axis] = (
            max(lower[axis], middle - below),
            min(upper[axis], middle + above),
        )
        if lower[axis] >= upper[axis]:
            raise ValueError(f"path_constraints leave {name} no room; hold that joint instead")
    return keeping(Euclidean(lower, upper, arm.system.wraps), path.along_the_path(pose_of))


def _require_links(arm: Arm, constraints: Constraints) -> None:
    for link in constraints.links:
        arm._model.link_index(link)
        if link in arm._model.held_parts:
            raise ValueError(
                f"a constraint on the attached object {link} cannot be read; put it on a link"
            )


def refuse_unknown(model: Model, goal: Iterable[str]) -> None:
    if unknown := sorted(set(goal) - set(model.tree.joint_names)):
        raise ValueError(
            f"the goal names {unknown[0]}, which is none of the joints: "
            f"{', '.join(model.tree.free_names)}"
        )


def _goal_state(
    arm: Arm, start: Mapping[str, float], goal: Mapping[str, JointRange]
) -> list[float]:
    tree = arm._model.tree
    refuse_unknown(arm._model, goal)
    ends = {name: start[name] for name in arm.joint_names} | arm.held
    for name in set(goal) & set(arm.joint_names):
        wanted, below, above = goal[name]
        inside = float(tree.within_limits(name, wanted))
        ends[name] = inside if wanted - below <= inside <= wanted + above else wanted
    for name in set(goal) - set(arm.joint_names):
        joint, (wanted, below, above) = tree.joint_names.index(name), goal[name]
        (ratio, offset), leader = tree.couplings[joint], tree.leaders[joint]
        there = (
            start.get(name, 0.0)
            if leader is None
            else ratio * ends[tree.free_names[leader]] + offset
        )
        if not wanted - below - STANDS_THERE <= there <= wanted + above + STANDS_THERE:
            raise ValueError(
                f"the goal has {name} at {wanted:g}, but the arm does not move it, and it ends at "
                f"{there:g}"
            )
    return [float(ends[name]) for name in arm.joint_names]
