"""Worlds that are not grids: discs and polygons, or a clearance function."""

import functools
import itertools
from collections.abc import Callable
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from dispertio_jax._core import Frozen, brief, checks, is_traced, norm, root, static

from ._grid_world import GridWorld
from ._world import World

_OUTLINE_CELLS = 256


def segment_distance_squared(point: Any, start: Any, end: Any) -> Array:
    (x, y), (dx, dy) = ((p[0] - start[0], p[1] - start[1]) for p in (point, end))
    square = dx * dx + dy * dy
    t = jnp.clip((x * dx + y * dy) / jnp.where(square > 0, square, 1), 0, 1)
    return (x - t * dx) ** 2 + (y - t * dy) ** 2


def _inset(point: list[Array], lower: Any, upper: Any) -> Array:
    gaps = (jnp.minimum(x - lower[i], upper[i] - x) for i, x in enumerate(point))
    return functools.reduce(jnp.minimum, gaps)


class _BoxedWorld(World):
    lower: Any
    upper: Any

    def __post_init__(self) -> None:
        lower, upper = checks.bounds(self.lower, self.upper)
        self._set(lower=lower, upper=upper)

    @property
    def box(self) -> tuple[Any, Any]:
        return self.lower, self.upper

    def _widened(self, axes: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        span = axes * (self.upper - self.lower)
        return self.lower - span, self.upper + span

    def _open_grid(self) -> GridWorld:
        cell = np.max(self.upper - self.lower) / _OUTLINE_CELLS
        columns, rows = np.ceil((self.upper - self.lower) / cell - 1e-9).astype(int)
        return GridWorld(np.zeros((rows, columns), bool), cell, self.lower)


class ShapeWorld(_BoxedWorld):
    """A planar box with obstacles: `discs` as rows (x, y, radius), `polygons` as lists of corners.

    Shapes may overlap. A polygon may be concave, but its outline must not cross itself.
    """

    discs: Any = ()
    polygons: Any = ()

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.lower.shape != (2,):
            raise ValueError(f"lower and upper must be (x, y), got shape {self.lower.shape}")
        discs = checks.many_states("discs", self.discs if len(self.discs) else np.zeros((0, 3)), 3)
        if not is_traced(discs) and (discs[:, 2] <= 0).any():
            raise ValueError("every disc's radius must be positive")
        polygons = tuple(checks.many_states("a polygon", corners, 2) for corners in self.polygons)
        for index, corners in enumerate(polygons):
            if len(corners) < 3:
                raise ValueError(f"polygon {index} has {len(corners)} corners; it needs 3 or more")
            if not is_traced(corners) and _crosses_itself(corners):
                raise ValueError(f"the outline of polygon {index} crosses itself")
        self._set(discs=discs, polygons=polygons)

    def _clearance(self, exact_to: float) -> "_ShapeClearance":
        xp: Any = jnp if is_traced(self) else np
        sides = [xp.zeros((0, 4))]
        for corners in self.polygons:
            following = xp.roll(corners, -1, axis=0)
            (x, y), (next_x, next_y) = (corners - corners[:1]).T, (following - corners[:1]).T
            anticlockwise = (x * next_y - y * next_x).sum() >= 0
            forwards, backwards = xp.hstack([corners, following]), xp.hstack([following, corners])
            sides.append(xp.where(anticlockwise, forwards, backwards))

        def padded(rows: Any) -> tuple[Any, Any]:
            room = max(64, 2 ** len(rows).bit_length())
            return xp.pad(rows, ((0, room - len(rows)), (0, 0))), np.int32(len(rows))

        return _ShapeClearance(*self.box, *padded(self.discs), *padded(xp.concatenate(sides)))

    def _repeated(self, axes: np.ndarray) -> "ShapeWorld":
        steps = itertools.product(*((-1, 0, 1) if wraps else (0,) for wraps in axes))
        shifts = [step * (self.upper - self.lower) for step in steps]
        discs = np.concatenate([self.discs + np.append(shift, 0) for shift in shifts])
        polygons = [corners + shift for shift in shifts for corners in self.polygons]
        return ShapeWorld(*self._widened(axes), discs, polygons)

    def _outline(self) -> GridWorld:
        grid = self._open_grid()
        centres = grid.to_world(np.moveaxis(np.indices(grid.blocked.shape)[::-1], 0, -1) + 0.5)
        depth = -self._clearance(0.0)(list(jnp.moveaxis(jnp.asarray(centres, float), -1, 0)))
        return GridWorld(np.asarray(depth) > 0.75 * grid.cell, grid.cell, grid.origin)

    def __repr__(self) -> str:
        shapes = f"{len(self.discs)} discs, {len(self.polygons)} polygons"
        return f"ShapeWorld({brief(self.lower)} to {brief(self.upper)}, {shapes})"


def _crosses_itself(corners: np.ndarray) -> bool:
    following = np.roll(corners, -1, axis=0)
    return any(
        segments_cross(start, end, corners.T, following.T).any()
        for start, end in zip(corners, following, strict=True)
    )


def segments_cross(a: Any, b: Any, c: Any, d: Any) -> Any:
    """Whether each of the segments ab and cd has its ends on opposite sides of the other."""
    return (_side(a, b, c) * _side(a, b, d) < 0) & (_side(c, d, a) * _side(c, d, b) < 0)


def _side(start: Any, end: Any, point: Any) -> Any:
    dx, dy = end[0] - start[0], end[1] - start[1]
    return dx * (point[1] - start[1]) - dy * (point[0] - start[0])


class _ShapeClearance(Frozen):
    """Negative inside an obstacle, by no more than the depth."""

    lower: Any
    upper: Any
    discs: Any
    disc_count: Any
    sides: Any  # (x0, y0, x1, y1), with the inside on the left
    side_count: Any

    @jax.jit
    def __call__(self, point: list[Array]) -> Array:
        x, y = point

        def add_disc(i: Array, nearest: Array) -> Array:
            disc = self.discs[i]
            return jnp.minimum(nearest, norm([x - disc[0], y - disc[1]]) - disc[2])

        def add_side(i: Array, carry: tuple[Array, Array]) -> tuple[Array, Array]:
            start, end = self.sides[i, :2], self.sides[i, 2:]
            side = _side(start, end, point)
            up = (start[1] <= y) & (y < end[1]) & (side > 0)
            down = (end[1] <= y) & (y < start[1]) & (side < 0)
            square = jnp.minimum(carry[0], segment_distance_squared(point, start, end))
            return square, carry[1] + up.astype(x.dtype) - down.astype(x.dtype)

        zero = np.int32(0)
        nearest = lax.fori_loop(
            zero, self.disc_count, add_disc, _inset(point, self.lower, self.upper)
        )
        start = (jnp.full_like(x, jnp.inf), jnp.zeros_like(x))
        square, winding = lax.fori_loop(zero, self.side_count, add_side, start)
        return jnp.minimum(nearest, jnp.where(winding == 0, 1, -1) * root(square))


class FunctionWorld(_BoxedWorld):
    """A box, in any dimension, whose obstacles are given by a JAX function of one point.

    `clearance(point)` is the distance to the nearest obstacle, and zero or less inside one. Plans
    are collision-free if it never overstates that distance. NaN counts as blocked.
    """

    clearance: Callable[[Array], Array] = static()

    def __post_init__(self) -> None:
        super().__post_init__()
        if not callable(self.clearance):
            raise TypeError(f"clearance must be a function, got {type(self.clearance).__name__}")
        result = jax.eval_shape(self.clearance, jnp.zeros(self.lower.shape))
        if getattr(result, "shape", None) != () or result.dtype == bool:
            raise ValueError(f"clearance must return one distance for one point, got {result}")

    def __call__(self, point: list[Array]) -> Array:
        rows = jnp.stack(point, axis=-1).reshape(-1, len(point))
        values = jax.vmap(self.clearance)(rows).reshape(point[0].shape).astype(rows.dtype)
        return jnp.minimum(values, _inset(point, self.lower, self.upper))

    def _clearance(self, exact_to: float) -> "FunctionWorld":
        return self

    def _repeated(self, axes: np.ndarray) -> "_RepeatedFunction":
        return _RepeatedFunction(*self._widened(axes), self, tuple(map(bool, axes)))

    def _outline(self) -> GridWorld:
        return self._open_grid()


class _RepeatedFunction(_BoxedWorld):
    """Across a seam, nothing is nearer than the seam plus the clearance found just beyond it."""

    inner: FunctionWorld
    wraps: tuple[bool, ...] = static()

    def __call__(self, point: list[Array]) -> Array:
        lower, upper = self.inner.box
        nearest = _inset(point, self.lower, self.upper)
        for step in itertools.product(*((-1, 0, 1) if wraps else (0,) for wraps in self.wraps)):
            copy = jnp.stack(point, axis=-1).reshape(-1, len(point))
            copy += (jnp.array(step, copy.dtype) * (upper - lower))[None]
            inside = jnp.clip(copy, lower[None], upper[None])
            there = jax.vmap(self.inner.clearance)(inside).astype(copy.dtype)
            distance = norm([*(copy - inside).T, jnp.maximum(there, 0)])
            nearest = jnp.minimum(nearest, distance.reshape(nearest.shape))
        return nearest

    def _clearance(self, exact_to: float) -> "_RepeatedFunction":
        return self
