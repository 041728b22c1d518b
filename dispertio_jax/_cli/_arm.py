"""From flags to an arm and its query."""

from argparse import Namespace
from collections.abc import Iterator, Mapping

import numpy as np

from dispertio_jax import planning, systems
from dispertio_jax._core import HostState, Numbers, Tree
from dispertio_jax.planning._manipulation import keeping
from dispertio_jax.planning._readers import (
    ArmProblem,
    PlanningScene,
    chosen_joints,
    finite_number,
    is_mjcf,
    posed_arm,
    read_model,
    read_scene,
    read_waypoints,
)
from dispertio_jax.planning._robots._arms import Model
from dispertio_jax.planning._robots._spheres import OVERSHOOT

from ._limits import torque_from
from ._problem import among_walls

_SPECK = 1e-4  # metres: the radius of a payload that has no shape
_FOR_URDF = ("srdf", "scene", "request", "group", "base", "package", "xacro", "gltf_up")


def arm_problem(options: Namespace) -> ArmProblem:
    _require_one_query(options)
    problem = _within(_problem(options), _bounds(options))
    problem = problem._replace(world=among_walls(options, problem.world))
    if options.payload:
        problem = problem._replace(robot=_loaded(options, problem.robot))
    if options.cloud:
        points, seen = planning.load_cloud(options.cloud), (problem.robot, problem.start)
        world = problem.world.with_cloud(points, options.cloud_radius or 0.01, ignore=seen)
        problem = problem._replace(world=world)
    elif options.cloud_radius:
        raise ValueError("--cloud-radius needs --cloud")
    if options.limits:
        limits = planning.load_limits(problem.robot, options.limits, speed=1.0, acceleration=1.0)
        problem = _within(problem, limits.bounds)
    kept: list[systems.Constraint] = []
    if options.upright is not None:
        kept.append(_upright(options, problem))
    if options.can_hold:
        wanted = {"speed": 1.0, "acceleration": 1.0, "torque": torque_from(options)}
        limits = planning.load_limits(problem.robot, options.limits, **wanted)  # type: ignore[arg-type]
        kept.append(planning.CanHold(limits.torque, options.can_hold))
    return problem._replace(system=keeping(problem.system, kept))


def _require_one_query(options: Namespace) -> None:
    goals = [options.request, options.goal, options.goal_pose, options.follow, options.check]
    if sum(map(bool, goals)) != 1 or (options.request and options.start):
        raise ValueError(
            "give either --request, or both --start and --goal (or --goal-pose), "
            "or --follow, or --check"
        )
    has_poses = bool(options.goal_pose or options.follow)
    of_a_link = has_poses or options.upright is not None or options.tool_speed or options.payload
    if bool(options.link) != bool(of_a_link):
        raise ValueError(
            "--goal-pose, --follow, --upright, --tool-speed and --payload need --link, "
            "and it needs one of them"
        )
    if not has_poses and (options.goal_tolerance or options.angle_tolerance or options.free_axis):
        raise ValueError(
            "--goal-tolerance, --angle-tolerance and --free-axis need --goal-pose or --follow"
        )
    if options.blend is not None and not options.follow:
        raise ValueError("--blend needs --follow")


def _loaded(options: Namespace, arm: planning.Arm) -> planning.Arm:
    if len(options.payload) not in (1, 4):
        raise ValueError("--payload takes kilograms, and perhaps x y z in the link's frame")
    mass, *place = options.payload
    speck = planning.Scene(spheres=[(*(place or (0, 0, 0)), _SPECK)])
    return arm.holding(options.link, speck, name="the payload", touches=arm.link_names, mass=mass)


def _bounds(options: Namespace) -> dict[str, list[float]]:
    return {
        name: [finite_number("--bounds", x) for x in text.split(":")]
        for name, text in options.bounds
    }


def _within(problem: ArmProblem, bounds: Mapping[str, Numbers]) -> ArmProblem:
    """A request's path constraints may have narrowed the system already."""
    if not bounds:
        return problem
    arm, old = problem.robot.with_bounds(bounds), problem.system
    lower, upper = np.where(old.wraps, arm.system.box, np.clip(arm.system.box, *old.box))
    system = keeping(systems.Euclidean(lower, upper, arm.system.wraps), list(old.constraints))
    return problem._replace(system=system, robot=arm)


def _pose_goal(options: Namespace) -> planning.PoseGoal:
    if len(options.goal_pose) not in (3, 7):
        raise ValueError("--goal-pose takes x y z, and perhaps a quaternion x y z w")
    return planning.PoseGoal(options.link, options.goal_pose, **_tolerances(options))


def _tolerances(options: Namespace) -> dict[str, Tree]:
    given = {"tolerance": options.goal_tolerance, "angle_tolerance": options.angle_tolerance}
    return {name: x for name, x in given.items() if x} | {"free_axis": options.free_axis}


def followed(options: Namespace, problem: ArmProblem) -> planning.Plan:
    return planning.follow(
        problem.robot,
        problem.world,
        problem.start if options.start else None,
        options.link,
        planning.load_poses(options.follow),
        options.blend or 0.0,
        margin=options.margin,
        keep=problem.system.constraints,
        **_tolerances(options),
    )


