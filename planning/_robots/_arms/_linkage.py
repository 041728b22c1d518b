"""Forward kinematics of a tree of joints, and proved bounds on how fast its points move."""

import functools

import jax.numpy as jnp
import numpy as np
from jax import Array, lax
from jaxtyping import Float

from dispertio_jax._core import (
    AnyArray,
    AnyRows,
    Axes,
    Frozen,
    array_module,
    sincos,
    static,
    stored,
)
from dispertio_jax._geometry import moved
from dispertio_jax.systems import Euclidean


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

    def amounts(self, state: Axes) -> Array:
        """How far each joint has moved."""
        driven = jnp.stack([state[axis] for axis in self.drivers])
        return driven * jnp.asarray(self.ratios, driven.dtype).reshape(-1, *[1] * state[0].ndim)

    def frames(self, state: Axes) -> Float[Array, "frames 3 4 *states"]:
        """The columns of each are its three axes and its origin."""
        amounts = stored(self.amounts(state))
        many, each = amounts.shape[1:], [1] * (amounts.ndim - 1)
        (sin, cos), amounts = (
            (stored(x)[:, None, None] for x in sincos(amounts)),
            amounts[:, None, None],
        )
        still, by_cos, by_sin, by_slide = self._steps(amounts.dtype).reshape(4, -1, 3, 4, *each)
        steps = stored(still + cos * by_cos + sin * by_sin + amounts * by_slide)
        world = jnp.eye(3, 4, dtype=amounts.dtype).reshape(3, 4, *each)
        frames = [jnp.broadcast_to(world, (3, 4, *many))]
        for step, parent in zip(steps, self.parents, strict=True):
            frames.append(stored(attached(frames[parent], step)) if parent else step)
        return lax.optimization_barrier(jnp.stack(frames))

    def link_pose(self, frames: Array, link: int) -> Float[Array, "3 4 *states"]:
        mount = jnp.asarray(self.mounts[link], frames.dtype).reshape(3, 4, *[1] * (frames.ndim - 3))
        return attached(frames[self.link_frames[link]], mount)

    def _steps(self, dtype: np.dtype) -> Float[Array, "4 joints 3 4"]:
        """A frame in its parent is the sum of these, times 1, a cosine, a sine and a length."""
        origins, slides = jnp.asarray(self.origins, dtype), np.array(self.slides)[:, None, None]
        turns = ~slides & np.array([True, True, False, False])
        swapped = origins[:, :, np.array([1, 0, 2, 2])] * np.array([[[1, -1, 0, 1]]], dtype)
        parts = (
            (~turns, origins),
            (turns, origins),
            (turns, swapped),
            (slides & (np.arange(4) == 3), swapped),
        )
        return jnp.stack([jnp.where(is_used, part, 0) for is_used, part in parts])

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

    def sweeps(self, levers: AnyRows, farthest: Axes, loads: Axes) -> Array:
        """For rows of `levers`: the sum of each joint's load times its lever.

        A slide that is out, by up to `farthest`, lengthens the levers of the joints above it.
        """
        totals = list(loads)
        for slide in np.flatnonzero(self.slides).tolist():
            for joint in self.joints_above(slide + 1):
                if not self.slides[joint]:
                    totals[slide] = totals[slide] + farthest[slide] * loads[joint]
        columns = jnp.asarray(levers, loads[0].dtype).T.reshape(
            len(totals), -1, *[1] * loads[0].ndim
        )
        return functools.reduce(
            jnp.add, (x * y[None] for x, y in zip(columns, totals, strict=True))
        )

    def speeds(self, levers: AnyRows, start: Array, change: Array) -> Array:
        """`sweeps` along a straight motion."""
        first, rates = self.amounts(start), self.amounts(change)
        return self.sweeps(levers, jnp.maximum(abs(first), abs(first + rates)), abs(rates))

    def link_speeds(
        self, link: int, point: AnyArray, start: Array, change: Array
    ) -> tuple[Array, Array]:
        """Along a straight motion: the most that a point of a link moves, and that it turns."""
        frame = self.link_frames[link]
        levers = self.levers(frame, moved(point[None], self.mounts[link]))
        turning = self.turning_rates(abs(self.amounts(change)))[frame]
        return self.speeds(levers, start, change)[0], turning

    def turning_rates(self, rates: Axes) -> list[Array]:
        """For each frame, the most that it turns: the sum of the rates of the hinges above."""
        turning = [jnp.zeros_like(rates[0])]
        for rate, parent, slides in zip(rates, self.parents, self.slides, strict=True):
            turning.append(turning[parent] if slides else turning[parent] + rate)
        return turning


def attached(frame: Array, pose: Array) -> Array:
    """Another frame, given in this one. Plain sums keep the digits that a matmul may not."""
    is_origin = (np.arange(4) == 3).reshape(1, 4, *[1] * (frame.ndim - 2))
    turned = functools.reduce(jnp.add, (frame[:, k, None] * pose[None, k] for k in range(3)))
    return turned + jnp.where(is_origin, frame[:, 3, None], 0)
