"""Putting an arm, a MoveIt scene and a request together."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from typing import NamedTuple

import numpy as np

from dispertio_jax._core import HostState, Numbers, PathLike, checks, naming
from dispertio_jax._geometry import as_pose
from dispertio_jax.planning._readers._urdf import chosen_joints, read_model
from dispertio_jax.planning._robots._arms import (
    Arm,
    Model,
    arm_of,
    holding_attached,
    matters,
    placed_scene,
    refuse_misspelt,
)
from dispertio_jax.planning._robots._spheres import OVERSHOOT
from dispertio_jax.planning._worlds._scenes import Scene, Staging
from dispertio_jax.systems import Euclidean

from ._objects import NO_STATE, Place, RobotState
from ._request import Request, read_request
from ._requested import (
    STANDS_THERE,
    RequestedGoal,
    ends_of,
    frame_poses,
    path_constraints,
    refuse_unknown,
    system_of,
)
from ._scene import PlanningScene, read_scene


class ArmProblem(NamedTuple):
    """What `load_moveit` returns: the arguments of `find_path`, in order.

    Attributes:
        system: the arm's joints and their limits, with the request's path constraints.
        goal: a state, a `PoseGoal`, or a list of these.
        robot: the arm, with what it holds.
    """

    system: Euclidean
    world: Scene
    start: HostState
    goal: RequestedGoal
    robot: Arm


def load_scene(path: PathLike, arm: Arm | None = None) -> Scene:
    """Read a MoveIt planning scene. What it says of the robot counts in any plan for an arm.

    Objects that are given in a link's frame go there once the scene meets its arm. To draw or
    probe the scene by itself, pass the `arm` now.
    """
    found = read_scene(path)
    with naming(path):
        scene = found.scene()
        if arm is None:
            return scene
        return placed_scene(checks.instance("arm", arm, Arm)._model, scene, _staging(scene))


def load_request(
    path: PathLike, arm: Arm, scene: Scene | None = None
) -> tuple[HostState, RequestedGoal]:
    """Read the start and the goal of a MoveIt request, for the joints that an arm moves.

    Several goals come as rows, or as a list if any is a `PoseGoal`. A joint that the start leaves
    out is where the `scene` has it, and one that a goal leaves out stays at its start. The request
    must agree with how the arm is held, and have no path constraints; `load_moveit` sees to both.
    """
    request, staging = read_request(path), scene and scene._staging
    if staging:
        earlier = dict(zip(staging.joint_names, staging.joint_values.tolist(), strict=True))
        known = {name: x for name, x in earlier.items() if name in arm.joint_names}
        request = request._replace(start=request.start.over(NO_STATE._replace(joints=known)))
    with naming(path):
        model = checks.instance("arm", arm, Arm)._model
        request = request._replace(start=_on_its_base(model, request.start))
        _require_agreement(arm, request.start)
        if any(request.path):
            raise ValueError("a start and a goal cannot hold its path_constraints; use load_moveit")
        if any(path_constraints(arm, request)):
            raise ValueError(
                "a start and a goal cannot hold its workspace_parameters; use load_moveit"
            )
        return ends_of(arm, request, frame_poses(arm, staging or Staging.blank(0), {}))


def load_moveit(
    urdf: PathLike,
    srdf: PathLike | None,
    scene: PathLike | None,
    request: PathLike,
    *,
    joints: Sequence[str] | None = None,
    hold: Mapping[str, float] | None = None,
    base: Numbers | None = None,
    mounted: bool = False,
    overshoot: float = OVERSHOOT,
    packages: Mapping[str, PathLike] | None = None,
    group: str | None = None,
    may_touch: Iterable[tuple[str, str]] = (),
    xacro: Mapping[str, object] | None = None,
    gltf_up: str | None = None,
    bounds: Mapping[str, Numbers] | None = None,
) -> ArmProblem:
    """Read a whole problem, as the arguments of `find_path`. The options are `load_urdf`'s.

    The request's group and its goal's joints move. The other joints, the base and the objects
    in the hand are as the request's start has them, or else the scene's robot state. The system
    holds the request's path constraints.

    Args:
        urdf, srdf: the files of the robot.
        scene, request: MoveIt's YAML files.
        joints, hold, base, bounds, mounted, overshoot, group, may_touch: as for `load_urdf`.
        packages, xacro, gltf_up: likewise.
    """
    space = PlanningScene() if scene is None else read_scene(scene)
    asked = read_request(request, space.frames)
    model = read_model(urdf, srdf, mounted, overshoot, packages, may_touch, xacro, gltf_up, bounds)
    hold = hold or {}
    with naming(request):
        moving = chosen_joints(model, joints, group, hold)
        if moving is None:
            moving = [name for name in _requested_joints(model, asked) if name not in hold]
        arm, world = posed_arm(model, moving, hold, base, space, asked.start)
        pose_of = frame_poses(arm, _staging(world), space.frames)
        start, goal = ends_of(
            arm, asked._replace(start=_on_its_base(model, asked.start.over(space.state))), pose_of
        )
        system = system_of(arm, path_constraints(arm, asked), pose_of)
    return ArmProblem(system, world, start, goal, arm)


def posed_arm(
    model: Model,
    moving: Sequence[str] | None,
    hold: Mapping[str, float],
    base: Numbers | None,
    space: PlanningScene,
    start: RobotState = NO_STATE,
) -> tuple[Arm, Scene]:
    """Options go before the request's start, and that before the scene's state."""
    state = _on_its_base(model, start.over(space.state))
    refuse_misspelt(model.tree, state.joints, "the robot's state")
    free = (name for name in state.joints if name in model.tree.free_names)
    model = model.with_held({name: _held_at(model, name, state.joints[name]) for name in free})
    model = model.with_held(hold)

    def standing(stated: Place | None) -> Model:
        if base is None and (stated is None or model.tree.planar_joint):
            return model
        pose = stated.pose if stated and base is None else as_pose("base", np.asarray(base))
        return model._with(tree=model.tree.with_base(pose))

    # Obstacles were placed with the robot in the scene's state, and grasped at the start.
    scene = space.scene(start)
    scene = placed_scene(standing(space.state.base or start.base), scene, _staging(scene))
    model = standing(state.base)
    at_start = _staging(space.holding(state._replace(grips=start.grips)).scene())
    for thing in at_start.attached:
        model = holding_attached(model, thing, at_start)
    return arm_of(model, moving, hold), scene


def _on_its_base(model: Model, state: RobotState) -> RobotState:
    """Where a robot has a planar joint, the state's transform is that joint's."""
    if state.base is None or model.tree.planar_joint is None:
        return state
    values = model.tree.planar_values(state.base.pose)
    return state._replace(joints=state.joints | {x: float(values[x]) for x in values}, base=None)


def _staging(scene: Scene) -> Staging:
    assert scene._staging is not None
    return scene._staging


def _held_at(model: Model, joint: str, value: float) -> float:
    """A measured position may lie just beyond a limit. One that lies far beyond was never set."""
    inside = float(model.tree.within_limits(joint, value))
    return value if abs(inside - value) <= model.tree.hair(joint) else inside


def _requested_joints(model: Model, request: Request) -> list[str]:
    named = {name for goal in request.goals for name in goal.joints}
    refuse_unknown(model, named)
    if request.group in dict(model.semantics.groups):
        named |= set(model.group(request.group))
    else:
        named |= {x for goal in request.goals for link in goal.links for x in model.driving(link)}
    if not (joints := [name for name in model.tree.free_names if name in named]):
        raise ValueError("its goal names no joint of this arm that can move")
    return joints


def _require_agreement(arm: Arm, start: RobotState) -> None:
    model, advice = arm._model, "load it all with load_moveit, or"
    refuse_misspelt(model.tree, start.joints, "the start")
    if start.base is not None and not any(
        np.allclose(start.base.pose, pose) for pose in (np.eye(4), model.tree.base)
    ):
        raise ValueError(
            f"the request moves the arm's base; {advice} give load_urdf the same base="
        )
    for name in sorted(set(arm.held) & set(start.joints)):
        value, held = start.joints[name], float(arm.held[name])
        off = min(abs(value - held), abs(_held_at(model, name, value) - held))
        if off > STANDS_THERE and matters(model, name):
            raise ValueError(
                f"the start has {name} at {value:g}, but the arm holds it at {held:g}; {advice} "
                "give load_urdf that value in hold="
            )
    if missing := [name for name in start.grips if name not in model.held_parts]:
        raise ValueError(
            f"the start has {missing[0]} in attached_collision_objects; {advice} use Arm.holding"
        )
