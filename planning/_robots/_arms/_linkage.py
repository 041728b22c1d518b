"""The joints of an arm that move, with the names of its links."""

import functools

import numpy as np
from jaxtyping import Float

from dispertio_jax._core import (
    AnyArray,
    AnyRows,
    Frozen,
    HostStates,
    array_module,
    is_traced,
    static,
)
from dispertio_jax._geometry import moved
from dispertio_jax.systems import Euclidean

from ._kinematics import Kinematics, Link


class Linkage(Frozen):
    """Frame 0 is the world. Frame i + 1 is moved by joint i, about or along its own z."""

    system: Euclidean
    origins: Float[AnyArray, "joints 3 4"]  # in the parent frame, at a state of zero
    ratios: Float[AnyArray, " joints"]  # to the axis that drives it
    mounts: Float[AnyArray, "links 3 4"]  # each link in its frame
    parents: tuple[int, ...] = static()
    drivers: tuple[int, ...] = static()
    slides: tuple[bool, ...] = static()
    link_frames: tuple[int, ...] = static()
    link_names: tuple[str, ...] = static()
    joint_names: tuple[str, ...] = static()  # of the axes of a state

    def link_index(self, name: str) -> int:
        if name not in self.link_names:
            raise ValueError(f"{name!r} is none of the links: {', '.join(self.link_names)}")
        return self.link_names.index(name)

    def link(self, name: str) -> Link:
        """Return a link as arrays, so that its name shapes no compiled code."""
        index = self.link_index(name)
        return Link(np.array(self.link_frames[index], np.int32), self.mounts[index].T)

    @property
    def kinematics(self) -> Kinematics:
        # A value that is cached in one trace would leak into the next.
        return self._as_arrays() if is_traced(self) else self._known_kinematics

    @functools.cached_property
    def _known_kinematics(self) -> Kinematics:
        return self._as_arrays()

    def _as_arrays(self) -> Kinematics:
        xp, joints = array_module(self), range(len(self.parents))
        origins, slides = self.origins.transpose(0, 2, 1), np.array(self.slides)[:, None, None]
        turns, is_origin = ~slides & (np.arange(4) < 2)[:, None], (np.arange(4) == 3)[:, None]
        swapped = origins[:, np.array([1, 0, 2, 2])] * np.array([[[1.0], [-1.0], [0.0], [1.0]]])
        terms = (
            xp.where(turns, 0, origins),
            xp.where(turns, origins, 0),
            xp.where(turns, swapped, 0),
            xp.where(slides & is_origin, swapped, 0),
        )
        above = (self.joints_above(frame) for frame in range(len(joints) + 1))
        return Kinematics(
            terms=xp.stack(terms),
            parents=np.array(self.parents, np.int32),
            drivers=np.array(self.drivers, np.int32),
            ratios=self.ratios,
            slides=np.array(self.slides, float),
            is_above=np.array([np.isin(joints, some) for some in above], float),
        )

    def host_frames(self, states: HostStates) -> Float[np.ndarray, "frames states 3 4"]:
        """Return `kinematics.frames` as matrices, by NumPy, so that nothing is compiled."""
        kinematics, count = self.kinematics, len(states)
        amounts = (states[:, self.drivers] * np.asarray(self.ratios, float)).T
        factors = np.stack([np.ones_like(amounts), np.cos(amounts), np.sin(amounts), amounts], 2)
        terms = np.asarray(kinematics.terms, float).transpose(1, 0, 3, 2).reshape(-1, 4, 12)
        frames = np.tile(np.eye(4), (1 + len(amounts), count, 1, 1))
        frames[1:, :, :3] = (factors @ terms).reshape(len(amounts), count, 3, 4)
        for joint, parent in enumerate(self.parents):
            frames[joint + 1] = frames[parent] @ frames[joint + 1]
        return frames[:, :, :3]

    @property
    def tips(self) -> list[int]:
        """The frames that carry no further joint."""
        return [frame for frame in range(1, len(self.parents) + 1) if frame not in self.parents]

    def joints_above(self, frame: int) -> list[int]:
        """Those that move a frame, nearest first."""
        return [frame - 1, *self.joints_above(self.parents[frame - 1])] if frame else []

    def levers(self, frame: int, points: AnyRows) -> Float[AnyArray, "points joints"]:
        """The most that points of a frame move for a unit of each joint, with every slide at zero.

        Seen from any joint, a point stays within a ball. Turning sweeps that ball around the axis,
        so it stays within a larger one that is centred on the axis, whose radius is the lever.
        """
        xp, radii = array_module((self, points)), np.zeros(len(points))
        levers = [radii] * len(self.parents)
        for joint in self.joints_above(frame):
            if not self.slides[joint]:
                radii = radii + xp.hypot(points[:, 0], points[:, 1])
                points = points * np.array([[0.0, 0.0, 1.0]])
            levers[joint] = np.ones(len(points)) if self.slides[joint] else radii
            points = moved(points, self.origins[joint])
        return xp.stack(levers, axis=1)

    def extended_levers(self, frame: int, points: AnyRows) -> Float[AnyArray, "points joints"]:
        """Return `levers` that hold wherever the slides stand, within their limits."""
        is_above = np.isin(range(len(self.parents)), self.joints_above(frame))
        out = (self.travels * (is_above & np.array(self.slides))).sum()
        return self.levers(frame, points) + out * (is_above & ~np.array(self.slides))[None]

    @property
    def travels(self) -> Float[AnyArray, " joints"]:
        """How far each joint can go from zero."""
        xp, (lower, upper) = array_module(self), self.system.box
        return abs(xp.maximum(abs(lower), abs(upper))[np.array(self.drivers)] * self.ratios)

    @property
    def gearing(self) -> Float[AnyArray, "joints dim"]:
        """How far each joint moves for a unit of each axis of a state."""
        return np.eye(len(self.joint_names))[list(self.drivers)] * self.ratios[:, None]

    def point_levers(self, link: Link, point: AnyArray) -> Float[AnyArray, " joints"]:
        """Return the `levers` of one point of a link."""
        return self.levers(int(link.frame), moved(point[None], link.mount.T))[0]
