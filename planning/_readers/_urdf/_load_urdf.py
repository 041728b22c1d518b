"""Arms from URDF files. docs/formats.md lists what becomes of each field."""

from __future__ import annotations

import functools
import math
import warnings
from collections.abc import Callable, Iterable, Mapping, Sequence

import numpy as np

from dispertio_jax._core import Numbers, PathLike, checks, load_ahead, naming
from dispertio_jax._geometry import Triangles, as_pose
from dispertio_jax.planning._readers._meshes import read_triangles
from dispertio_jax.planning._robots._arms import (
    KINDS,
    Arm,
    Joint,
    JointTree,
    Masses,
    Model,
    Semantics,
    arm_of,
)
from dispertio_jax.planning._robots._spheres import OVERSHOOT, Shape
from dispertio_jax.planning._worlds._scenes import Scene

from ._masses import read_masses
from ._packages import Packages
from ._planar import with_planar_joints
from ._srdf import read_srdf
from ._xacro import Arguments
from ._xml import Element, child, number, numbers, read_origin, read_robot, refuse_slips, text

_CLOSED_CHAINS = ("loop_joint", "constraint", "ball_constraint", "linear_bushing_rpy")
_OTHER_SHAPES = ("visual", "self_filter", "self_collision_checking", "collision_checking")
_KINDS = (*KINDS, "planar")
_ENDLESS = 1e9  # radians; simulators write such limits for a joint that has none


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
    group: str | None = None,
    may_touch: Iterable[tuple[str, str]] = (),
    xacro: Mapping[str, object] | None = None,
    gltf_up: str | None = None,
    bounds: Mapping[str, Numbers] | None = None,
) -> Arm:
    """Read an arm from a URDF or xacro file, and cover its collision shapes with spheres.

    Args:
        srdf: gives groups, named states and the links that may touch. Without one those are the
            links next to each other and those that nearly always overlap; see `Arm.may_touch`.
        joints: those that move, in the order of a state. By default, all that are not held,
            but for a base's wheels.
        hold: the values of other joints. By default, zero or the nearest limit.
        base: the root link's (x, y, z), those and a quaternion (x, y, z, w), or a 4 x 4 matrix.
        mounted: let the links that never move touch the scene, as on a table.
        overshoot: how far a sphere may stick out of a mesh, box or cylinder, in metres.
        packages: the folder of each `package://` name that is not found by itself.
        group: a group of the SRDF, whose joints move; in place of `joints`.
        may_touch: further pairs of links that are not checked against each other.
        xacro: the arguments of a xacro file. They reach what it includes, and the SRDF.
        gltf_up: as for `load_mesh`.
        bounds: the lowest and the highest position of some joints, by name. A planar joint "base",
            or such a virtual joint of the SRDF, is a holonomic base once "base/x" and "base/y"
            have bounds. It turns by "base/theta".

    Meshes other than STL and OBJ, and xacro, need the `arms` extra.
    """
    hold, pose = hold or {}, as_pose("base", base)
    model = read_model(path, srdf, mounted, overshoot, packages, may_touch, xacro, gltf_up, bounds)
    with naming(path):
        if (pose != np.eye(4)).any():
            model = model._with(tree=model.tree.with_base(pose))
        return arm_of(model.with_held(hold), chosen_joints(model, joints, group, hold), hold)


def chosen_joints(
    model: Model, joints: Sequence[str] | None, group: str | None, held: Iterable[str]
) -> Sequence[str] | None:
    if isinstance(joints, str):
        raise TypeError(f"joints must be a list of names, got {joints!r}")
    if joints is not None and group is not None:
        raise ValueError("give the joints or a group, not both")
    held = {model.tree.leader_of(name) or name for name in held}
    return joints if group is None else [name for name in model.group(group) if name not in held]


def read_model(
    path: PathLike,
    srdf: PathLike | None = None,
    mounted: bool = False,
    overshoot: float = OVERSHOOT,
    packages: Mapping[str, PathLike] | None = None,
    may_touch: Iterable[tuple[str, str]] = (),
    xacro: Mapping[str, object] | None = None,
    gltf_up: str | None = None,
    bounds: Mapping[str, Numbers] | None = None,
) -> Model:
    load_ahead(["an arm", str(path)])
    overshoot, finder = checks.host_number("overshoot", overshoot), Packages(path, packages or {})
    arguments = Arguments(xacro or {})
    with naming(path):
        robot = read_robot(path, finder, arguments)
        refuse_slips(robot, "link joint")
        for element in robot:
            if element.tag in _CLOSED_CHAINS:
                raise ValueError(f"its <{element.tag}> closes a chain, which cannot be planned for")
            if element.tag == "include":
                raise ValueError(
                    "its <include> cannot be read; put that file's content in its place"
                )
        links = robot.findall("link")
        names = [text(link, "name") for link in links]
        joints = [_joint(joint) for joint in robot.findall("joint")]
    notes = None
    if srdf is not None:
        with naming(srdf):
            notes = read_robot(srdf, Packages(srdf, packages or {}), arguments)
    with naming(path):
        joints, all_links = with_planar_joints(joints, names, notes, bounds or {})
        tree = JointTree.of(all_links, joints).with_bounds(bounds or {})
        meshes = (mesh for link in links for mesh in link.findall("collision/geometry/mesh"))
        files = finder.meshes(dict.fromkeys(text(mesh, "filename") for mesh in meshes))
        triangles = functools.cache(lambda name: read_triangles(files[name], gltf_up))
        shapes = {name: _shapes(link, triangles) for name, link in zip(names, links, strict=True)}
    with naming(srdf or path):
        semantics = Semantics() if notes is None else read_srdf(notes, tree)
    with naming(path):
        if arguments.unused:
            raise ValueError(f"it has no xacro argument named {arguments.unused[0]}")
        masses = Masses.of(tree.link_names, read_masses(robot))
        model, lacking = Model.of(tree, shapes, masses, semantics, overshoot, progress=True)
        further = model._with(exempt=frozenset()).allowing(may_touch).exempt
    if lacking := [pair for pair in lacking if pair not in further]:
        pairs = "; ".join(" and ".join(pair) for pair in lacking)
        warnings.warn(
            f"these links overlap in every state, so they may touch though the SRDF does not say "
            f"so: {pairs}",
            stacklevel=3,
        )
    return model.allowing(further)._with(mounted=bool(mounted))


