"""The sound motion check.

A box of times and body points is clear if the clearance at its centre exceeds the farthest that
any of its points can be from that centre. Other boxes are split, until one touches an obstacle
or is smaller than half the margin. JAX judges boxes in batches; NumPy keeps the undecided ones.
"""

import math
from contextlib import AbstractContextManager
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from dispertio_jax._core import (
    Frozen,
    checks,
    map_rows,
    norm,
    progress_bar,
    row_kernel,
    static,
    stored,
    take_rows,
    working_dtype,
)
from dispertio_jax.planning._robots import Point, Robot
from dispertio_jax.planning._worlds import Clearance, World
from dispertio_jax.systems import Euclidean, ReedsShepp, System
from dispertio_jax.systems._interface import contains, host_box, require_system, wrapped

_CLEAR, _UNDECIDED, _BLOCKED = range(3)
_OFFSETS = np.array([-3.0, -1.0, 1.0, 3.0])  # a box's four parts, in their own half-widths
_MOTIONS_AT_ONCE, _BOXES_AT_ONCE = 2**15, 2**18


class _Scene(Frozen):
    system: System
    robot: Robot
    clearance: Clearance
    floor: Any  # clearance that every accepted motion keeps; it absorbs rounding
    finest: Any
    world_dim: int = static()


class _Boxes(NamedTuple):
    """Rows of (time, *patch) boxes, to be cut in four at `centre + _OFFSETS * step`."""

    motion: Any
    centre: Any
    step: Any
    half: Any  # of each part


@row_kernel
def _steer(system: System, ends: tuple[Array, Array]) -> Any:
    return jax.vmap(system.steer)(*ends)


@row_kernel
def _follow(system: System, rows: tuple[Any, Array]) -> Array:
    return jax.vmap(system.follow)(*rows)


@row_kernel
def _speeds(scene: _Scene, motion: Any) -> Array:
    whole = [jnp.ones((), motion.length.dtype)] * len(scene.robot._half_sizes())
    return jax.vmap(lambda m: scene.robot._speed(scene.system, m, whole, scene.world_dim))(motion)


@row_kernel
def _judge(scene: _Scene, boxes: _Boxes) -> Array:
    """A verdict on each part of each box, of shape (boxes, 4)."""
    system, robot = scene.system, scene.robot
    offsets = jnp.asarray(_OFFSETS, boxes.centre.dtype)[:, None]
    time, *patch = (
        c[None] + offsets * s[None] for c, s in zip(boxes.centre.T, boxes.step.T, strict=True)
    )
    half_time, *half_patch = (half[None] for half in boxes.half.T)

    def everywhere(function: Any, argument: Any) -> Array:
        return jax.vmap(jax.vmap(function), in_axes=(None, 0))(boxes.motion, argument)

    states = everywhere(system.follow, time)
    state = [stored(states[..., axis]) for axis in range(system.dim)]
    gap = robot._gap(scene.clearance, state, patch, scene.world_dim) - scene.floor
    extreme = [u + half for u, half in zip(patch, half_patch, strict=True)]
    speed = everywhere(
        lambda m, u: robot._speed(system, m, u[1:], scene.world_dim), [time, *extreme]
    )
    spread = speed * half_time
    if patch:
        spread += norm([h * size for h, size in zip(half_patch, robot._half_sizes(), strict=True)])
    worth_splitting = (gap > 0) & (spread > scene.finest) & jnp.isfinite(spread)
    verdict = jnp.where(gap > spread, _CLEAR, jnp.where(worth_splitting, _UNDECIDED, _BLOCKED))
    return verdict.astype(np.int8).T


