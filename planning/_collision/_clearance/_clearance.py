"""The gap between a robot and a world, as a function that `grad` can follow."""

from __future__ import annotations

import functools
from collections.abc import Sequence
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax
from jaxtyping import Float

from dispertio_jax._core import (
    Axes,
    HostState,
    HostStates,
    Numbers,
    States,
    Tree,
    Values,
    checks,
    device_by_device,
    gather,
    host_jit,
    map_rows,
    norm,
    on_rows,
    overrides,
    stored,
    with_slope_of,
    working_dtype,
)
from dispertio_jax._geometry import polygon_distance
from dispertio_jax.planning._collision._arms import Kind, nearest
from dispertio_jax.planning._collision._workspace import Solid, Workspace, checked_parts, field_for
from dispertio_jax.planning._robots import Rectangle, Robot, Segments, placed
from dispertio_jax.planning._robots._arms import Arm, SphereRobot
from dispertio_jax.planning._worlds import Field, World
from dispertio_jax.planning._worlds._scenes import Scene
from dispertio_jax.systems import System

from ._boxes import Boxes, Found, Verdict, branch_and_bound
from ._inside import body_point, inside_boxes

_TOLERANCE = 1 / 4  # of the margin, where the nearest point has to be searched for
_DEPTH_WEIGHT = 1 / 2
_STATES_AT_ONCE = 128


class Contacts(NamedTuple):
    """For each state, where the body comes nearest to the world, or goes deepest into it."""

    gap: Array
    segment: Array
    point: Sequence[Array]


@host_jit
def _all_gaps(space: Workspace, states: States) -> tuple[Contacts, Array | None]:
    axes = list(jax.vmap(space.system.normalize)(states).T)
    body, own = space.robot.at_states(axes, space.dim)
    return _contacts(space, axes, body), own


@host_jit
@device_by_device
def _clearance(space: Workspace, states: States) -> Array:
    contacts, own = _all_gaps(space, states)
    return contacts.gap if own is None else jnp.minimum(contacts.gap, own.min(axis=0))


@host_jit
def _nearest_of_an_arm(space: Workspace, states: States) -> Tree:
    return nearest(space, states)


@host_jit
def _gaps_of_an_arm(space: Workspace, states: States) -> Array:
    return nearest(space, states).gaps


def _exact_space(system: System, world: World, robot: Robot | None, has_slopes: bool) -> Workspace:
    """Without slopes, the tables have the capacities that let other worlds share the program."""
    world, robot, margin = checked_parts(system, world, robot, None)
    if isinstance(robot, SphereRobot):
        field = field_for(system, world, robot, np.inf, differentiable=True)
        return Workspace(system, robot._compact(), field, (), 1.0, 0.0, 0.0, world.dim).shared
    field = field_for(system, world, robot, np.inf, differentiable=has_slopes)
    body = robot if has_slopes else robot._compact()
    return Workspace(system, body, field, (), 1.0, 0.0, margin * _TOLERANCE, world.dim)


def clearance(
    system: System, world: World, states: Numbers, robot: Robot | None = None
) -> Float[Array, " n"]:
    """Return the gap between the robot and the world, or itself, in each of the (n, dim) states.

    It is negative in collision, and where positive never more than the true gap. It has
    gradients by the states, the robot's sizes and the obstacles of a `ShapeWorld`.
    """
    space = _exact_space(system, world, robot, has_slopes=True)
    rows = jnp.asarray(checks.many_states("states", states, system.dim), float)
    if not len(rows):
        return rows[:, 0]
    if space.has_spheres:
        return on_rows(lambda *given: _nearest_of_an_arm(*given).gaps, space, rows)
    return on_rows(_clearance, space, rows)


def gaps_at(system: System, world: World, robot: Robot, states: HostStates) -> Values:
    """Return `clearance` on the host, by a program that other worlds and robots share."""
    space = _exact_space(system, world, robot, has_slopes=False)
    kernel = _gaps_of_an_arm if space.has_spheres else _clearance
    return map_rows(kernel, space, states.astype(working_dtype()), _STATES_AT_ONCE).astype(float)


