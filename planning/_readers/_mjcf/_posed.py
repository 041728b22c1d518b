"""A compiled model, with data of our own that says where things are."""

import copy
import enum
from typing import TYPE_CHECKING

import numpy as np

from dispertio_jax._core import Numbers, optional_module
from dispertio_jax._geometry import Pose, as_pose

if TYPE_CHECKING:
    from mujoco import MjData, MjModel


class Posed:
    def __init__(self, model: "MjModel", given: "MjData | str | None") -> None:
        self.mujoco, self.model = optional_module("mujoco", "mujoco"), model
        self.data = self.mujoco.MjData(model)
        if isinstance(given, str):
            if given not in (keys := self.names("key")):
                raise ValueError(
                    f"{given!r} is none of the keyframes: {', '.join(keys) or 'it has none'}"
                )
            self.mujoco.mj_resetDataKeyframe(model, self.data, keys.index(given))
        elif given is not None:
            self._take(given)
        self.move(self.data.qpos)

    def _take(self, given: "MjData") -> None:
        if not hasattr(given, "qpos"):
            raise TypeError(
                f"data must be an MjData or a keyframe's name, got {type(given).__name__}"
            )
        for field in ("qpos", "mocap_pos", "mocap_quat", "eq_active"):
            own, values = getattr(self.data, field), np.asarray(getattr(given, field))
            if own.shape != values.shape or not np.isfinite(values).all():
                raise ValueError(f"the data's {field} is of another model, or is not finite")
            own[:] = values

    def move(self, qpos: Numbers) -> None:
        self.data.qpos[:] = qpos
        self.mujoco.mj_kinematics(self.model, self.data)

    def scratch(self) -> "Posed":
        other = copy.copy(self)
        other.data = copy.copy(self.data)
        return other

    def names(self, kind: str) -> list[str]:
        """What has none is known by its number."""
        count = getattr(self.model, {"joint": "njnt", "equality": "neq"}.get(kind, f"n{kind}"))
        return [getattr(self.model, kind)(i).name or f"{kind} {i}" for i in range(count)]

    def kind(self, enumeration: str, value: int) -> str:
        """Such as "hinge" for a mjtJoint."""
        member: enum.Enum = getattr(self.mujoco, enumeration)(int(value))
        return member.name.partition("_")[2].lower()

    def is_disabled(self, *features: str) -> bool:
        bits = (getattr(self.mujoco.mjtDisableBit, f"mjDSBL_{x.upper()}") for x in features)
        return any(self.model.opt.disableflags & int(bit) for bit in bits)

    def ancestors(self, body: int) -> list[int]:
        """From the body itself upwards, without the world."""
        return [body, *self.ancestors(self.model.body_parentid[body])] if body else []

    def joints_above(self, body: int) -> list[int]:
        return np.flatnonzero(np.isin(self.model.jnt_bodyid, self.ancestors(body))).tolist()

    def geom_pose(self, geom: int) -> Pose:
        pose = np.eye(4)
        pose[:3, :3], pose[:3, 3] = (
            self.data.geom_xmat[geom].reshape(3, 3),
            self.data.geom_xpos[geom],
        )
        return pose


def pose_of(position: Numbers, wxyz: Numbers = (1, 0, 0, 0)) -> Pose:
    return as_pose("a pose", np.append(np.asarray(position), np.roll(np.asarray(wxyz), -1)))
