"""MoveIt's CollisionObject and RobotState, which scenes and requests share."""

import contextlib
from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import NamedTuple

import numpy as np

from dispertio_jax._geometry import NO_TURN, Pose, as_pose
from dispertio_jax.planning._readers._yaml import Entry
from dispertio_jax.planning._robots._spheres import OVERSHOOT, Shape, cover_shapes
from dispertio_jax.planning._worlds._meshes import Mesh
from dispertio_jax.planning._worlds._scenes import SIZES, Attached, Scene, Solid, scene_from

_KINDS = {
    "box": ("boxes", 3),
    "sphere": ("spheres", 1),
    "cylinder": ("cylinders", 2),
    "capsule": ("capsules", 2),
    "cone": ("meshes", 2),
}
_POSES = ("primitive_poses", "mesh_poses", "plane_poses")
_OBJECT = (
    "id header type operation pose primitives primitive_poses meshes mesh_poses planes plane_poses "
    "subframe_names subframe_poses"
)


class Place(NamedTuple):
    frame: str  # empty for the world's
    pose: Pose


class Thing(NamedTuple):
    name: str
    place: Place
    solids: list[Solid]
    subframes: dict[str, Pose]


def read_pose(entry: Entry) -> Pose:
    entry.only("position translation orientation rotation")
    place = entry["position"] or entry["translation"]
    position = place.numbers(3, "xyz") if place else (0, 0, 0)
    return as_pose("a pose", (*position, *read_turn(entry["orientation"] or entry["rotation"])))


def read_turn(entry: Entry) -> Sequence[float]:
    """ROS 1 leaves a quaternion that was never set all zero."""
    quaternion = entry.numbers(4, "xyzw") if entry else NO_TURN
    return quaternion if any(quaternion) else NO_TURN


def frame_of(stamped: Entry) -> str:
    return stamped["header"].only("frame_id stamp seq")["frame_id"].text("").lstrip("/")


def read_thing(entry: Entry, frames: Mapping[str, Place]) -> Thing:
    """Its frame may be one of the known `frames`."""
    solids = read_solids(entry.only(_OBJECT))
    solids += [_mesh(*pair) for pair in _with_poses(entry, "meshes", "mesh_poses")]
    solids += [_plane(*pair) for pair in _with_poses(entry, "planes", "plane_poses")]
    names = [name.text() for name in entry["subframe_names"].items()]
    if len(names) != len(subposes := entry["subframe_poses"].items()):
        raise entry.error(f"has {len(names)} subframe_names but {len(subposes)} subframe_poses")
    frame, outer = frames.get(frame_of(entry), Place(frame_of(entry), np.eye(4)))
    pose = read_pose(entry["pose"])
    if len(solids) == 1 and (pose == np.eye(4)).all():  # As in MoveIt, it takes that shape's pose.
        given = (one for key in _POSES for one in entry[key].items())
        pose = read_pose(next(given, Entry(None)))
        solids = [_at_the_origin(solids[0], pose)]
    return Thing(
        entry["id"].text("an obstacle"),
        Place(frame, outer @ pose),
        solids,
        dict(zip(names, map(read_pose, subposes), strict=True)),
    )


def _at_the_origin(solid: Solid, pose: Pose) -> Solid:
    """Only a plane lies off the pose that the message gives it."""
    is_there = (solid.pose == pose).all()
    return solid._replace(pose=np.eye(4) if is_there else np.linalg.solve(pose, solid.pose))


def read_solids(entry: Entry) -> list[Solid]:
    return [_solid(*pair) for pair in _with_poses(entry, "primitives", "primitive_poses")]


def _with_poses(entry: Entry, key: str, poses_key: str) -> list[tuple[Entry, Entry]]:
    shapes, poses = entry[key].items(), entry[poses_key].items()
    if len(poses) != len(shapes) and (poses or len(shapes) > 1 or not entry["pose"]):
        raise entry.error(f"has {len(shapes)} {key} but {len(poses)} {poses_key}")
    return list(zip(shapes, poses or [Entry(None)], strict=False))


def _mesh(shape: Entry, pose: Entry) -> Solid:
    vertices = [
        one.numbers(3, "xyz") for one in shape.only("vertices triangles")["vertices"].items()
    ]
    corners = (
        x.only("vertex_indices")["vertex_indices"] if x.has_keys else x
        for x in shape["triangles"].items()
    )
    faces = np.array([one.numbers(3) for one in corners])
    if not len(faces) or not np.isin(faces, range(len(vertices))).all():
        raise shape.error(f"must have triangles, each of three of its {len(vertices)} vertices")
    return Solid("meshes", [], read_pose(pose), Mesh(vertices, faces.astype(int)))