class Contact(NamedTuple):
    """Where a body comes nearest to the world or to itself."""

    gap: float
    part: str
    other: str | None  # a second part, unless it is the world
    point: HostState
    obstacle: str | None = None  # its name, where the search has told it


def contact_at(system: System, world: World, robot: Robot, state: HostState) -> Contact:
    space = _exact_space(system, world, robot, has_slopes=False)
    if isinstance(robot, SphereRobot):
        return _contact_of_an_arm(space, world, robot, state)
    found = _all_gaps(space, state[None].astype(working_dtype()))
    (gap, segment, point), own = jax.tree.map(lambda leaf: np.asarray(leaf)[..., 0], found)
    if own is not None and own.min() < gap:
        return Contact(own.min(), *robot.pair_names(int(own.argmin())), np.array(point))
    return Contact(gap, robot.part_name(int(segment)), None, np.array(point))


def _contact_of_an_arm(
    space: Workspace, world: World, arm: SphereRobot, state: HostState
) -> Contact:
    found = _nearest_of_an_arm(space, state[None].astype(working_dtype()))
    gap, node, other = (np.asarray(rows)[0] for rows in found[:3])
    (kind, number), body = Kind.split(other), arm._body
    *_, link, frame = body.nodes[node]
    point = arm._host_frames(state[None])[frame, 0] @ np.append(body.balls[node, :3], 1)
    if isinstance(arm, Arm) and body.rigid_gap < 0 and gap <= np.asarray(body.rigid_gap, gap.dtype):
        return Contact(gap, *arm._rigid_overlap(), point)
    if kind == Kind.LINK:
        return Contact(
            gap, arm._part_names[int(body.nodes[number, 2])], arm._part_names[link], point
        )
    obstacle = "the point cloud" if kind == Kind.CLOUD else None
    if kind in (Kind.SOLID, Kind.MESH) and isinstance(world, Scene):
        solid = Solid.of(space.obstacles.solids[number])
        obstacle = [*world._labels, "the map's edge"][int(solid.number)]
    return Contact(gap, arm._part_names[link], None, point, obstacle)


def _contacts(space: Workspace, states: Axes, body: Segments) -> Contacts:
    fixed, fixed_states = lax.stop_gradient((space, states))
    starts, ends = body
    if ends is None:
        return _nearest_of(space, list(starts))

    # The search gives the value, and the body's point that it found gives the slopes.
    has_along = overrides(space.field, Field, "along")
    tolerance = jnp.asarray(space.finest, states[0].dtype)
    least = jnp.full_like(states[0], jnp.inf)
    if has_along:
        apart = _to_world(space, body, least, least)[0].min(axis=0)
        least = jnp.where(apart > 0, 0, least)
    found = _along_segments(fixed, fixed_states, lax.stop_gradient(least))
    place = found.where[0][None]
    contacts = _nearest_of(space, [a + place * (b - a) for a, b in zip(starts, ends, strict=True)])
    gap = with_slope_of(found.least - tolerance, contacts.gap)
    if has_along:
        is_exact = (apart > 0) & (found.least >= 0)
        gap = jnp.where(is_exact, apart, with_slope_of(jnp.minimum(gap, -tolerance / 2), gap))
    contacts = contacts._replace(gap=gap)
    return contacts if space.robot.outline is None else _with_inside(space, states, contacts)


def _to_world(space: Workspace, body: Segments, place: Array, half: Array) -> tuple[Array, Array]:
    """The gaps from a stretch of each segment to the world, and the stretches' half-lengths.

    The stretch is `half` either side of `place` in [0, 1].
    """
    field, (starts, ends) = space.field, body
    radii = jnp.asarray(space.robot.radii, starts[0].dtype).reshape(-1, *[1] * place.ndim)
    nothing = jnp.zeros_like(radii)
    if ends is None:
        return stored(field.at([stored(axis) for axis in starts]) - radii), nothing
    if overrides(field, Field, "_around_rectangles") and type(space.robot) is Rectangle:
        return field._around_rectangles(list(starts))[None], nothing
    if overrides(field, Field, "along"):
        return field.along(list(starts), list(ends)) - radii, nothing
    steps = [end - start for start, end in zip(starts, ends, strict=True)]
    point = [stored(start + place[None] * step) for start, step in zip(starts, steps, strict=True)]
    return stored(field.at(point) - radii), norm(steps) * half[None]