def _upright(options: Namespace, problem: ArmProblem) -> planning.Upright:
    if len(numbers := options.upright) not in (0, 1, 3, 4):
        raise ValueError("--upright takes an axis x y z, an angle, both or neither")
    if len(numbers) >= 3:
        return planning.Upright(options.link, numbers[:3], *numbers[3:])
    heights = np.asarray(problem.robot.pose(problem.start, options.link))[2, :3]
    axis = np.sign(heights) * np.eye(3)[abs(heights).argmax()] + 0.0
    return planning.Upright(options.link, axis, *numbers)


def _problem(options: Namespace) -> ArmProblem:
    hold = {name: finite_number("--hold", text) for name, text in options.hold}
    if is_mjcf(options.urdf):
        return _query(options, *_from_mjcf(options, hold))
    body = {
        "mounted": options.mounted,
        "overshoot": options.overshoot or OVERSHOOT,
        "packages": dict(options.package),
        "may_touch": options.may_touch,
        "xacro": dict(options.xacro),
        "gltf_up": options.gltf_up,
        "bounds": _bounds(options),
    }
    if options.request:
        choice = {"joints": options.joints, "group": options.group, "base": options.base}
        return planning.load_moveit(
            options.urdf, options.srdf, options.scene, options.request, hold=hold, **choice, **body
        )

    setting = read_scene(options.scene) if options.scene else PlanningScene()
    model = read_model(options.urdf, options.srdf, **body)
    moving = chosen_joints(
        model, options.joints, options.group or _named_group(options, model), hold
    )
    arm, scene = posed_arm(model, moving, hold, options.base, setting)
    stated = [
        setting.state.joints[name] for name in arm.joint_names if name in setting.state.joints
    ]
    now = np.array(stated) if len(stated) == len(arm.joint_names) else None
    return _query(options, arm, scene, now)


def _from_mjcf(
    options: Namespace, hold: dict[str, float]
) -> tuple[planning.Arm, planning.Scene, HostState]:
    """A keyframe as the start also says where the objects are."""
    if given := [flag for flag in _FOR_URDF if getattr(options, flag)]:
        flag = given[0].replace("_", "-")
        raise ValueError(f"--{flag} is for a URDF; an MJCF file holds its own scene and rules")
    keyframe = next((value for value in options.start or () if isinstance(value, str)), None)
    arm, scene = planning.load_mjcf(
        options.urdf,
        keyframe,
        joints=options.joints,
        hold=hold,
        overshoot=options.overshoot or OVERSHOOT,
        may_touch=options.may_touch,
        bounds=_bounds(options),
    )
    return arm, scene, np.asarray(arm.from_qpos())


def _query(
    options: Namespace, arm: planning.Arm, scene: planning.Scene, now: HostState | None
) -> ArmProblem:
    start = _state("--start", options.start, arm, now) if options.start else now
    if options.check:
        start = read_waypoints(options.check, [arm.joint_names])[0]
    if options.check or options.follow:
        has_no_axis = options.upright is not None and len(options.upright) < 3
        if start is None and (options.cloud or has_no_axis):
            raise ValueError("--cloud, and --upright with no axis, need a --start")
        start = np.mean(arm.system.box, axis=0) if start is None else start
        return ArmProblem(arm.system, scene, start, start, arm)
    if start is None:
        raise ValueError(
            "give both --start and --goal, or a --scene whose robot_state is the start"
        )
    goal = _state("--goal", options.goal, arm, start) if options.goal else _pose_goal(options)
    return ArmProblem(arm.system, scene, start, goal, arm)


def arm_vias(options: Namespace, arm: planning.Arm, start: HostState) -> list[HostState]:
    return [_state("--via", values, arm, start) for values in options.via or ()]


def _named_group(options: Namespace, model: Model) -> str | None:
    """With no other choice of joints, a named goal moves its own group."""
    if options.joints or not options.goal or not isinstance(name := options.goal[0], str):
        return None
    return model.named_state(name, ()).group or None


def _state(
    flag: str, values: list[float | str], arm: planning.Arm, rest: HostState | None
) -> HostState:
    if names := [value for value in values if isinstance(value, str)]:
        if len(values) > 1:
            raise ValueError(f"{flag} takes finite numbers or one name, but has {names[0]!r}")
        return arm.named_state(names[0], rest)
    if len(values) != len(arm.joint_names):
        raise ValueError(
            f"{flag} has {len(values)} numbers, but these {len(arm.joint_names)} joints move: "
            f"{', '.join(arm.joint_names)}"
        )
    return np.array(values)


def arm_lines(options: Namespace, arm: planning.Arm) -> Iterator[str]:
    yield repr(arm)
    if not (options.srdf or is_mjcf(options.urdf)):
        pairs = ", ".join(f"{first} and {second}" for first, second in arm.may_touch)
        yield f"with no --srdf, these links may touch: {pairs or 'none'}"
