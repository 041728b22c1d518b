"""What the planners need to know of a map."""

from __future__ import annotations

import functools
import itertools
from collections.abc import Callable
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from dispertio_jax._core import (
    AnyArray,
    AnyRows,
    AnyVector,
    Axes,
    Frozen,
    HostState,
    HostStates,
    Number,
    Numbers,
    SameTree,
    Scalar,
    State,
    States,
    Values,
    VectorField,
    checks,
    map_rows,
    norm,
    plain_number,
    static,
    varying,
    wide_kernel,
    working_dtype,
)

_MARGINS_ACROSS = 1024


class Field(Frozen):
    """A world's clearance for many points at once, with its boundary counted as an obstacle.

    Points come axis by axis, as arrays of one shape.
    """

    def at(self, point: Axes) -> Array:
        """Return the distance to the nearest obstacle, or less.

        Inside one it is minus the depth, or nearer to zero.
        """
        raise NotImplementedError

    def along(self, start: Axes, end: Axes) -> Array:
        """Return the distance from whole segments to an obstacle's edge. It is optional.

        Each segment runs from `start` to `end`.
        """
        raise NotImplementedError

    def _along_within(self, start: Axes, end: Axes, count: AnyArray | int, enough: Array) -> Array:
        """`along` for the first `count` of a body's segments, which come along the first axis.

        Where there is no obstacle within `enough`, the result may be that.
        """
        gaps = self.along(start, end)
        return jnp.where(lax.broadcasted_iota(np.int32, gaps.shape, 0) < count, gaps, enough)

    def _frees_capsules(self, start: Axes, end: Axes, radii: Array) -> tuple[Array, Array]:
        """Optional: tell which segments keep these gaps, and how many steps that took.

        It is asked only about radii up to `_thickest_capsule`.
        """
        raise NotImplementedError

    @property
    def _thickest_capsule(self) -> Number:
        raise NotImplementedError

    def _around_rectangles(self, corners: Axes, enough: Array | None = None) -> Array:
        """Optional: the same from whole rectangles, around which the first axis runs."""
        raise NotImplementedError


class Lattice(NamedTuple):
    """Planar points at origin + R(yaw) spacing (i, j), for whole i and j."""

    origin: HostState
    yaw: float
    spacing: float


class Corners(NamedTuple):
    """The arcs on which a plane's obstacles bulge. A sharp corner is an arc of radius zero."""

    centres: HostStates
    radii: Values
    normals: Values  # the angle of the outward normal, halfway along
    sweeps: Values  # how far that turns, in all


class World(Frozen):
    """Obstacles within a boundary. Everything outside the boundary is blocked.

    A subclass is a frozen dataclass and a pytree. It must define `box` and `clearance`; the rest
    is optional. See docs/extending.md.
    """

    @property
    def box(self) -> tuple[AnyVector, AnyVector]:
        """The lowest and highest corner of the box around the whole world."""
        raise NotImplementedError(f"{type(self).__name__} does not define box")

    def clearance(self, point: State) -> Scalar:
        """Return the distance from one point to the nearest obstacle; zero or less inside one."""
        raise NotImplementedError(f"{type(self).__name__} does not define clearance(point)")

    @property
    def free_box(self) -> tuple[AnyVector, AnyVector]:
        """A box around all free space: the natural bounds for a system."""
        return self.box

    @property
    def dim(self) -> int:
        """The number of the world's axes."""
        return len(self.box[0])

    @property
    def default_margin(self) -> Number:
        """The motion check's margin unless one is given."""
        lower, upper = self.box
        return plain_number((upper - lower).max()) / _MARGINS_ACROSS

    @property
    def lattice(self) -> Lattice:
        """Points on which the middles of narrow passages are likely to lie."""
        return Lattice(np.asarray(self.box[0]), 0.0, 4 * float(self.default_margin))

    def is_free(self, xy: Numbers) -> Array:
        """Tell whether points `xy`, of shape (..., dim), are free.

        It works under `jit` and `vmap`.
        """
        return self.field(0.0).at(self._by_axis(xy)) > 0

    def field(self, exact_to: Number, *, differentiable: bool = False) -> Field:
        """Return `clearance` for many points. It may be a mere bound where it exceeds `exact_to`.

        Args:
            differentiable: whether gradients by the obstacles are wanted.
        """
        return _PointByPoint(self)

    def repeated(self, axes: tuple[bool, ...]) -> World:
        """Return this world with a copy of itself on either side, along the `axes` marked True."""
        return _Repeated(self, axes)

    def separates(self, a: HostState, b: HostState, radius: float) -> bool:
        """Return True only if no ball of this `radius` can get from one free place to the other."""
        return False

    def corners(self, lower: HostState, upper: HostState) -> Corners | None:
        """Return at least all the obstacles' corners within a box, for lower bounds.

        A world that gives them must have a `field` that is exact.
        """
        return None

    def describe_place(self, point: HostState) -> str:
        """Say in words what blocks the nearest blocked place."""
        return "an obstacle"

    def _cuts_off(self, a: HostState, b: HostState, slack: float, radius: float) -> bool:
        """As `separates`, for every place within `slack` of b."""
        return not slack and self.separates(a, b, radius)

    def _with_no_arm(self) -> World:
        return self

    def _by_axis(self, xy: Numbers) -> list[Array]:
        points = jnp.asarray(checks.finite("xy", xy), float)
        checks.shaped("xy", points, ..., self.dim)
        return list(jnp.moveaxis(points, -1, 0))