def _nearest_of(space: Workspace, points: Axes) -> Contacts:
    """Of one point on each segment."""
    gaps = space.field.at(points) - jnp.asarray(space.robot.radii, points[0].dtype).reshape(-1, 1)
    segment = gaps.argmin(axis=0)[None]
    gap, *point = (jnp.take_along_axis(values, segment, 0)[0] for values in (gaps, *points))
    return Contacts(gap, segment[0], point)


class _Points(Field):
    """A field without its `along`, which cannot tell how deep a segment goes."""

    inner: Field

    def at(self, point: Axes) -> Array:
        return self.inner.at(point)


def _along_segments(space: Workspace, states: Axes, least: Array) -> Found:
    space = space._with(field=_Points(space.field))

    def judge(boxes: Boxes) -> Verdict:
        own = [gather(axis, boxes.owner)[None] for axis in states]
        body, _ = space.robot.at_states(own, space.dim)
        gap, spread = _to_world(space, body, boxes.centre[0], boxes.half[0])
        hope = (gap - spread).min(axis=0) + space.finest
        return Verdict(gap.min(axis=0), hope, jnp.zeros_like(hope, bool))

    wanted = jnp.ones(len(least), bool)
    return branch_and_bound(judge, least, wanted, locate=True)


def _with_inside(space: Workspace, states: Axes, sides: Contacts) -> Contacts:
    """An obstacle within a solid body counts by its own depth, and by part of the body's there."""
    corners = jnp.asarray(space.robot.outline, states[0].dtype)
    padding = jnp.min(jnp.asarray(space.robot.radii, corners.dtype))
    field, outline, poses, tolerance = lax.stop_gradient(
        (space.field, corners, jnp.stack(states, axis=1), space.finest / 2)
    )

    def judge(boxes: Boxes) -> Verdict:
        gap, depth, radius, cut_second = inside_boxes(field, outline, poses, boxes)
        # An obstacle too thin to hold a probe counts once the box is small.
        is_hit = (depth >= 0) & (gap <= jnp.where(radius <= tolerance / 2, radius, 0))
        value = jnp.minimum(gap, 0) - _DEPTH_WEIGHT * depth
        hope = gap - radius - _DEPTH_WEIGHT * (depth + radius) + tolerance / 4
        may_hit = (gap <= radius) & (depth >= -radius) & (radius > tolerance / 4)
        return Verdict(
            jnp.where(is_hit, value, jnp.inf), jnp.where(may_hit, hope, jnp.inf), cut_second
        )

    ceiling = lax.stop_gradient(jnp.minimum(sides.gap + padding, 0))
    wanted = jnp.ones(len(ceiling), bool)
    found = branch_and_bound(judge, ceiling, wanted, locate=True)
    # The obstacle's middle has no slope, so look from its side that lies deeper in the body.
    middle = body_point(outline, found.where)
    outwards = jax.grad(lambda point: jnp.sum(polygon_distance(outline, point)))(middle)
    own_depth = _DEPTH_WEIGHT * polygon_distance(outline, middle) - found.least
    step = jnp.maximum(jnp.where(found.least < ceiling, own_depth, 0) / 2, 8 * tolerance)
    point = placed(states, [x - step * dx for x, dx in zip(middle, outwards, strict=True)])
    gap = with_slope_of(found.least, _DEPTH_WEIGHT * space.field.at(point)) - padding
    inside = Contacts(gap, sides.segment, placed(states, middle))
    return jax.tree.map(functools.partial(jnp.where, found.least < ceiling), inside, sides)
