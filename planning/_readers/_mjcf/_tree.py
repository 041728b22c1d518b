"""The bodies of the arm, as links and joints."""

import math
from collections.abc import Iterator, Sequence

import numpy as np

from dispertio_jax._geometry import Pose
from dispertio_jax.planning._robots._arms import Joint

from ._joints import Joints
from ._posed import Posed, pose_of

_ENDLESS_SLIDE = 1e3  # metres either way, for one that is held


class ArmBodies:
    """`solid` are those that share a tree of joints with one that moves. The rest is the scene."""

    def __init__(self, posed: Posed, joints: Joints, moving: Sequence[int]) -> None:
        self._posed, self._joints, self.names = posed, joints, posed.names("body")
        model = posed.model
        self.in_motion: set[int] = set().union(*map(joints.together, moving))
        moved = model.jnt_bodyid[sorted(self.in_motion)]
        tops = {model.jnt_bodyid[posed.joints_above(body)[0]] for body in moved}
        self.solid = [body for body in range(model.nbody) if tops & {*posed.ancestors(body)}]
        self._all = sorted({above for body in self.solid for above in posed.ancestors(body)})
        own = np.flatnonzero(np.isin(model.jnt_bodyid, self.solid)).tolist()
        # Those that are joints of ours. Any other stands as the data has it.
        self.live = [x for x in own if x not in joints.frozen and joints.coupling(x).leader in own]

    def joints(self) -> Iterator[Joint]:
        model = self._posed.model
        for body in self._all:
            yield from self._to_body(body)
        for site, name in enumerate(self._posed.names("site")):
            if (body := model.site_bodyid[site]) in (0, *self._all):
                link = f"{name} (site)" if name in self.names else name
                yield fixed(
                    self.names[body], link, pose_of(model.site_pos[site], model.site_quat[site])
                )

    def _to_body(self, body: int) -> Iterator[Joint]:
        """A joint turns about a point of its own, so that gets a link unless it is the origin."""
        model, data, name = self._posed.model, self._posed.data, self.names[body]
        link, origin = (
            self.names[model.body_parentid[body]],
            pose_of(model.body_pos[body], model.body_quat[body]),
        )
        if model.body_parentid[body] == 0 and model.body_mocapid[body] >= 0:
            origin = pose_of(data.xpos[body], data.xquat[body])
        own = np.flatnonzero(model.jnt_bodyid == body).tolist()
        for joint in own:
            address, anchor = model.jnt_qposadr[joint], model.jnt_pos[joint]
            if self._joints.kinds[joint] == "free":
                origin = pose_of(data.xpos[body], data.xquat[body])
            elif joint not in self.live:
                origin = (
                    origin
                    @ pose_of(anchor)
                    @ self._motion(joint, data.qpos[address:])
                    @ pose_of(-anchor)
                )
            else:
                is_last = joint == own[-1] and not anchor.any()
                child = name if is_last else f"{name} at {self._joints.names[joint]}"
                at_zero = origin @ pose_of(anchor) @ self._motion(joint, np.zeros(1))
                yield self._live(joint, link, child, at_zero)
                link, origin = child, pose_of(-anchor)
        if link != name:
            yield fixed(link, name, origin)

    def _motion(self, joint: int, qpos: np.ndarray) -> Pose:
        model, kind = self._posed.model, self._joints.kinds[joint]
        if kind == "ball":
            return pose_of((0, 0, 0), qpos[:4])
        amount, axis = qpos[0] - model.qpos0[model.jnt_qposadr[joint]], model.jnt_axis[joint]
        if kind == "slide":
            return pose_of(amount * axis)
        return pose_of((0, 0, 0), (math.cos(amount / 2), *math.sin(amount / 2) * axis))

    def _live(self, joint: int, parent: str, child: str, origin: Pose) -> Joint:
        joints, slides = self._joints, self._joints.kinds[joint] == "slide"
        kind, axis = "prismatic" if slides else "revolute", self._posed.model.jnt_axis[joint]
        found = Joint(joints.names[joint], kind, parent, child, origin, np.array(axis))
        leader, ratio, offset = joints.coupling(joint)
        if leader != joint:
            return found._replace(mimic=(joints.names[leader], ratio, offset))
        if np.isinf(limits := joints.limits(joint)).any():
            endless = found._replace(limits=(-_ENDLESS_SLIDE, _ENDLESS_SLIDE))
            return endless if slides else found._replace(kind="continuous")
        return found._replace(limits=limits)


def fixed(parent: str, child: str, origin: Pose) -> Joint:
    return Joint(f"the mount of {child}", "fixed", parent, child, origin)
