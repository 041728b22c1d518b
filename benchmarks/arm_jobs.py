"""Jobs for arms that run in processes of their own. They use only what the last release had too."""

import time
from pathlib import Path

import jax
import numpy as np

from dispertio_jax import planning

from .measure import footprint, timed
from .problems import arm_problems

_LIMITS = {
    "panda": planning.AxisLimits([2.175] * 4 + [2.61] * 3, 15.0, 500.0),  # cuRobo's
    "fetch": planning.AxisLimits([0.1] + [1.5] * 7, [0.5] + [5.0] * 7, 200.0),
}
_HANDS = {"panda": "panda_hand", "fetch": "gripper_link"}
_EXAMPLES = Path(__file__).parent.parent / "examples"


def batch(data: Path, devices: int = 1) -> dict:
    """Run `jit(vmap(find_route))` on every seventh Panda problem, shared among some CPU devices."""
    jax.config.update("jax_num_cpu_devices", devices)
    problems = list(arm_problems(data, stride=7).values())
    system, _, _, _, arm = problems[0]
    routes = jax.vmap(lambda *query: planning.find_route(system, *query, arm))
    if devices > 1:
        mesh, split = jax.sharding.Mesh(jax.devices(), "cases"), jax.P("cases")
        routes = jax.shard_map(routes, mesh=mesh, in_specs=split, out_specs=split)
    routes = jax.jit(routes)
    _, worlds, starts, goals, _ = zip(*problems, strict=True)
    queries = planning.stack(worlds), np.array(starts), np.array(goals)
    found, first = timed(routes, *queries)
    busy, seconds = time.process_time(), [timed(routes, *queries)[1] for _ in range(3)]
    return {
        "first": first,
        "each": float(np.median(seconds)) / len(problems),
        "cores": (time.process_time() - busy) / sum(seconds),
        "costs": np.asarray(found.cost, float).tolist(),
    }


def plans(
    data: Path, name: str, stride: int, to_poses: bool = False, as_meshes: bool = False
) -> list:
    """Return the seconds, the length and the timed duration of each problem with valid ends."""
    problems, rows = list(arm_problems(data, name, stride).values()), []
    if as_meshes:
        files = (data / f"meshes/moveit_panda/panda.{suffix}" for suffix in ("urdf", "srdf"))
        arm = planning.load_urdf(*files, group="panda_arm", hold={"panda_finger_joint1": 0.04})
        problems = [problem._replace(system=arm.system, robot=arm) for problem in problems]
    if to_poses:
        poses = (np.asarray(x.robot.pose(x.goal, _HANDS[name]), float) for x in problems)
        goals = (planning.PoseGoal(_HANDS[name], pose) for pose in poses)
        problems = [x._replace(goal=goal) for x, goal in zip(problems, goals, strict=True)]
    for problem in problems[:: len(problems) // 10]:  # Each stage compiles when it is first needed.
        planning.find_path(*problem)
    for problem in problems:
        plan, seconds = timed(planning.find_path, *problem)
        duration = float(plan.timed(_LIMITS[name]).duration) if plan.solved else np.inf
        rows.append(
            [np.nan] * 3 if plan.status.endswith("invalid") else [seconds, plan.cost, duration]
        )
    return rows


def mugs(data: Path, count: int) -> list:
    """Pick and place mugs of new names and sizes. For each: seconds, compiles, bytes and maps."""
    compiles = []
    jax.monitoring.register_event_duration_secs_listener(
        lambda event, *_, **__: compiles.extend(
            [event] * event.endswith("backend_compile_duration")
        )
    )
    arm = planning.load_urdf(_EXAMPLES / "gripper_arm.urdf", hold={"fingers": 0.055}, mounted=True)
    sizes, rows = np.random.RandomState(0).uniform((0.1, 0.028), (0.13, 0.036), (count, 2)), []
    for number, (height, radius) in enumerate(sizes):
        before, (_, seconds) = (
            len(compiles),
            timed(_pick_and_place, arm, f"mug_{number}", height, radius),
        )
        rows.append([seconds, len(compiles) - before, *footprint()])
    return rows


def _pick_and_place(arm, name: str, height: float, radius: float) -> None:
    boxes = [(0.3, 0, -0.02, 1.2, 1.4, 0.04), (0.55, 0.4, 0.29, 0.3, 0.4, 0.02)]
    mug = (0.6, -0.25, height / 2, height, radius)
    scene = planning.Scene(boxes, cylinders=[mug], names=["table", "shelf", name])
    beside = planning.PoseGoal("grip", (0.52, -0.25, 0.09, 0, 0, 0, 1))
    reach = planning.find_path(arm.system, scene, (0, 0, 0, 0, 0.5, 0), beside, arm)
    approach = planning.move_straight(arm, scene, reach.waypoints[-1], "grip", (0.08, 0, 0))
    state, arm = approach.waypoints[-1], arm.with_held({"fingers": radius})
    arm, scene = planning.grasp(arm, scene, name, state, "grip", touches=["table", "shelf"])
    lift = planning.move_straight(arm, scene, state, name, (0, 0, 0.05))
    over = planning.PoseGoal(name, (0.55, 0.4, 0.41, 0, 0, 0, 1), free_axis=(0, 0, 1))
    upright = planning.Upright(name, angle=0.1)
    carry = planning.find_path(arm.system, scene, lift.waypoints[-1], over, arm, keep=upright)
    for plan in (reach, approach, lift, carry):
        plan.timed(planning.AxisLimits(2.0, 8.0, 200.0))