def _joint(joint: Element) -> Joint:
    name = text(joint, "name")
    with naming(f"joint {name}"):
        refuse_slips(joint, "parent child origin axis limit mimic safety_controller")
        if (kind := text(joint, "type")) not in _KINDS:
            raise ValueError(f"its type {kind} is none of {', '.join(_KINDS)}")
        parent, carried = (text(child(joint, tag, "link"), "link") for tag in ("parent", "child"))
        found = Joint(name, kind, parent, carried, read_origin(joint))
        if kind == "fixed":
            return found
        usual = "0 0 1" if kind == "planar" else "1 0 0"  # as MoveIt and pinocchio have it
        if not any(axis := numbers(child(joint, "axis", "xyz"), "xyz", 3, usual)):
            raise ValueError("its axis is zero")
        limit = child(joint, "limit", "lower upper velocity effort acceleration deceleration jerk")
        found = found._replace(axis=np.array(axis), rates=_rates(limit), mimic=_mimic(joint))
        if kind == "planar" and found.mimic:
            raise ValueError("a planar joint cannot mimic another")
        return found if kind in ("continuous", "planar") else _with_limits(found, joint, limit)


def _with_limits(found: Joint, joint: Element, limit: Element) -> Joint:
    if joint.find("limit") is None:
        raise ValueError("it needs a <limit>")
    lower, upper = (_bound(limit, side, 0.0) for side in ("lower", "upper"))
    if lower > upper:
        raise ValueError("its lower limit is above its upper")
    if found.kind == "revolute" and min(-lower, upper) >= _ENDLESS:
        return found._replace(kind="continuous")
    checks.finite("limit", (lower, upper))
    safety = child(
        joint, "safety_controller", "soft_lower_limit soft_upper_limit k_position k_velocity"
    )
    soft = (
        _bound(safety, "soft_lower_limit", -math.inf),
        _bound(safety, "soft_upper_limit", math.inf),
    )
    if soft == (0, 0):  # as exporters write for none
        return found._replace(limits=(lower, upper))
    if max(soft[0], lower) > min(soft[1], upper):
        raise ValueError("its safety_controller leaves no position within its limits")
    return found._replace(limits=(lower, upper), soft_limits=soft)


def _bound(element: Element, attribute: str, default: float) -> float:
    value = element.get(attribute, "").strip().lower()
    return (
        float(value)
        if value.lstrip("+-") in ("inf", "infinity")
        else number(element, attribute, default)
    )


def _rates(limit: Element) -> tuple[float, float, float]:
    speed, faster, slower, jerk = (
        max(_bound(limit, name, 0.0), 0.0)
        for name in ("velocity", "acceleration", "deceleration", "jerk")
    )
    rates = np.nan_to_num([speed, min(faster or slower, slower or faster), jerk], posinf=0)
    return rates[0], rates[1], rates[2]


def _mimic(joint: Element) -> tuple[str, float, float] | None:
    if joint.find("mimic") is None:
        return None
    mimic = child(joint, "mimic", "joint multiplier offset")
    return text(mimic, "joint"), number(mimic, "multiplier", 1.0), number(mimic, "offset", 0.0)


def _shapes(link: Element, triangles: Callable[[str], Triangles]) -> list[Shape]:
    with naming(f"link {link.get('name')}"):
        refuse_slips(link, "collision")
        for part in link:
            holds_a_shape = part.tag == "geometry" or part.find(".//geometry") is not None
            if holds_a_shape and part.tag not in ("collision", *_OTHER_SHAPES):
                raise ValueError(
                    f"its <{part.tag}> has a shape; if that is solid, make it a <collision>"
                )
        return [
            Shape(_solid(one, triangles), read_origin(one)) for one in link.findall("collision")
        ]


def _solid(collision: Element, triangles: Callable[[str], Triangles]) -> Triangles | Scene:
    refuse_slips(collision, "origin geometry")
    if len(geometry := child(collision, "geometry", "")) != 1:
        raise ValueError("a <geometry> must hold one shape")
    shape = geometry[0]
    if shape.find("origin") is not None:
        raise ValueError(f"an <origin> lies within its <{shape.tag}>; put it beside the <geometry>")
    match shape.tag:
        case "mesh":
            refuse_slips(shape, attributes="filename scale")
            count = 1 if len(shape.get("scale", "").split()) == 1 else 3
            return triangles(text(shape, "filename")) * numbers(shape, "scale", count, "1 1 1")
        case "box":
            return Scene(boxes=[(0, 0, 0, *numbers(shape, "size", 3))])
        case "sphere":
            return Scene(spheres=[(0, 0, 0, number(shape, "radius"))])
        case "cylinder" | "capsule":
            rows = [(0, 0, 0, number(shape, "length"), number(shape, "radius"))]
            return Scene(cylinders=rows) if shape.tag == "cylinder" else Scene(capsules=rows)
    raise ValueError(
        f"a <{shape.tag}> cannot be read; use a box, sphere, cylinder, capsule or mesh"
    )
