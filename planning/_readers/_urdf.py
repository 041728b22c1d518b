"""Arms from URDF and SRDF files."""

import io
import math
import re
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING
from xml.etree import ElementTree

import numpy as np

from dispertio_jax._core import (
    Numbers,
    PathLike,
    Pose,
    as_pose,
    checks,
    naming,
    optional_module,
    read_text,
)
from dispertio_jax.planning._arms import (
    KINDS,
    OVERSHOOT,
    Arm,
    Cover,
    Joint,
    arm_of,
    cover_mesh,
    cover_scene,
    in_frame,
    joined,
    likely_to_touch,
    linkage_of,
)
from dispertio_jax.planning._worlds import Scene

from ._meshes import Meshes

if TYPE_CHECKING:
    import yourdfpy

_MOST_BYTES = 2**26
# All else is dropped before parsing, so that a fault in a visual or an inertia does not matter.
_NEEDED = {"link": ("collision",), "joint": ("parent", "child", "origin", "axis", "limit", "mimic")}


def load_urdf(
    path: PathLike,
    srdf: PathLike | None = None,
    *,
    joints: Sequence[str] | None = None,
    hold: Mapping[str, float] | None = None,
    base: Numbers = (0, 0, 0),
    mounted: bool = False,
    overshoot: float = OVERSHOOT,
    packages: Mapping[str, PathLike] | None = None,
) -> Arm:
    """Read an arm, and cover its collision shapes with spheres. It needs the `arms` extra.

    Args:
        srdf: gives the links that may touch. Without one they are those next to each other and
            those that nearly always overlap; see `Arm.may_touch`.
        joints: those that move, in the order of a state. By default, all that are not held.
        hold: the values of other joints. By default, zero or the nearest limit.
        base: the root link's (x, y, z), those and a quaternion (x, y, z, w), or a 4 x 4 matrix.
        mounted: let the links that never move touch the scene, as on a table.
        overshoot: how far a sphere may stick out of a mesh, box or cylinder, in metres.
        packages: the folder of each `package://` name that is not found by itself.
    """
    overshoot, pose = checks.host_number("overshoot", overshoot), as_pose("base", base)
    if isinstance(joints, str):
        raise TypeError(f"joints must be a list of names, got {joints!r}")
    with naming(path):
        robot = _parse(path)
        names = [link.name for link in robot.links]
        linkage = linkage_of(names, [*map(_joint, robot.joints)], joints, hold or {}, pose)
        meshes, spheres, reached = Meshes(Path(path), packages or {}), {}, 0.0
        for link in (link for link in robot.links if link.collisions):
            with naming(f"link {link.name}"):
                cover = joined([_cover(shape, meshes, overshoot) for shape in link.collisions])
            index = linkage.link_index(link.name)
            spheres[index] = in_frame(linkage, index, cover.spheres)
            reached = max(reached, cover.overshoot)
    touching = likely_to_touch(linkage, spheres) if srdf is None else _allowed_pairs(srdf, names)
    with naming(path):
        return arm_of(linkage, spheres, touching, reached, bool(mounted))


def free_joints(path: PathLike) -> dict[str, tuple[float, float]]:
    """Those that can be moved or held, with their limits."""
    with naming(path):
        joints = map(_joint, _parse(path).joints)
        return {
            joint.name: (-math.inf, math.inf) if joint.kind == "continuous" else joint.limits
            for joint in joints
            if joint.is_free
        }


def _read_xml(path: PathLike) -> ElementTree.Element:
    text = re.sub("[\udc80-\udcff]", "\ufffd", read_text(path, _MOST_BYTES)).lstrip()
    if re.search(r"<xacro:|\$\{|\$\((find|arg) ", re.sub(r"(?s)<!--.*?-->", "", text)):
        name = Path(path).name
        raise ValueError(f"this is a xacro file; expand it first, as in: xacro {name} > plain.xml")
    try:
        # Simulators add tags with prefixes that they never declare.
        root = ElementTree.fromstring(re.sub(r"(</?\w+):", r"\1_", text))
    except ElementTree.ParseError as error:
        raise ValueError(f"bad XML: {error}") from None
    for element in root.iter():
        element.tag = element.tag.rpartition("}")[2]
    if root.tag != "robot":
        raise ValueError(f"the outermost tag must be <robot>, not <{root.tag}>")
    return root


