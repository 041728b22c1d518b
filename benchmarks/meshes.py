"""Arms from meshes: loading them, what their spheres refuse, and planning."""

import warnings
from pathlib import Path

import numpy as np

from dispertio_jax import planning

from .exact_arm import ExactArm
from .measure import Rows, duration, timed
from .problems import arm_problems

COLUMNS = ("arm", "loads in", "free states refused", "colliding states accepted")
_ROBOTS = "meshes/example-robot-data/robots"
_ARMS = {
    "Panda": ("meshes/moveit_panda/panda.urdf", "meshes/moveit_panda/panda.srdf"),
    "Fanuc": ("meshes/moveit_fanuc/fanuc.urdf", "meshes/moveit_fanuc/fanuc.srdf"),
    "UR5": (f"{_ROBOTS}/ur_description/urdf/ur5_robot.urdf", None),
    "Tiago": (f"{_ROBOTS}/tiago_description/robots/tiago.urdf", None),
}
_TIAGO_ARM = "Tiago's torso and arm"
_TIAGO_JOINTS = ["torso_lift_joint", *(f"arm_{n}_joint" for n in range(1, 8))]
_DESK_ARM = Path(__file__).parent.parent / "examples/small_arm.urdf"


def covers(data: Path) -> Rows:
    """Among random states in an empty scene, by pinocchio on the meshes themselves."""
    arms = {name: [file and data / file for file in files] for name, files in _ARMS.items()}
    arms |= {_TIAGO_ARM: arms["Tiago"], "desk arm": [_DESK_ARM, None]}
    for name, (urdf, srdf) in arms.items():
        joints = _TIAGO_JOINTS if name == _TIAGO_ARM else None
        with warnings.catch_warnings(action="ignore"):
            arm, seconds = timed(planning.load_urdf, urdf, srdf, joints=joints)
        exact = ExactArm(urdf, arm, planning.Scene())
        states = np.random.RandomState(0).uniform(*arm.system.box, (2000, arm.system.dim))
        is_free = ~np.array([exact.collides(state) for state in states])
        accepted = planning.check_motions(arm.system, planning.Scene(), states, states, robot=arm)
        refused = f"{100 * (~accepted[is_free]).mean():.1f}% of {is_free.sum()}"
        yield (
            f"{name}: {arm}",
            duration(seconds),
            refused,
            f"{accepted[~is_free].sum()} of {(~is_free).sum()}",
        )


def mesh_plans(data: Path) -> Rows:
    urdf, srdf = (data / file for file in _ARMS["Panda"])
    problems = list(arm_problems(data, stride=7).values())
    arm = planning.load_urdf(urdf, srdf, group="panda_arm", hold={"panda_finger_joint1": 0.04})
    twins = [problem._replace(system=arm.system, robot=arm) for problem in problems]
    _, first = timed(planning.find_path, *twins[0])
    for problem in (*problems[:20], *twins[:20]):
        planning.find_path(*problem)
    runs = [
        [timed(planning.find_path, *one) for one in pair]
        for pair in zip(problems, twins, strict=True)
    ]
    valid = [pair for pair in runs if not any(plan.status.endswith("invalid") for plan, _ in pair)]
    times = np.array([[seconds for _, seconds in pair] for pair in valid])
    (spheres, meshes), (all_spheres, all_meshes) = np.median(times, axis=0), times.sum(axis=0)
    yield (
        f"Panda as meshes: {sum(pair[1][0].solved for pair in valid)} of {len(valid)} solved",
        f"first plan {duration(first)}",
        f"median {duration(meshes)}: **{meshes / spheres:.2g}x** the 59 spheres'",
        f"{all_meshes / all_spheres:.2g}x in all",
    )


BENCHMARKS = (covers, mesh_plans)
