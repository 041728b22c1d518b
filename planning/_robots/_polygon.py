"""Solid planar bodies, for states of (x, y, heading)."""

from __future__ import annotations

import functools
from collections.abc import Sequence

import jax.numpy as jnp
import numpy as np
from jax import Array
from jaxtyping import Float

from dispertio_jax._core import (
    AnyArray,
    AnyRows,
    Axes,
    Number,
    Numbers,
    RowsField,
    ScalarField,
    State,
    array_module,
    checks,
    is_traced,
    leaf,
    norm,
    room_for,
    sincos,
    stored,
    under_jit,
)
from dispertio_jax._geometry import Planar, crosses_itself, polygon_distance, turned, unit_centres
from dispertio_jax.systems import System
from dispertio_jax.systems._interface import Steered

from ._robot import Core, Robot, Segments

CORNER_CAPACITY = 16  # Footprints with up to so many corners share their compiled code.
_CORE_PROBES, _CORE_ROUNDS = 17, 5
_MOST_SWING = 100_000


class _Solid(Robot):
    @property
    def outline(self) -> AnyRows:
        raise NotImplementedError

    def segments(self, state: State, dim: int) -> Segments:
        corners = jnp.asarray(self.outline, state.dtype)
        return Segments(placed(state, corners.T), placed(state, jnp.roll(corners, -1, axis=0).T))

    def speeds(self, system: System, motion: Steered, dim: int) -> Array:
        reach = norm(jnp.asarray(self.outline, motion.length.dtype).T)
        farthest = jnp.maximum(reach, jnp.roll(reach, -1))
        return system.position_speed(motion, 2) + farthest * system.speed_limits(motion)[2]

    def axes(self, system: System, dim: int) -> tuple[Sequence[int], Sequence[int]]:
        if dim != 2 or system._body_axes < 3:
            name = type(self).__name__
            raise ValueError(f"a {name} needs a planar world and states of (x, y, heading)")
        # The check allows for a swing all along a motion, so its work grows with this ratio.
        turning = system.turning_length
        if (
            not is_traced((self, turning))
            and 0 < turning * _MOST_SWING < np.abs(self.outline).max()
        ):
            raise ValueError(
                f"the body is over {_MOST_SWING:,} times the turning radius or half track of "
                f"{turning:g}; check their units, or use a holonomic system"
            )
        return range(2), range(2, 3)

    def axis_names(self, system: System) -> tuple[str, ...]:
        return ("x", "y", "heading", *system.axis_names[3:])

    def _compact(self) -> Robot:
        if type(self) not in (Rectangle, Polygon):
            return self
        corners = self.outline
        count, is_a_box = len(corners), type(self) is Rectangle
        if count == 4 and not is_a_box and not is_traced(self):
            (back, right), (front, left) = corners.min(axis=0), corners.max(axis=0)
            box = np.array([(front, left), (back, left), (back, right), (front, right)])
            is_a_box = {*map(tuple, box)} == {*map(tuple, np.asarray(corners))}
            corners = box if is_a_box else corners
        room = count if is_traced(self) or under_jit() else room_for(count, CORNER_CAPACITY)
        rows = np.where(np.arange(room) < count, np.arange(room), 0)
        return _Footprint(corners[rows], np.array(count, np.int32), self.radii, np.array(is_a_box))


class _Footprint(_Solid):
    """A rectangle or a polygon, as compiled code sees both. Its first corner fills the table."""

    corners: AnyRows
    count: AnyArray
    padding: Number
    is_a_box: AnyArray  # If so, its corners are in the order of a `Rectangle`'s.

    @property
    def radii(self) -> Number:
        return self.padding

    @property
    def outline(self) -> AnyRows:
        return self.corners

    def _segment_count(self, body: Segments) -> AnyArray:
        return self.count

    def _as_a_box(self) -> tuple[AnyArray, Robot] | None:
        return (
            (self.is_a_box, self._with(corners=self.corners[:4])) if len(self.corners) > 3 else None
        )


def placed(pose: Axes, point: Planar) -> list[Array]:
    """Points of a body, given ahead of and to the left of its pose, in the world."""
    (sin, cos), (ahead, left) = map(stored, sincos(pose[2])), point
    return [pose[0] + cos * ahead - sin * left, pose[1] + sin * ahead + cos * left]


class Rectangle(_Solid):
    """A footprint for states (x, y, heading), whose centre lies `offset` ahead of (x, y).

    Attributes:
        length, width: along the heading, and across it.
    """

    length: ScalarField
    width: ScalarField
    offset: ScalarField = leaf(default=0.0)

    def __post_init__(self) -> None:
        self._set(
            length=checks.positive("length", self.length),
            width=checks.positive("width", self.width),
            offset=checks.number("offset", self.offset),
        )

    def corners(self, state: Numbers) -> Float[np.ndarray, "4 2"]:
        """Return the four corners in one state, in order."""
        pose = np.asarray(checks.finite("state", state))
        return pose[:2] + turned(np.asarray(self.outline), pose[2])

    @property
    def outline(self) -> AnyRows:
        front, back = self.offset + self.length / 2, self.offset - self.length / 2
        left = self.width / 2
        return array_module(self).array(
            [(front, left), (back, left), (back, -left), (front, -left)]
        )

    @property
    def core(self) -> Core:
        return Core(np.array([self.offset, 0]), min(float(self.length), float(self.width)) / 2)


class Polygon(_Solid):
    """A footprint for states (x, y, heading), convex or not, grown by `padding` all round.

    `corners` are rows of (ahead of the pose, to its left), in either order around the outline.
    """

    corners: RowsField
    padding: ScalarField = leaf(default=0.0)

    def __post_init__(self) -> None:
        corners = checks.many_states("corners", self.corners, 2)
        if isinstance(corners, np.ndarray):
            corners = corners[(corners != np.roll(corners, -1, axis=0)).any(axis=1)]
        if len(corners) < 3:
            raise ValueError(f"a Polygon needs 3 or more different corners, got {len(corners)}")
        if isinstance(corners, np.ndarray):
            if crosses_itself(corners, or_touches=True):
                raise ValueError("the polygon's outline crosses itself; list its corners in order")
            if np.linalg.matrix_rank(corners - corners[0]) < 2:
                raise ValueError("the polygon has no area: its corners lie on one line")
            corners.flags.writeable = False
        self._set(corners=corners, padding=checks.positive("padding", self.padding, or_zero=True))

    @property
    def radii(self) -> Number:
        return self.padding

    @property
    def outline(self) -> AnyRows:
        return self.corners

    @functools.cached_property
    def core(self) -> Core | None:
        """About the largest disc within it; of equal ones, that nearest to the middle."""
        corners = np.asarray(self.corners)
        middle, span = (corners.min(axis=0) + corners.max(axis=0)) / 2, np.ptp(corners, axis=0)
        centre, pattern = middle, unit_centres((_CORE_PROBES, _CORE_PROBES)) - 0.5
        for zoom in range(_CORE_ROUNDS):
            probes = centre + pattern * span / 4**zoom
            depths = -np.asarray(polygon_distance(corners, probes.T))
            best = (depths - 1e-3 * np.hypot(*(probes - middle).T)).argmax()
            centre = probes[best]
        radius = float(depths[best] + self.padding)
        return Core(centre, radius) if radius > 0 else None
