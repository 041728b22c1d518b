"""MoveIt's planning scenes and motion plan requests, as YAML."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from dispertio_jax._core import (
    NO_TURN,
    HostState,
    HostStates,
    PathLike,
    Pose,
    as_pose,
    naming,
    read_text,
)
from dispertio_jax.planning._arms import Arm
from dispertio_jax.planning._worlds import Scene

from ._yaml import Entry, compose

_KINDS = {
    "box": "boxes",
    "1": "boxes",
    "sphere": "spheres",
    "2": "spheres",
    "cylinder": "cylinders",
    "3": "cylinders",
    "capsule": "capsules",
}
_DIMENSIONS = {"boxes": 3, "spheres": 1, "cylinders": 2, "capsules": 2}
# Any other key that holds something may be a shape, which must not be lost.
_OBJECT_KEYS = (
    *("id", "header", "type", "operation", "pose", "primitives", "primitive_poses"),
    *("subframe_names", "subframe_poses"),
)
_MOST_BYTES = 2**26


def load_scene(path: PathLike) -> Scene:
    """Read the boxes, spheres, cylinders and capsules of a scene. Any other shape is an error."""
    with naming(path):
        root = Entry(compose(read_text(path, _MOST_BYTES)))
        if "world" not in root.fields():
            raise ValueError("the key world is missing, so this is no MoveIt scene")
        _refuse_attached(root["robot_state"])
        for key, entry in root["world"].fields().items():
            if (
                entry["octomap"]["data"]
                if key == "octomap"
                else entry and key != "collision_objects"
            ):
                raise entry.error(
                    "cannot be read; give its obstacles as primitives or Scene(points=)"
                )
        things = root["world"]["collision_objects"].items()
        found: dict[str, list[tuple[str, HostState]]] = {kind: [] for kind in _DIMENSIONS}
        for thing, frame in zip(things, _frames(root, things), strict=True):
            for kind, row in _solids(thing, frame):
                found[kind].append((thing["id"].text() if thing["id"] else "an obstacle", row))
        rows = {kind: np.array([row for _, row in solids]) for kind, solids in found.items()}
        names = [name for solids in found.values() for name, _ in solids]
        return Scene(
            rows["boxes"], rows["spheres"], rows["cylinders"], rows["capsules"], names=names
        )


def _refuse_attached(state: Entry) -> None:
    if attached := state["attached_collision_objects"]:
        raise attached.error("cannot be read; remove it, and attach the object with Arm.holding")


def _pose(entry: Entry) -> Pose:
    place, turn = (
        entry["position"] or entry["translation"],
        entry["orientation"] or entry["rotation"],
    )
    if strange := set(entry.fields()) - {"position", "translation", "orientation", "rotation"}:
        raise entry.error(f"has the unknown key {min(strange)!r:.40}")
    position = place.numbers(3, "xyz") if place else (0, 0, 0)
    quaternion = turn.numbers(4, "xyzw") if turn else NO_TURN
    # ROS 1 leaves a quaternion that was never set all zero.
    return as_pose("a pose", (*position, *(quaternion if any(quaternion) else NO_TURN)))


def _frames(root: Entry, things: list[Entry]) -> list[Pose]:
    """Of each object. The one frame that has no transform is taken for the world's."""
    known = {}
    for entry in root["fixed_frame_transforms"].items():
        if name := entry["header"]["frame_id"] or entry["child_frame_id"]:
            known[name.text().lstrip("/")] = _pose(entry["transform"])
    entries = (thing["header"]["frame_id"] for thing in things)
    names = [entry.text().lstrip("/") if entry else "" for entry in entries]
    if len(unknown := sorted(set(names) - {"", *known})) > 1:
        raise ValueError(
            f"objects are given in the frames {' and '.join(unknown)}; give them all in one, or "
            "add fixed_frame_transforms"
        )
    return [known.get(name, np.eye(4)) for name in names]


def _solids(thing: Entry, frame: Pose) -> Iterator[tuple[str, HostState]]:
    from scipy.spatial.transform import Rotation  # slow to import

    for key, entry in thing.fields().items():
        if entry and key not in _OBJECT_KEYS:
            raise entry.error("cannot be read; only boxes, spheres, cylinders and capsules can")
    shapes, poses = thing["primitives"].items(), thing["primitive_poses"].items()
    if not shapes:
        raise thing.error("has an object with no primitives")
    if len(poses) != len(shapes) and (poses or len(shapes) > 1 or not thing["pose"]):
        raise thing.error(f"has {len(shapes)} primitives but {len(poses)} primitive_poses")
    for shape, own in zip(shapes, poses or [Entry(None)], strict=True):
        if (kind := _KINDS.get(name := shape["type"].text().lower())) is None:
            raise shape["type"].error(
                f"{name!r:.40} cannot be read; use box, sphere, cylinder or capsule"
            )
        pose = frame @ _pose(thing["pose"]) @ _pose(own)
        sizes = shape["dimensions"].numbers(_DIMENSIONS[kind])
        yield (
            kind,
            np.concatenate([pose[:3, 3], sizes, Rotation.from_matrix(pose[:3, :3]).as_quat()]),
        )


class Request(NamedTuple):
    start: dict[str, float]
    goals: list[dict[str, float]]
    base: Pose


def read_request(path: PathLike) -> Request:
    with naming(path):
        root = Entry(compose(read_text(path, _MOST_BYTES)))
        state = root["start_state"]
        _refuse_attached(state)
        names = [name.text() for name in state["joint_state"]["name"].items()]
        if not names or not root["goal_constraints"]:
            raise ValueError("a request needs start_state.joint_state.name and goal_constraints")
        start = dict(zip(names, state["joint_state"]["position"].numbers(len(names)), strict=True))
        for key, entry in root["path_constraints"].fields().items():
            if entry and key != "name":
                raise entry.error("along the path cannot be kept; remove path_constraints")
        bases = state["multi_dof_joint_state"]["transforms"].items()
        goals = [_goal(entry) for entry in root["goal_constraints"].items()]
        return Request(start, goals, _pose(bases[0]) if bases else np.eye(4))


def _goal(constraints: Entry) -> dict[str, float]:
    for key, entry in constraints.fields().items():
        if entry and key not in ("name", "joint_constraints"):
            raise entry.error("cannot be read; give the goal as joint_constraints")
    joints = constraints["joint_constraints"].items()
    return {joint["joint_name"].text(): joint["position"].number() for joint in joints}


def load_request(path: PathLike, arm: Arm) -> tuple[HostState, HostState | HostStates]:
    """The start and the goal of a request, for the joints that an arm moves.

    Several goals come as rows.
    """
    request = read_request(path)
    with naming(path):
        base = np.asarray(arm._linkage.mounts[0])
        if not np.allclose(request.base, np.eye(4)) and not np.allclose(request.base[:3], base):
            raise ValueError("the request moves the arm's base; give load_urdf the same base=")
        for values in (request.start, *request.goals):
            if missing := [name for name in arm.joint_names if name not in values]:
                raise ValueError(
                    f"the {'start' if values is request.start else 'goal'} has no {missing[0]}; "
                    "choose the joints that move with load_urdf's joints="
                )
    start, *goals = (
        [row[name] for name in arm.joint_names] for row in (request.start, *request.goals)
    )
    return np.array(start), np.array(goals if len(goals) > 1 else goals[0])