def _parse(path: PathLike) -> "yourdfpy.Robot":
    robot = ElementTree.Element("robot", name="robot")
    robot.extend(element for element in _read_xml(path) if element.tag in _NEEDED)
    for element in robot:
        element[:] = [child for child in element if child.tag in _NEEDED[element.tag]]
        if any(len(geometry) != 1 for geometry in element.iter("geometry")):
            raise ValueError(f"link {element.get('name')}: a <geometry> must hold one shape")
    parser = optional_module("yourdfpy", "arms").URDF
    try:
        file = io.BytesIO(ElementTree.tostring(robot))
        return parser.load(file, build_scene_graph=False, load_meshes=False).robot
    except (KeyError, AttributeError, TypeError, ValueError, IndexError) as error:
        raise ValueError(f"a link or a joint lacks a part, or has a bad one: {error}") from None


def _joint(joint: "yourdfpy.Joint") -> Joint:
    with naming(f"joint {joint.name}"):
        if joint.type not in KINDS:
            raise ValueError(f"its type {joint.type} is none of {', '.join(KINDS)}")
        limits, axis = (-math.pi, math.pi), checks.host_state("axis", joint.axis, 3)
        if joint.type != "fixed" and not axis.any():
            raise ValueError("its axis is zero")
        if joint.type in ("revolute", "prismatic"):
            if joint.limit is None:
                raise ValueError("it needs a <limit>")
            limits = (joint.limit.lower or 0.0, joint.limit.upper or 0.0)
            if np.diff(checks.finite("limit", limits)) < 0:
                raise ValueError("its lower limit is above its upper")
        mimic = joint.mimic and (joint.mimic.joint, joint.mimic.multiplier, joint.mimic.offset)
        checks.finite("mimic", mimic[1:] if mimic else ())
        origin = _origin(joint.origin)
    return Joint(joint.name, joint.type, joint.parent, joint.child, origin, axis, limits, mimic)


def _origin(matrix: Pose | None) -> Pose:
    return np.eye(4) if matrix is None else as_pose("origin", matrix)


def _cover(collision: "yourdfpy.Collision", meshes: Meshes, overshoot: float) -> Cover:
    shape, origin = collision.geometry, _origin(collision.origin)
    if shape.mesh is not None:
        scale = checks.finite("scale", 1 if shape.mesh.scale is None else shape.mesh.scale)
        return cover_mesh(meshes.triangles(shape.mesh.filename) * scale, overshoot).at(origin)
    if shape.box is not None:
        solid = Scene(boxes=[(0, 0, 0, *shape.box.size)])
    elif shape.cylinder is not None:
        solid = Scene(cylinders=[(0, 0, 0, shape.cylinder.length, shape.cylinder.radius)])
    else:
        solid = Scene(spheres=[(0, 0, 0, shape.sphere.radius)])
    return cover_scene(solid, overshoot).at(origin)


def _allowed_pairs(path: PathLike, links: Sequence[str]) -> list[tuple[str, str]]:
    with naming(path):
        root = _read_xml(path)

        def pairs(tag: str) -> set[tuple[str, ...]]:
            ends = ((entry.get("link1", ""), entry.get("link2", "")) for entry in root.iter(tag))
            return {tuple(sorted(pair)) for pair in ends}

        allowed = pairs("disable_collisions")
        if root.find("link") is not None or (allowed and not set(links) & set().union(*allowed)):
            raise ValueError("it is not an SRDF for this arm")
        for entry in root.iter("disable_default_collisions"):
            allowed |= {tuple(sorted((entry.get("link", ""), other))) for other in links}
        return [(first, second) for first, second in sorted(allowed - pairs("enable_collisions"))]
