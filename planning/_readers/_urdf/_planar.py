"""A holonomic base. Its planar joint becomes three, which are named as in MoveIt."""

import math
from collections.abc import Mapping, Sequence
from xml.etree.ElementTree import Element

import numpy as np

from dispertio_jax._core import Numbers
from dispertio_jax.planning._robots._arms import PLANAR_AXES, Joint, checked_range

from ._xml import text

_UP = np.array([0.0, 0.0, 1.0])


def with_planar_joints(
    joints: Sequence[Joint],
    links: Sequence[str],
    srdf: Element | None,
    bounds: Mapping[str, Numbers],
) -> tuple[list[Joint], list[str]]:
    """Return the joints and the links. A virtual joint counts only if `bounds` names it."""
    found, names = [], list(links)
    for joint in [*_virtual_joints(srdf, joints, links, bounds), *joints]:
        if joint.kind != "planar":
            found.append(joint)
            continue
        _require_holonomic(joint.name, srdf)
        found += (own := _expanded(joint, bounds))
        names += [one.parent for one in own if one.parent not in names]
    return found, names


def _is_bounded(name: str, bounds: Mapping[str, Numbers]) -> bool:
    return any(name + axis in bounds for axis in PLANAR_AXES)


def _virtual_joints(
    srdf: Element | None,
    joints: Sequence[Joint],
    links: Sequence[str],
    bounds: Mapping[str, Numbers],
) -> list[Joint]:
    found = []
    for one in () if srdf is None else srdf.findall("virtual_joint"):
        name = text(one, "name")
        if not _is_bounded(name, bounds) or name in (joint.name for joint in joints):
            continue
        if (kind := text(one, "type")) != "planar":
            raise ValueError(f"bounds names the virtual joint {name}, which is {kind}, not planar")
        frame, child = text(one, "parent_frame").lstrip("/"), text(one, "child_link")
        if frame in links or child in (joint.child for joint in joints):
            raise ValueError(f"the virtual joint {name} must lead from the world to the root link")
        found.append(Joint(name, "planar", frame, child, np.eye(4), _UP))
    return found


def _require_holonomic(name: str, srdf: Element | None) -> None:
    for one in () if srdf is None else srdf.iter("joint_property"):
        is_its_model = (one.get("joint_name"), one.get("property_name")) == (name, "motion_model")
        if is_its_model and one.get("value") != "holonomic":
            raise ValueError(
                f"the base {name} has the motion_model {one.get('value')}, so it cannot move "
                "sideways, and only a holonomic base is planned with an arm; drive it as a "
                "DifferentialDrive, and load the arm with that joint fixed, at base="
            )


def _expanded(joint: Joint, bounds: Mapping[str, Numbers]) -> list[Joint]:
    """Its x is that of its frame, unless that is the normal."""
    normal = joint.axis / np.linalg.norm(joint.axis)
    first = np.eye(3)[int(abs(normal[0]) > 0.99)]
    first = first - normal * (first @ normal)
    x, y, theta = (joint.name + axis for axis in PLANAR_AXES)
    if x not in bounds or y not in bounds:
        raise ValueError(
            f"the planar joint {joint.name} needs bounds={{{x!r}: (lower, upper), {y!r}: (lower, "
            f"upper)}} (--bounds {x}=LOWER:UPPER)"
        )
    slides = []
    for name, axis in ((x, first), (y, np.cross(normal, first))):
        lower, upper = checked_range(name, bounds[name])
        if not math.isfinite(upper - lower):
            raise ValueError(f"the bounds of {name} must be finite")
        slides.append(joint._replace(name=name, kind="prismatic", axis=axis, limits=(lower, upper)))
    # One <limit> cannot hold both metres and radians, so its rates are those of the slides.
    return [
        slides[0]._replace(child=x),
        slides[1]._replace(parent=x, child=y, origin=np.eye(4)),
        Joint(theta, "continuous", y, joint.child, np.eye(4), normal),
    ]