class Steering:
    """Steers in one precision and always from the same end, through one compiled kernel.

    So the curve that a plan reports between two states is the very one that was checked.
    """

    def __init__(self, system: System) -> None:
        self.system, self.dtype = system, working_dtype()
        self._system = jax.device_put(system)

    def precision(self) -> AbstractContextManager[Any]:
        return jax.enable_x64(self.dtype == np.float64)

    def steer(self, a: np.ndarray, b: np.ndarray) -> tuple[Any, np.ndarray]:
        """Motions between rows, and which of them run from b to a."""
        a, b = np.asarray(a, self.dtype), np.asarray(b, self.dtype)
        flipped = np.zeros(len(a), bool)
        for x, y in zip(a.T[::-1], b.T[::-1], strict=True):
            flipped = (y < x) | (y == x) & flipped
        ends = np.where(flipped[:, None], b, a), np.where(flipped[:, None], a, b)
        with self.precision():
            return map_rows(_steer, self._system, ends, 1024), flipped

    def states_along(self, a: np.ndarray, b: np.ndarray, which: Any, fractions: Any) -> np.ndarray:
        """The state at fractions[i] of the motion from a[which[i]] to b[which[i]]."""
        motions, flipped = self.steer(a, b)
        times = np.where(flipped[which], 1 - fractions, fractions).astype(self.dtype)
        with self.precision():
            states = map_rows(_follow, self._system, (take_rows(motions, which), times), 1024)
        return states.astype(np.float64)


class MotionCheck(Steering):
    """One system, world, robot and margin, with their tables on the device."""

    def __init__(
        self, system: System, world: World, robot: Robot | None, margin: float | None
    ) -> None:
        require_system(system)
        robot = Point() if robot is None else robot
        for name, value, kind in (("world", world, World), ("robot", robot, Robot)):
            if not isinstance(value, kind):
                raise TypeError(f"{name} must be a planning.{kind.__name__}, got {value!r:.60}")
        super().__init__(system)
        self.world, self.robot = world, robot
        self.margin = float(
            checks.positive("margin", world.default_margin if margin is None else margin)
        )
        self.positions, angles = robot._axes(system, world.dim)
        self._body_axes = [*self.positions, *angles]
        self.seamless = _without_seams(system, world, self.positions, angles)
        clearance = self.seamless._clearance(float(robot._padding()) + self.margin)
        floor = self.margin / 16 + self._rounding()
        with self.precision():
            self.clearance = jax.device_put(clearance)
            self._scenes = [
                jax.device_put(
                    _Scene(system, part, self.clearance, floor, self.margin / 2, world.dim)
                )
                for part in robot._parts()
            ]

    def _rounding(self) -> float:
        """A generous bound on how far a computed point of the body is from the true one."""
        sizes = [*np.abs(self.world.box).ravel(), getattr(self.system, "turning_radius", 0)]
        rounding = 16 * float(np.finfo(self.dtype).eps) * float(max(sizes))
        if rounding > self.margin / 5:
            cure = "enable jax_enable_x64, or raise" if self.dtype == np.float32 else "raise"
            raise ValueError(
                f"margin {self.margin:.3g} is too small for {self.dtype} with lengths as large as "
                f"{max(sizes):.3g}: {cure} the margin to {5 * rounding:.2g} or more"
            )
        return rounding

    def valid(self, states: np.ndarray) -> np.ndarray:
        return contains(self.system, states) & np.isfinite(self.costs(states, states))

    def costs(self, a: np.ndarray, b: np.ndarray, progress: bool = False) -> np.ndarray:
        """The length of each motion, or infinity if it is not clear."""
        costs = np.empty(len(a))
        with self.precision(), progress_bar(progress, "checking", len(a), "motions") as bar:
            for first in range(0, len(a), _MOTIONS_AT_ONCE):
                part = slice(first, first + _MOTIONS_AT_ONCE)
                motions, _ = self.steer(a[part], b[part])
                self._require_speed_limits(a[part], b[part], motions)
                clear = np.isfinite(motions.length)
                for scene in self._scenes:
                    self._strike_blocked(scene, motions, clear)
                costs[part] = np.where(clear, motions.length, np.inf)
                bar.update(len(clear))
        return costs

    def _strike_blocked(self, scene: _Scene, motions: Any, clear: np.ndarray) -> None:
        sizes = np.array(scene.robot._half_sizes(), self.dtype)
        speeds = np.empty((len(clear), 1 + len(sizes)), self.dtype)
        speeds[:, 0] = map_rows(_speeds, scene, motions, 1024) if len(sizes) else 1
        speeds[:, 1:] = sizes
        whole = np.array([0.5] + [1.0] * len(sizes), self.dtype)
        owners = np.flatnonzero(clear)
        centres = np.zeros((len(owners), len(whole)), self.dtype)
        centres[:, 0] = 0.5
        # All boxes of one motion in one entry have the same size, so sizes are kept by motion.
        stack = [(owners, centres, np.tile(whole, (len(clear), 1)))]
        while stack:
            owners, centres, halves = stack.pop()
            if len(owners) > _BOXES_AT_ONCE:
                parts = (np.array_split(rows, 4) for rows in (owners, centres))
                stack += [(o[clear[o]], c[clear[o]], halves) for o, c in zip(*parts, strict=True)]
            elif len(owners):
                longest = np.arange(len(whole)) == (speeds * halves).argmax(axis=1)[:, None]
                halves = np.where(longest, halves / 4, halves)
                steps = (halves * longest).take(owners, axis=0)
                boxes = _Boxes(
                    take_rows(motions, owners), centres, steps, halves.take(owners, axis=0)
                )
                verdicts = map_rows(
                    _judge, scene, boxes, 256 if len(owners) <= 768 else 4096
                ).ravel()
                clear[owners[np.flatnonzero(verdicts == _BLOCKED) >> 2]] = False
                parts_left = np.flatnonzero(verdicts == _UNDECIDED)
                parts_left = parts_left[clear[owners[parts_left >> 2]]]
                box, offsets = parts_left >> 2, _OFFSETS.astype(self.dtype)[parts_left & 3, None]
                centres = centres.take(box, axis=0) + offsets * steps.take(box, axis=0)
                stack.append((owners[box], centres, halves))

    def _require_speed_limits(self, a: np.ndarray, b: np.ndarray, motions: Any) -> None:
        """Soundness rests on `speed_limits`, so stop at a motion whose ends prove it wrong."""
        if type(self.system) in (Euclidean, ReedsShepp):
            return
        rows = (a.astype(self.dtype), b.astype(self.dtype), motions)
        excess = map_rows(_speed_excess, self._system, rows, 1024)
        excess = excess[:, self._body_axes].max(axis=1)
        if excess.max() > 0:
            raise ValueError(
                f"{type(self.system).__name__} moves faster than its speed_limits allow between "
                f"{a[excess.argmax()]} and {b[excess.argmax()]}; define speed_limits(motion)"
            )


