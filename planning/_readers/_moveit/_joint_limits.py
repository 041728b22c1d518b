"""An arm's speeds, accelerations and jerks, from its URDF and MoveIt's joint_limits.yaml."""

from __future__ import annotations

import numpy as np

from dispertio_jax._core import Numbers, PathLike, checks, naming
from dispertio_jax.planning._readers._yaml import Entry, read_messages
from dispertio_jax.planning._robots._arms import SAME_PLACE, Arm, refuse_misspelt
from dispertio_jax.planning._timing import AxisLimits

from ._request import read_request, scaling_factor

_AT_REST = 0.01  # a measured speed, in radians or metres a second
_KINDS = ("velocity", "acceleration", "jerk")
_FILE = (
    "joint_limits cartesian_limits "
    "default_velocity_scaling_factor default_acceleration_scaling_factor"
)
_JOINT = " ".join(
    [
        *(f"has_{kind}_limits max_{kind}" for kind in (*_KINDS, "deceleration", "effort")),
        "has_position_limits min_position max_position angle_wraparound",
    ]
)


def load_limits(
    arm: Arm,
    path: PathLike | None = None,
    *,
    speed: Numbers | None = None,
    acceleration: Numbers | None = None,
    jerk: Numbers | None = None,
    request: PathLike | None = None,
) -> AxisLimits:
    """The limits of the joints that move. A joint that mimics one of them bounds it too.

    Args:
        path: MoveIt's joint_limits.yaml, whose values replace the URDF's.
        speed, acceleration, jerk: one number or one a joint, which replace those of both files.
        request: a MotionPlanRequest, whose scaling factors replace the file's default ones.
    """
    tree = checks.instance("arm", arm, Arm)._model.tree
    rates, scaling = np.array(tree.rates), np.ones(3)
    if path is not None:
        with naming(path):
            scaling[:2] = _read_into(rates, path, arm)
    if request is not None:
        scaling[:2] = np.where(asked := _asked_for(request, arm), asked, scaling[:2])
    rates = np.where(rates > 0, rates, np.inf) / np.maximum(
        abs(np.asarray(tree.couplings)[:, :1]), 1e-300
    )
    followers = [np.array(tree.leaders) == tree.free_index(name) for name in arm.joint_names]
    found = np.array([rates[own].min(axis=0) for own in followers]).T * scaling[:, None]

    limits = {"speed": speed, "acceleration": acceleration, "jerk": jerk}
    for (name, given), kind, values in zip(limits.items(), _KINDS, found, strict=True):
        if given is not None or (name == "jerk" and np.isinf(values).all()):
            continue
        if name != "jerk" and np.isinf(values).any():
            raise ValueError(
                f"{arm.joint_names[values.argmax()]} has no {name} limit; give {name}= "
                f"(--{name}), or a joint_limits.yaml (--limits) with has_{kind}_limits "
                f"and max_{kind}"
            )
        limits[name] = np.minimum(values, 1e30)
    (chosen := AxisLimits(**limits))._by_axis(arm.joint_names)  # type: ignore[arg-type]
    return chosen


def _read_into(rates: np.ndarray, path: PathLike, arm: Arm) -> list[float]:
    """Returns the scaling factors."""
    tree, (file, *others) = arm._model.tree, read_messages(path) or [Entry(None)]
    # As a node's parameters, the same lies a few levels down.
    while "joint_limits" not in file.fields and len(file.fields) == 1:
        (file,) = file.fields.values()
    if others or not file["joint_limits"]:
        raise ValueError("it must be one document with joint_limits")
    if file.only(_FILE)["cartesian_limits"]:
        raise file["cartesian_limits"].error(
            "cannot be kept; remove them, and lower the joints' limits"
        )
    own = {name.lower(): index for index, name in enumerate(tree.joint_names)}
    joints = file["joint_limits"].fields
    refuse_misspelt(
        tree,
        [tree.joint_names[own[name]] if name in own else name for name in joints],
        "joint_limits",
    )
    for name, joint in joints.items():
        if name in own:
            index = own[name]
            _refuse_tighter_positions(joint.only(_JOINT), tree.joint_names[index], arm)
            rates[index] = [
                _limit(joint, kind, rate) for kind, rate in zip(_KINDS, rates[index], strict=True)
            ]
            if braking := _limit(joint, "deceleration", 0.0):
                rates[index, 1] = min(rates[index, 1] or braking, braking)
    return [scaling_factor(file[f"default_{kind}_scaling_factor"]) or 1.0 for kind in _KINDS[:2]]


def _limit(joint: Entry, kind: str, otherwise: float) -> float:
    """Zero for none. One that is switched off leaves the URDF's, which the motors still have."""
    switch, value = joint[f"has_{kind}_limits"], joint[f"max_{kind}"]
    if not (switch.flag() if switch else value.number(0.0)):
        return otherwise
    if (limit := abs(value.number()) if kind == "deceleration" else value.number()) <= 0:
        raise value.error(f"must be positive, not {limit:g}")
    return limit


def _refuse_tighter_positions(joint: Entry, name: str, arm: Arm) -> None:
    if name in arm.joint_names and (
        not joint["has_position_limits"] or joint["has_position_limits"].flag()
    ):
        lower, upper = (float(corner[arm.joint_names.index(name)]) for corner in arm.system.box)
        if (
            joint["min_position"].number(lower) > lower + SAME_PLACE
            or joint["max_position"].number(upper) < upper - SAME_PLACE
        ):
            raise joint.error(
                "has tighter positions than the arm; put those in the URDF, or remove them"
            )


def _asked_for(path: PathLike, arm: Arm) -> tuple[float, float]:
    request = read_request(path)
    with naming(path):
        if request.tool_speed > 0:
            raise ValueError(
                "max_cartesian_speed cannot be kept; lower max_velocity_scaling_factor instead"
            )
        if moving := [
            name for name in arm.joint_names if abs(request.start.speeds.get(name, 0)) > _AT_REST
        ]:
            raise ValueError(
                f"the start_state has {moving[0]} in motion, but a timed motion begins at rest"
            )
    return request.scaling
