"""Arms and scenes from meshes: loading them, what spheres refuse, and planning."""

import warnings
from pathlib import Path

import numpy as np

from dispertio_jax import planning

from .exact_arm import ExactArm
from .measure import Rows, duration, peak_memory, peer, timed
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


def as_triangles(scene: planning.Scene, count: int) -> np.ndarray:
    """Its boxes and cylinders as closed surfaces, with about so many triangles of one size."""
    creation, solids = peer("trimesh").creation, []
    for row in (*scene.boxes, *scene.cylinders):
        own = (
            creation.box(row[3:6])
            if len(row) == 10
            else creation.cylinder(row[4], row[3], sections=64)
        )
        solids.append(planning.Mesh(own.triangles, pose=np.append(row[:3], row[-4:])).triangles)
    areas = np.array([peer("trimesh").triangles.area(one).sum() for one in solids])
    cuts = np.sqrt(count * areas / areas.sum() / list(map(len, solids)))
    return np.vstack(list(map(_subdivided, solids, np.ceil(cuts).astype(int))))


def _subdivided(triangles: np.ndarray, cuts: int) -> np.ndarray:
    i, j = np.nonzero(np.add.outer(range(cuts), range(cuts)) < cuts)
    upright = np.array([[i, j], [i + 1, j], [i, j + 1]]).transpose(2, 0, 1)
    steps = np.vstack([upright, (upright + np.array([[1, 1], [-1, 1], [1, -1]]))[i + j < cuts - 1]])
    weights = np.dstack([steps, cuts - steps.sum(axis=2)]) / cuts
    return np.einsum("scw,nwx->nscx", weights, triangles).reshape(-1, 3, 3).round(9)


def mesh_scenes(data: Path, first: int = 0, sizes=((10**5, 14), (10**6, 70))) -> Rows:
    """The Panda's problems, with all the solids of each as one mesh."""
    for count, stride in sizes:
        loads, times, lengths, triangles = [], [], [], []
        for problem in arm_problems(data, stride=stride, first=first).values():
            corners = as_triangles(problem.world, count)
            scene, seconds = timed(lambda x=corners: planning.Scene(meshes=[planning.Mesh(x)]))
            twins = problem, problem._replace(world=scene)
            runs = [[timed(planning.find_path, *one) for one in twins] for _ in range(3)]
            times.append([min(seconds for _, seconds in own) for own in zip(*runs, strict=True)])
            lengths.append([plan.cost for plan, _ in runs[0]])
            loads.append(seconds)
            triangles.append(len(corners))
        (solids, mesh), (all_solids, all_meshes) = np.median(times, axis=0), np.sum(times, axis=0)
        solved = np.isfinite(lengths)
        before, after = np.array(lengths)[solved.all(axis=1)].sum(axis=0)
        yield (
            f"{np.median(triangles):,.0f} triangles: {solved[:, 1].sum()} solved, of the solids' "
            f"{solved[:, 0].sum()}; {after / before:.3f} of their length",
            f"{duration(np.median(loads))}, {peak_memory()}",
            f"median {duration(mesh)}: **{mesh / solids:.2g}x** the solids'",
            f"{all_meshes / all_solids:.2g}x in all",
        )


BENCHMARKS = (covers, mesh_scenes)