def _plane(shape: Entry, pose: Entry) -> Solid:
    """Where a x + b y + c z + d is zero."""
    *normal, offset = (shape.only("coef")["coef"] if shape.has_keys else shape).numbers(4)
    if not any(normal):
        raise shape.error("has a plane whose normal is zero")
    foot = as_pose("a plane", -offset * np.array(normal) / np.dot(normal, normal))
    return Solid("sheets", normal, read_pose(pose) @ foot)


def _solid(shape: Entry, pose: Entry) -> Solid:
    name = shape.only("type dimensions polygon")["type"].text().lower()
    name = {"1": "box", "2": "sphere", "3": "cylinder", "4": "cone", "5": "prism"}.get(name, name)
    if name not in _KINDS:
        raise shape["type"].error(f"{name!r:.40} cannot be read; use {', '.join(_KINDS)}")
    kind, count = _KINDS[name]
    sizes = shape["dimensions"].numbers(max(count, len(shape["dimensions"].items())))
    if any(sizes[count:]):  # programs often leave room for three
        raise shape["dimensions"].error(f"must have {count} numbers, not {len(sizes)}")
    if name == "cone" and min(sizes[:count]) <= 0:
        raise shape["dimensions"].error("of a cone must be positive")
    cone = Mesh.cone(sizes[0], sizes[1]) if name == "cone" else None
    return Solid(kind, sizes[:count], read_pose(pose), cone)


def in_scene_order(things: Iterable[Thing]) -> list[tuple[Thing, Solid]]:
    solids = [(thing, solid) for thing in things for solid in thing.solids]
    return sorted(solids, key=lambda pair: list(SIZES).index(pair[1].kind))


def scene_of(things: Iterable[Thing]) -> Scene:
    """With each solid in the frame of its object's place."""
    solids = in_scene_order(things)
    placed = [solid._replace(pose=thing.place.pose @ solid.pose) for thing, solid in solids]
    return scene_from(placed, [thing.name for thing, _ in solids])


class Grip(NamedTuple):
    link: str
    thing: Thing  # with no solids, if it is taken from the world
    touches: tuple[str, ...]
    mass: float | None

    def attached(self) -> Attached:
        solids, frame = scene_of([self.thing]), self.thing.place.frame
        spheres, reached = cover_shapes([Shape(solids, np.eye(4))], OVERSHOOT)
        return Attached(
            spheres, self.thing.name, self.link, frame, self.touches, reached, solids, self.mass
        )


class RobotState(NamedTuple):
    joints: dict[str, float]
    speeds: dict[str, float]
    base: Place | None
    grips: dict[str, Grip]

    def over(self, earlier: "RobotState") -> "RobotState":
        return RobotState(
            earlier.joints | self.joints,
            self.speeds,
            self.base or earlier.base,
            earlier.grips | self.grips,
        )


NO_STATE = RobotState({}, {}, None, {})


def read_state(state: Entry, frames: Mapping[str, Place]) -> RobotState:
    state.only("joint_state multi_dof_joint_state attached_collision_objects is_diff")
    joints = state["joint_state"].only("header name position velocity effort")
    names = [name.text() for name in joints["name"].items()]
    if len(set(names)) < len(names):
        raise joints["name"].error(f"has {max(names, key=names.count)} twice")
    # A driver that measures no speeds writes none, or NaN.
    speeds = [0.0 if "nan" in x.text().lower() else x.number() for x in joints["velocity"].items()]
    virtual = state["multi_dof_joint_state"].only("header joint_names transforms twist wrench")
    if len(bases := virtual["transforms"].items()) > 1:
        raise virtual.error("has more than one transform, but only the base's can be read")
    return RobotState(
        dict(zip(names, joints["position"].numbers(len(names)), strict=True)),
        dict(zip(names, speeds, strict=False)),
        Place(frame_of(virtual), read_pose(bases[0])) if bases else None,
        dict(_grips(state["attached_collision_objects"], frames)),
    )


def _grips(entries: Entry, frames: Mapping[str, Place]) -> Iterator[tuple[str, Grip]]:
    for entry in entries.items():
        held = entry.only("link_name object touch_links detach_posture weight")["object"]
        if (operation := held["operation"].choice("add", "remove", "append", "move")) != "add":
            raise held["operation"].error(
                f"{operation} cannot be read for an attached object; save the whole scene after it"
            )
        link, thing = entry["link_name"].text(), read_thing(held, frames)
        if thing.solids and not frame_of(held):  # MoveIt would take the world, and people the link
            raise held.error(f"needs a header.frame_id, such as {link}")
        touches = tuple(x.text() for x in entry["touch_links"].items())
        yield thing.name, Grip(link, thing, touches, _mass(entry["weight"]))


def _mass(weight: Entry) -> float | None:
    """MoveIt writes zero if it is not known. A path needs none, so a bad one is no error yet."""
    with contextlib.suppress(ValueError):
        return max(weight.number(0.0), 0.0) or None
    return None
