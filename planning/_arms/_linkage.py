"""Forward kinematics of a tree of joints, and proved bounds on how fast its points move."""

import functools
from typing import TypeAlias

import jax.numpy as jnp
import numpy as np
from jax import Array
from jaxtyping import Float

from dispertio_jax._core import (
    AnyArray,
    AnyRows,
    Axes,
    Frozen,
    State,
    array_module,
    moved,
    sincos,
    static,
    stored,
)
from dispertio_jax.systems import Euclidean

Frame: TypeAlias = list[Array]  # its three axes and its origin, each of shape (3, *states)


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

    def _amounts(self, state: Axes) -> Array:
        driven = jnp.stack([state[axis] for axis in self.drivers])
        return driven * jnp.asarray(self.ratios, driven.dtype).reshape(-1, *[1] * state[0].ndim)

    def frames(self, state: Axes) -> list[Frame]:
        amounts = stored(self._amounts(state))
        sines, cosines = map(stored, sincos(amounts))
        origins, many = jnp.asarray(self.origins, amounts.dtype), amounts.shape[1:]
        world = jnp.eye(4, 3, dtype=amounts.dtype).reshape(4, 3, *[1] * len(many))
        frames = [list(jnp.broadcast_to(world, (4, 3, *many)))]
        for joint, parent in enumerate(self.parents):
            x, y, z, place = attached(frames[parent], origins[joint])
            if self.slides[joint]:
                place = place + amounts[joint][None] * z
            else:
                sin, cos = sines[joint][None], cosines[joint][None]
                x, y = cos * x + sin * y, cos * y - sin * x
            frames.append([stored(column) for column in (x, y, z, place)])
        return frames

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

    def speeds(self, levers: AnyRows, start: State, step: State) -> Array:
        """For rows of `levers`, along a straight motion."""
        first, rates = self._amounts(start), self._amounts(step)
        farthest, loads = jnp.maximum(abs(first), abs(first + rates)), list(abs(rates))
        # A slide that is out lengthens the levers of the joints above it.
        for slide in np.flatnonzero(self.slides).tolist():
            for joint in self.joints_above(slide + 1):
                if not self.slides[joint]:
                    loads[slide] = loads[slide] + farthest[slide] * abs(rates[joint])
        columns = jnp.asarray(levers, start.dtype).T
        return functools.reduce(jnp.add, map(jnp.multiply, columns, loads))


def attached(frame: Frame, pose: Array) -> Frame:
    """Another frame, given in this one. Plain sums keep the digits that a matmul may not."""
    x, y, z, place = frame
    columns = [x * pose[0, i] + y * pose[1, i] + z * pose[2, i] for i in range(4)]
    return [*columns[:3], columns[3] + place]
