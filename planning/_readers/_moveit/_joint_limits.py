"""An arm's speeds, accelerations and jerks, from its URDF and MoveIt's joint_limits.yaml."""

from __future__ import annotations

import itertools
import math
import warnings
from collections.abc import Mapping

import numpy as np

from dispertio_jax._core import Numbers, PathLike, Values, checks, naming
from dispertio_jax.planning._readers._yaml import Entry, read_messages
from dispertio_jax.planning._robots._arms import SAME_PLACE, Arm, refuse_misspelt
from dispertio_jax.planning._timing import AxisLimits

from ._request import Request, read_request, scaling_factor

_AT_REST = 0.01  # a measured speed, in radians or metres a second
_KINDS = ("velocity", "acceleration", "jerk")
_POSITIONS = (
    ("has_position_limits", "min_position", "max_position"),
    ("has_soft_limits", "soft_lower_limit", "soft_upper_limit"),
)
_SCALING = ("default_velocity_scaling_factor", "default_acceleration_scaling_factor")
_FILE = f"joint_limits cartesian_limits {' '.join(_SCALING)}"
_JOINT = " ".join(
    [
        *(f"has_{kind}_limits max_{kind}" for kind in (*_KINDS, "deceleration", "effort")),
        "has_position_limits min_position max_position angle_wraparound",
        "has_soft_limits soft_lower_limit soft_upper_limit k_position k_velocity",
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
    torque: Numbers | bool = False,
    tool_speed: Mapping[str, float] | None = None,
) -> AxisLimits:
    """Read the limits of the joints that move. A joint that mimics one of them bounds it too.

    Args:
        path: MoveIt's joint_limits.yaml, whose values replace the URDF's. Its positions become the
            limits' `bounds`; to plan within those, use `arm.with_bounds(limits.bounds)`.
        speed, acceleration, jerk: one number or one a joint, which replace those of both files.
        request: a MotionPlanRequest, whose scaling factors replace the file's default ones.
            Its `max_cartesian_speed` becomes a `tool_speed`.
        torque: as for `AxisLimits`; or True for the efforts of both files.
        tool_speed: as for `AxisLimits`.
    """
    tree = checks.instance("arm", arm, Arm)._model.tree
    rates, scaling = np.array(tree.rates), np.ones(3)
    bounds: dict[str, tuple[float, float]] = {}
    efforts, speeds = np.array(arm.efforts), dict(tool_speed or {})
    if path is not None:
        with naming(path):
            file = _document(path)
            scaling[:2] = [scaling_factor(file[key]) or 1.0 for key in _SCALING]
            joints = _own_joints(file["joint_limits"], arm)
            for name, joint in joints.items():
                index = tree.joint_names.index(name)
                rates[index] = _rates(joint, rates[index])
            bounds = _tighter_bounds(joints, arm)
            for axis, name in enumerate(arm.joint_names):
                if torque is True and name in joints:
                    efforts[axis] = _limit(joints[name], "effort", efforts[axis])
    if request is not None:
        asked = _asked_for(request, arm)
        scaling[:2] = np.where(asked.scaling, asked.scaling, scaling[:2])
        speeds = ({asked.tool: asked.tool_speed} if asked.tool_speed > 0 else {}) | speeds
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
    if torque is True and np.isinf(efforts).any():
        raise ValueError(
            f"{arm.joint_names[efforts.argmax()]} has no effort; give numbers to torque= "
            "(--torque), or a joint_limits.yaml (--limits) with has_effort_limits and "
            "max_effort"
        )
    torques = efforts if torque is True else None if torque is False else torque
    chosen = AxisLimits(**limits, bounds=bounds, torque=torques, tool_speed=speeds)  # type: ignore[arg-type]
    chosen._by_axis(arm.joint_names)
    return chosen


def _document(path: PathLike) -> Entry:
    file, *others = read_messages(path) or [Entry(None)]
    # As a node's parameters, the same lies a few levels down.
    while "joint_limits" not in file.fields and len(file.fields) == 1:
        (file,) = file.fields.values()
    if others or not file["joint_limits"]:
        raise ValueError("it must be one document with joint_limits")
    if file.only(_FILE)["cartesian_limits"]:
        raise file["cartesian_limits"].error(
            "cannot be kept; remove them, and lower the joints' limits"
        )
    return file


def _own_joints(joint_limits: Entry, arm: Arm) -> dict[str, Entry]:
    """Those of other devices are looked at too, since a key at the wrong depth passes for one."""
    tree = arm._model.tree
    own = {name.lower(): name for name in tree.joint_names}
    joints = {own.get(name, name): entry for name, entry in joint_limits.fields.items()}
    for joint in joints.values():
        if joint and not joint.has_keys:
            raise joint.error("lies under joint_limits, but is no joint; check its indentation")
        joint.only(_JOINT)
    refuse_misspelt(tree, joints, "joint_limits")
    if not (found := {name: joints[name] for name in own.values() if name in joints}):
        warnings.warn(f"joint_limits names none of {', '.join(arm.joint_names)}", stacklevel=3)
    return found


def _rates(joint: Entry, of_the_urdf: Values) -> list[float]:
    speed, faster, jerk = (_limit(joint, *pair) for pair in zip(_KINDS, of_the_urdf, strict=True))
    slower = _limit(joint, "deceleration", 0.0)
    return [speed, min(faster or slower, slower or faster), jerk]


def _limit(joint: Entry, kind: str, otherwise: float) -> float:
    """Zero for none. One that is switched off leaves the URDF's, which the motors still have."""
    switch, value = joint[f"has_{kind}_limits"], joint[f"max_{kind}"]
    if not (switch.flag() if switch else value.number(0.0)):
        return otherwise
    if (limit := abs(value.number()) if kind == "deceleration" else value.number()) <= 0:
        raise value.error(f"must be positive, not {limit:g}")
    if not switch and 0 < otherwise < limit:  # MoveIt and ros2_control would pass it over.
        advice = f"is above the URDF's {otherwise:g}, and needs has_{kind}_limits: true to count"
        warnings.warn(str(value.error(advice)), stacklevel=5)
        return otherwise
    return limit


def _tighter_bounds(joints: Mapping[str, Entry], arm: Arm) -> dict[str, tuple[float, float]]:
    """Return the range of each joint that moves, where the file narrows it."""
    tree = narrowed = arm._model.tree
    for (name, joint), (switch, low, high) in itertools.product(joints.items(), _POSITIONS):
        ends = joint[low].number(-math.inf), joint[high].number(math.inf)
        is_on = joint[switch].flag() if joint[switch] else ends != (0, 0)
        if is_on and (joint[low] or joint[high]) and tree.leader_of(name) in arm.joint_names:
            narrowed = narrowed.with_bounds({name: ends})
    is_tighter = np.multiply(narrowed.limits - tree.limits, (1, -1)) > SAME_PLACE
    is_tighter = is_tighter.any(axis=1) | np.not_equal(narrowed.wraps, tree.wraps)
    ranges = zip(tree.free_names, narrowed.limits.tolist(), strict=True)
    return {name: (low, high) for name, (low, high) in itertools.compress(ranges, is_tighter)}


def _asked_for(path: PathLike, arm: Arm) -> Request:
    request = read_request(path)
    with naming(path):
        if request.tool_speed > 0 and request.tool not in arm.link_names:
            raise ValueError(
                "max_cartesian_speed needs a link of the arm as cartesian_speed_limited_link, "
                f"got {request.tool!r}"
            )
        if moving := [
            name for name in arm.joint_names if abs(request.start.speeds.get(name, 0)) > _AT_REST
        ]:
            raise ValueError(
                f"the start_state has {moving[0]} in motion, but a timed motion begins at rest"
            )
    return request