@row_kernel
def _speed_excess(system: System, rows: tuple[Array, Array, Any]) -> Array:
    lower, upper = system.box

    def excess(a: Array, b: Array, motion: Any) -> Array:
        return abs(system.difference(a, b)) - system.speed_limits(motion) - 1e-3 * (upper - lower)

    return jax.vmap(excess)(*rows)


def _without_seams(system: System, world: World, positions: range, angles: range) -> World:
    """The world as a wrapping system sees it. Wrapping must not make the body jump."""
    (lower, upper), (world_lower, world_upper) = host_box(system), world.box
    span = upper - lower
    for axis in angles:
        if system.wraps[axis] and not math.isclose(span[axis], 2 * math.pi, rel_tol=1e-6):
            raise ValueError(
                f"axis {axis} is an angle, so it must wrap after 2 pi, not {span[axis]}"
            )
    wraps = np.array([axis in positions and system.wraps[axis] for axis in range(world.dim)])
    for axis in np.flatnonzero(wraps).tolist():
        ends, world_ends = (lower[axis], upper[axis]), (world_lower[axis], world_upper[axis])
        if not np.allclose(ends, world_ends, rtol=0, atol=1e-6 * span[axis]):
            raise ValueError(
                f"axis {axis} wraps from {ends[1]:g} to {ends[0]:g}, so the world must end there "
                f"too, but it spans {world_ends[0]:g} to {world_ends[1]:g}"
            )
    return world._repeated(wraps) if wraps.any() else world


def check_motions(
    system: System,
    world: World,
    starts: Any,
    goals: Any,
    *,
    robot: Robot | None = None,
    margin: float | None = None,
) -> np.ndarray:
    """Which optimal motions, from each row of `starts` to the same row of `goals`, are clear.

    A motion that touches an obstacle or leaves the world is never accepted. One that keeps
    `margin` from both always is; by default that is a quarter of a cell.
    """
    check = MotionCheck(system, world, robot, margin)
    starts = checks.many_states("starts", starts, system.dim)
    goals = checks.many_states("goals", goals, system.dim)
    if len(starts) != len(goals):
        raise ValueError(f"there are {len(starts)} starts but {len(goals)} goals")
    return np.isfinite(check.costs(wrapped(system, starts), wrapped(system, goals)))
