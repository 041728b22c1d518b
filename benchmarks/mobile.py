"""The Fetch on a holonomic base reaches through a door, for a pose of its hand."""

import tempfile
from pathlib import Path

import numpy as np

from dispertio_jax import planning

from .exact_arm import ExactArm
from .measure import duration, timed

COLUMNS = ("case", "ours", "time")
BOUNDS = {"base/x": (0.0, 8.0), "base/y": (0.0, 4.0)}
_CELL, _HAND = 0.05, "gripper_link"
_TUCKED = (0.1, 1.32, 1.4, -0.2, 1.72, 0.0, 1.66, 0.0)
_LINKS = '<link name="floor"/><link name="slid_x"/><link name="slid_y"/>'
_JOINT = (
    '<joint name="base/{}" type="{}"><parent link="{}"/><child link="{}"/><axis xyz="{}"/>'
    '<limit lower="-99" upper="99" effort="1" velocity="1"/></joint>'
)


def fetch_files(data, folder):
    """Return an SRDF with a planar virtual joint, and for pinocchio a URDF with three joints."""
    srdf, urdf = Path(folder) / "fetch.srdf", Path(folder) / "fetch.urdf"
    virtual = '<virtual_joint name="base" type="planar" parent_frame="map" child_link="base_link"/>'
    text = (data / "arms/fetch.srdf").read_text()
    srdf.write_text(text.replace("</robot>", f"{virtual}</robot>"))
    joints = (
        _JOINT.format("x", "prismatic", "floor", "slid_x", "1 0 0")
        + _JOINT.format("y", "prismatic", "slid_x", "slid_y", "0 1 0")
        + _JOINT.format("theta", "continuous", "slid_y", "base_link", "0 0 1")
    )
    text = (data / "arms/fetch_spherized.urdf").read_text()
    urdf.write_text(text.replace("</robot>", f"{_LINKS}{joints}</robot>"))
    return srdf, urdf


def reach(seed, fetch):
    """Two rooms are a map. In the second stands a table, and the hand's pose is over that."""
    random = np.random.RandomState(seed)
    blocked = np.zeros((80, 160), bool)
    wall, door, width = random.randint(65, 90), random.randint(5, 55), random.randint(16, 21)
    blocked[:, wall : wall + 3] = True
    blocked[door : door + width, wall : wall + 3] = False
    top = *random.uniform((6.0, 0.8, 0.65), (7.3, 3.2, 0.9)), 0.8, 1.2, 0.05
    foot = top[0], top[1], top[2] / 2, 0.2, 0.2, top[2]
    furniture = planning.Scene(boxes=[top, foot])
    scene = planning.with_walls(furniture, planning.GridWorld(blocked, _CELL), 2.5)
    start = np.array([*random.uniform((0.7, 0.7, -np.pi), (2.5, 3.3, np.pi)), *_TUCKED])
    lower, upper = map(np.array, fetch.system.box)
    lower[:2], upper[:2] = np.subtract(top[:2], 1.4), np.add(top[:2], 1.4)
    while True:
        states = random.uniform(lower, upper, (1024, len(lower)))
        states = states[((states[:, :2] > (5, 0)) & (states[:, :2] < (8, 4))).all(axis=1)]
        hands = fetch._linkage.host_frames(states)[-1, :, :, 3]
        is_over = (abs(hands - top[:3] - (0, 0, 0.2)) < (0.4, 0.6, 0.12)).all(axis=1)
        for state in states[is_over]:
            if planning.check_motions(fetch.system, scene, [state], [state], robot=fetch)[0]:
                return scene, start, np.asarray(fetch.pose(state, _HAND))


def mobile_reaches(data, first_seed=0, count=50):
    with tempfile.TemporaryDirectory() as folder:
        srdf, with_joints = fetch_files(data, folder)
        fetch = planning.load_urdf(data / "arms/fetch_spherized.urdf", srdf, bounds=BOUNDS)
        planning.prepare(fetch.system, reach(1000, fetch)[0], fetch)
        rows = []
        for seed in range(first_seed, first_seed + count):
            scene, start, pose = reach(seed, fetch)
            goal = planning.PoseGoal(_HAND, pose)
            plan, seconds = timed(planning.find_path, fetch.system, scene, start, goal, fetch)
            exact, hits, miss = ExactArm(with_joints, fetch, scene, srdf), False, 0.0
            if plan.solved:
                hits = any(map(exact.collides, plan.states(0.005).states))
                miss = np.linalg.norm((exact.pose(plan.waypoints[-1], _HAND) - pose)[:3, 3])
            rows.append((plan.solved, hits, miss, seconds))
    solved, hits, misses, seconds = np.array(rows).T
    yield (
        f"the Fetch on a holonomic base, {count} reaches",
        f"**{solved.sum():.0f} solved**; {hits.sum():.0f} collide; "
        f"the hand misses by at most {1e3 * misses.max():.2f} mm",
        f"median {duration(np.median(seconds))}, at most {duration(seconds.max())}",
    )


BENCHMARKS = (mobile_reaches,)
