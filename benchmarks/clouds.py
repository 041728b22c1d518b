"""The Panda's problems as a sensor would give them. A k-d tree of the raw points is the judge."""

from pathlib import Path

import numpy as np
from scipy.spatial import KDTree, cKDTree

from dispertio_jax import planning

from .exact_arm import ExactArm
from .measure import Rows, duration, peer, timed
from .meshes import as_triangles
from .problems import arm_problems
from .vamp import run_vamp_in_a_cloud

COLUMNS = ("work", "ours", "beside")
_SAMPLED, _FINE, _STEP = 20_000, 0.005, 0.01  # points; their radius; radians between looks
_WIDTH, _HEIGHT, _FOCAL = 640, 480, 525.0
_EYE, _TARGET, _NEAR, _FAR = (-0.7, 0.5, 1.9), (0.4, 0, 0.2), 0.1, 10.0
_FLOOR = 0, 0, -1.05, 12, 12, 0.1, 0, 0, 0, 1
_RADIUS, _PADDING = 0.01, 0.01


def _exact(data: Path, arm: planning.Arm) -> ExactArm:
    return ExactArm(data / "arms/panda_spherized.urdf", arm, planning.Scene())


def _any_cloud() -> planning.Scene:
    return planning.Scene().with_cloud([(2, 2, 2)])


def _touches(exact: ExactArm, plan: planning.Plan, points: np.ndarray) -> bool:
    spheres = np.vstack([exact.spheres(state) for state in plan.states(_STEP).states])
    gaps, _ = KDTree(points).query(spheres[:, :3], distance_upper_bound=spheres[:, 3].max())
    return bool((gaps <= spheres[:, 3]).any())


def sampled_solids(data: Path, first: int = 0, stride: int = 5) -> Rows:
    """Times are over the problems that are solved in both forms, each in a scene that is new."""
    problems, rows = list(arm_problems(data, stride=stride, first=first).values()), []
    exact, trimesh = _exact(data, problems[0].robot), peer("trimesh")
    for scene in (planning.Scene(), _any_cloud()):
        planning.prepare(problems[0].system, scene, problems[0].robot)
    for seed, problem in enumerate(problems):
        surface = trimesh.Trimesh(**trimesh.triangles.to_kwargs(as_triangles(problem.world, 1)))
        points = np.asarray(trimesh.sample.sample_surface(surface, _SAMPLED, seed=seed)[0])
        scene, building = timed(planning.Scene().with_cloud, points, _FINE)
        sensed = problem._replace(world=scene)
        (plain, plain_seconds), (plan, seconds) = (
            timed(planning.find_path, *one) for one in (problem, sensed)
        )
        if not plan.status.endswith("invalid"):
            run, tree = run_vamp_in_a_cloud(data, sensed)
            hits = plan.solved and _touches(exact, plan, points)
            times = seconds, building, plain_seconds, run.seconds, tree
            rows.append((plan.solved, plain.solved, hits, *times))
    solved, plainly, hits, *times = np.transpose(rows)
    ours, building, plain, vamps, tree = np.nanmedian(np.array(times)[:, solved * plainly > 0], 1)
    yield (
        f"solids as {_SAMPLED:,} points: {solved.sum():.0f} of {len(rows)} solved, "
        f"{hits.sum():.0f} collide",
        f"{duration(ours)}: **{ours / plain:.2g}x**; `with_cloud` {duration(building)}",
        f"among solids {duration(plain)}; VAMP {duration(vamps)}, and its tree {duration(tree)}",
    )


def _depth_image(scene: planning.Scene, spheres: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Render the scene and the arm with pybullet. Return the image, and the camera's pose."""
    bullet = peer("pybullet")
    bullet.resetSimulation()
    shapes = [
        *(
            (bullet.GEOM_BOX, {"halfExtents": np.divide(x[3:6], 2)}, x)
            for x in (*scene.boxes, _FLOOR)
        ),
        *((bullet.GEOM_CYLINDER, {"length": x[3], "radius": x[4]}, x) for x in scene.cylinders),
        *((bullet.GEOM_SPHERE, {"radius": x[3]}, (*x, 0, 0, 0, 1)) for x in spheres),
    ]
    for kind, sizes, row in shapes:
        bullet.createMultiBody(0, -1, bullet.createVisualShape(kind, **sizes), row[:3], row[-4:])
    view = bullet.computeViewMatrix(_EYE, _TARGET, (0, 0, 1))
    angle = 2 * np.degrees(np.arctan(_HEIGHT / 2 / _FOCAL))
    lens = bullet.computeProjectionMatrixFOV(angle, _WIDTH / _HEIGHT, _NEAR, _FAR)
    buffer = np.reshape(bullet.getCameraImage(_WIDTH, _HEIGHT, view, lens)[3], (_HEIGHT, _WIDTH))
    depth = _FAR * _NEAR / (_FAR - (_FAR - _NEAR) * buffer.astype(float))
    pose = np.linalg.inv(np.reshape(view, (4, 4)).T) @ np.diag([1, -1, -1, 1])
    return np.where(buffer < 1, depth, np.nan).astype(np.float32), pose


def depth_frames(data: Path, first: int = 0, stride: int = 14) -> Rows:
    """The clock runs from the image to the plan. The arm is in the picture."""
    problems, rows = list(arm_problems(data, stride=stride, first=first).values()), []
    exact = _exact(data, problems[0].robot)
    peer("pybullet").connect(peer("pybullet").DIRECT)
    planning.prepare(problems[0].system, _any_cloud(), problems[0].robot)

    def plan_in(depth, pose, system, _, start, goal, arm):
        camera = _FOCAL, _FOCAL, _WIDTH / 2, _HEIGHT / 2 - 1
        points = planning.points_from_depth(depth, camera, pose)
        scene = planning.Scene().with_cloud(points, _RADIUS, ignore=(arm, start), padding=_PADDING)
        return planning.find_path(system, scene, start, goal, arm), points

    for problem in problems:
        own = exact.spheres(problem.start)
        (plan, points), seconds = timed(plan_in, *_depth_image(problem.world, own), *problem)
        if not plan.status.endswith("invalid"):
            tree, building = timed(cKDTree, np.ascontiguousarray(points))
            near = tree.query_ball_point(own[:, :3], own[:, 3] + _RADIUS + _PADDING)
            others = np.delete(points, np.concatenate(near).astype(int), axis=0)
            hits = plan.solved and _touches(exact, plan, others)
            rows.append((plan.solved, hits, seconds, building))
    (solved, hits), (ours, scipys) = np.sum(rows, axis=0)[:2], np.median(rows, axis=0)[2:]
    yield (
        f"from a frame of {_WIDTH} x {_HEIGHT} to a plan: {solved:.0f} of {len(rows)} solved, "
        f"{hits:.0f} collide",
        f"{duration(ours)}: **{ours / scipys:.2g}x**",
        f"SciPy's k-d tree of its points: {duration(scipys)}",
    )


BENCHMARKS = (sampled_solids, depth_frames)
