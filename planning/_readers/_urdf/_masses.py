"""The masses of a URDF's links, and the efforts of its joints.

A path needs neither, so what is wrong with them is an error only once torques are asked for.
"""

import contextlib

import numpy as np

from dispertio_jax.planning._robots._arms import LinkMass, inertia_of

from ._xml import Element, child, number, read_origin, refuse_slips, text

_TENSOR = (("ixx", "ixy", "ixz"), ("ixy", "iyy", "iyz"), ("ixz", "iyz", "izz"))


def read_masses(robot: Element) -> dict[str, LinkMass]:
    efforts = {
        text(child(joint, "child", "link"), "link"): _effort(joint)
        for joint in robot.findall("joint")
    }
    links = {text(link, "name"): link for link in robot.findall("link")}
    return {name: _mass(link)._replace(effort=efforts.get(name, 0)) for name, link in links.items()}


def _effort(joint: Element) -> float:
    with contextlib.suppress(ValueError):
        return max(number(child(joint, "limit", ""), "effort", 0.0), 0.0)
    return 0.0


def _mass(link: Element) -> LinkMass:
    """A link with no shape and no <inertial> is a mere frame."""
    try:
        refuse_slips(link, "inertial")
        if link.find("inertial") is not None:
            return LinkMass(_inertia(child(link, "inertial", "")))
    except ValueError as error:
        return LinkMass(unknown=f"it cannot be read: {error}")
    is_a_frame = link.find(".//geometry") is None
    return LinkMass(unknown="" if is_a_frame else "the URDF gives it no <inertial>")


def _inertia(inertial: Element) -> np.ndarray:
    refuse_slips(inertial, "origin mass inertia")
    mass = number(child(inertial, "mass", "value"), "value")
    if mass == 0 and inertial.find("inertia") is None:
        return np.zeros((4, 4))
    given = child(inertial, "inertia", "")
    tensor = np.array([[number(given, name) for name in row] for row in _TENSOR])
    if mass < 0 or tensor.diagonal().min() < 0:
        raise ValueError("its mass or a moment of its inertia is negative")
    return inertia_of(mass, tensor, read_origin(inertial))