class BoxedWorld(World):
    lower: VectorField
    upper: VectorField

    def __post_init__(self) -> None:
        lower, upper = checks.bounds(self.lower, self.upper)
        self._set(lower=lower, upper=upper)

    @property
    def box(self) -> tuple[AnyVector, AnyVector]:
        return self.lower, self.upper


def inset(point: Axes, lower: AnyVector, upper: AnyVector) -> Array:
    """The distance to the walls of a box, negative outside it."""
    gaps = (jnp.minimum(x - lower[i], upper[i] - x) for i, x in enumerate(point))
    return functools.reduce(jnp.minimum, gaps)


def copies(axes: tuple[bool, ...]) -> np.ndarray:
    """Rows of -1, 0 and 1: where a repeated world's copies lie, in widths of the world."""
    return np.array(list(itertools.product(*((-1, 0, 1) if wraps else (0,) for wraps in axes))))


def widened(world: World, axes: tuple[bool, ...]) -> tuple[AnyVector, AnyVector]:
    lower, upper = world.box
    span = np.array(axes, float) * (upper - lower)
    return lower - span, upper + span


class _PointByPoint(Field):
    world: World

    def at(self, point: Axes) -> Array:
        rows = jnp.stack(point, axis=-1).reshape(-1, len(point))
        values = jax.vmap(self.world.clearance)(rows).reshape(point[0].shape).astype(rows.dtype)
        lower, upper = (jnp.asarray(corner, rows.dtype) for corner in self.world.box)
        return jnp.minimum(values, inset(point, lower, upper))


class _Repeated(World):
    inner: World
    axes: tuple[bool, ...] = static()

    @property
    def box(self) -> tuple[AnyVector, AnyVector]:
        return widened(self.inner, self.axes)

    def clearance(self, point: State) -> Scalar:
        """Across a seam, nothing is nearer than the seam plus the clearance just beyond it."""
        lower, upper = (jnp.asarray(corner, point.dtype) for corner in self.inner.box)

        def in_copy(place: State) -> Scalar:
            moved = point + place * (upper - lower)
            inside = jnp.clip(moved, lower, upper)
            there = self.inner.clearance(inside).astype(point.dtype)
            is_deep = (moved == inside).all() & (there < 0)
            return jnp.where(is_deep, there, norm([*(moved - inside), jnp.maximum(there, 0)]))

        return jax.vmap(in_copy)(jnp.asarray(copies(self.axes), point.dtype)).min()


@wide_kernel
def _field_at(field: Field, points: States) -> Array:
    return field.at(list(points.T))


def clearances(field: Field, points: HostStates) -> Values:
    """`field.at` for rows of a host array."""
    return map_rows(_field_at, field, points.astype(working_dtype()), 4096)


def has_users_code(world: World) -> bool:
    """Whether more than its fields says where its obstacles are."""
    return not getattr(world.clearance, "__module__", "").startswith("dispertio_jax.")


def fold_rows(
    table: AnyRows,
    count: AnyArray | np.int32 | None,
    add: Callable[[Array, SameTree], SameTree],
    first: SameTree,
) -> SameTree:
    """Over the first `count` rows of a table; or with None all, as `grad` needs."""
    rows, first = jnp.asarray(table, float), varying(first)
    if count is None:
        return lax.scan(lambda carry, row: (add(row, carry), None), first, rows)[0]

    def add_row(i: Array, carry: SameTree) -> SameTree:
        row = lax.dynamic_index_in_dim(rows, i, keepdims=False, allow_negative_indices=False)
        return add(row, carry)

    return lax.fori_loop(jnp.int32(0), count, add_row, first)
