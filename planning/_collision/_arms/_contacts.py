"""Where an arm that stands still comes nearest to the world or to itself."""

from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax
from jaxtyping import Float

from dispertio_jax._core import (
    Number,
    States,
    for_range,
    gather,
    pooling_rows,
    row,
    sloped_as,
    stored,
    with_row,
)
from dispertio_jax._geometry import cross, dot
from dispertio_jax.planning._collision._workspace import Solid, Workspace, on_each_platform
from dispertio_jax.planning._robots._arms import FAR, Body, placed
from dispertio_jax.planning._robots._solids import FreeBody

from ._gaps import Contacts, Kind, Stretches, Tolerance, in_own_axes, to_solid
from ._leaves import leaves_of

_WALLS, _WALL_REACH = 3, 0.1  # of each state, for `walls_along`; metres


def _contacts(
    space: Workspace,
    states: Array,
    steps: Array | None,
    first_link: Array,
    count: int,
    reach: Number,
    tolerance: Tolerance,
) -> tuple[Contacts, Array, Array]:
    no_loads = jnp.zeros(len(space.body.longest_levers), states.dtype)
    stretches = Stretches(states, steps, no_loads, no_loads, first_link)
    limits = jnp.asarray(reach, states.dtype), tolerance
    return leaves_of(space).nearest_contacts(space.body, space.obstacles, stretches, count, *limits)


def _centres(space: Workspace, frames: Array, nodes: Array) -> Float[Array, "3 ..."]:
    """Place some nodes of the arm. Their last axis is that of the states."""
    own = gather(space.body.nodes, nodes)[..., 3], jnp.arange(frames.shape[-1], dtype=np.int32)
    own_frames = jnp.moveaxis(frames, -1, 1).at[own].get(mode="clip", wrap_negative_indices=False)
    balls = jnp.moveaxis(gather(space.body.balls, nodes), -1, 0)[:, None]
    return placed(jnp.moveaxis(own_frames, (-2, -1), (0, 1)), balls)


class Nearest(NamedTuple):
    """The least gap at each of some states, and what it lies between."""

    gaps: Float[Array, " states"]
    nodes: Array
    others: Array
    normals: Float[Array, "states 3"]


@pooling_rows
@on_each_platform
def _nearest(space: Workspace, rows: tuple[States, Array]) -> Nearest:
    lanes, total = leaves_of(space).lanes, len(rows[0])
    states, is_wanted = (_in_groups(x, lanes) for x in rows)

    def add_group(group: Array, found: Nearest) -> Nearest:
        columns, first_link = row(states, group).T, space.body.counts.mounted_links
        own = row(_contacts(space, columns, None, first_link, 1, FAR, Tolerance())[0], 0)
        return with_row(found, group, Nearest(*own[:3], own.normals.T))

    def add_if_wanted(group: Array, found: Nearest) -> Nearest:
        return for_range(
            group, group + row(is_wanted, group).any().astype(np.int32), add_group, found
        )

    numbers, gaps = jnp.zeros(is_wanted.shape, np.int32), jnp.zeros(is_wanted.shape, states.dtype)
    nothing = Nearest(gaps, numbers, numbers, jnp.zeros((*gaps.shape, 3), gaps.dtype))
    found = for_range(0, len(states), add_if_wanted, nothing)
    return jax.tree.map(lambda groups: lax.collapse(groups, 0, 2)[:total], found)


def _in_groups(rows: Array, size: int) -> Array:
    filling = jnp.broadcast_to(rows[-1:], (-len(rows) % size, *rows.shape[1:]))
    return jnp.concatenate([rows, filling]).reshape(-1, size, *rows.shape[1:])


def nearest(space: Workspace, states: States, is_wanted: Array | None = None) -> Nearest:
    """Find the least gap at each wanted state. It has gradients by all its arguments."""
    is_wanted = jnp.ones(len(states), bool) if is_wanted is None else is_wanted
    found = _nearest(*lax.stop_gradient((space, (states, is_wanted))))
    gaps = sloped_as(_same_gaps, found.gaps, (space, states), found)
    gaps = jnp.where(jnp.isnan(states).any(axis=1), -FAR, gaps)
    return found._replace(gaps=jnp.minimum(gaps, space.body.rigid_gap))


def _same_gaps(given: tuple[Workspace, States], found: Nearest) -> Array:
    """Measure between the same things again, in a way that `grad` can follow."""
    (space, states), (kinds, others) = given, Kind.split(found.others)
    body, obstacles, normals = space.body, space.obstacles, found.normals.T
    frames = body.kinematics.frames(states.T)
    centres, links = _centres(space, frames, found.nodes), gather(body.nodes, found.nodes)[:, 2]

    solid = Solid.of(gather(obstacles.solids, others).T)
    local, away = in_own_axes(solid, centres - solid.centre), in_own_axes(solid, normals)
    distances = {
        Kind.LINK: dot(normals, centres - _centres(space, frames, others))
        - gather(body.balls, others)[:, 4],
        Kind.SOLID: to_solid(solid, centres, normals).middle,
        Kind.MESH: dot(lax.stop_gradient(away), local),
    }
    rows = jnp.full_like(others, -1)
    if obstacles.cloud is not None:
        rows -= jnp.where(
            kinds == Kind.CLOUD.value, gather(obstacles.cloud.children, others)[:, 2], 0
        )
        points = gather(obstacles.cloud.boxes, others).T[:3]
        distances[Kind.CLOUD] = dot(normals, centres - points) - obstacles.cloud.radius
    if obstacles.field is not None:
        distances[Kind.FIELD] = obstacles.field.at(list(centres)).astype(centres.dtype)
    distance = jnp.select([kinds == kind.value for kind in distances], list(distances.values()))
    is_a_solid = (kinds == Kind.SOLID.value) | (kinds == Kind.MESH.value)
    allowances = jnp.asarray(obstacles.allowances)[jnp.where(is_a_solid, others, rows), links]
    radii = gather(body.balls, found.nodes)[:, 4]
    return distance - radii + jnp.where(kinds == Kind.LINK.value, 0, allowances)


class Walls(NamedTuple):
    """The nearest contacts and the constraints at some states, as planes in the space of states."""

    gaps: Float[Array, "walls lanes"]
    slopes: Float[Array, "dim walls lanes"]


def walls_at(
    space: Workspace,
    states: Float[Array, "dim lanes"],
    steps: Array | None,
    count: int,
    reach: Number,
    tolerance: Tolerance,
) -> tuple[Walls, Array]:
    """Return the walls of the `count` nearest links, then one for each constraint; and the work.

    A contact is the closest approach within a step either way. Where no further link has a gap
    below `reach`, a wall has that gap and no slope.
    """
    contacts, frames, work = _contacts(
        space, states, steps, space.body.counts.still_links, count, reach, tolerance
    )
    by_the_state = _slopes_by_pose if isinstance(space.body, FreeBody) else _slopes_by_joints
    slopes = by_the_state(space.body, states, frames, contacts)
    walls = Walls(contacts.gaps - space.floor, slopes), *constraint_walls(space, states)
    return jax.tree.map(lambda *parts: jnp.concatenate(parts, axis=-2), *walls), work


def _slopes_by_pose(body: Body, states: Array, frames: Array, contacts: Contacts) -> Array:
    """A torque acts on a unit quaternion as twice its product with that."""
    centres, normals = (x.swapaxes(0, 1) for x in (contacts.centres, contacts.normals))
    torque = [2 * stored(x) for x in cross(centres - frames[0, 3, :, None], normals)]
    *vector, scalar = states[-4:, None]
    by_vector = (
        scalar * own + across for own, across in zip(torque, cross(torque, vector), strict=True)
    )
    return jnp.stack([*normals[: len(states) - 4], *by_vector, -dot(torque, vector)])


def _slopes_by_joints(body: Body, states: Array, frames: Array, contacts: Contacts) -> Array:
    kinematics = body.kinematics
    kinds, others = Kind.split(contacts.others)
    own_frames, other_frames = (
        stored(gather(body.nodes[:, 3], x)) for x in (contacts.nodes, others)
    )
    other_frames = jnp.where(kinds == Kind.LINK.value, other_frames, 0)
    centres, normals = (x.swapaxes(0, 1) for x in (contacts.centres, contacts.normals))
    torques = [stored(x) for x in cross(centres, normals)]

    def add_joint(joint: Array, slopes: Array) -> Array:
        _, _, axis, origin = row(frames, joint + 1)[:, :, None]
        by_turning = dot(axis, torques) - dot(origin, cross(normals, axis))
        push = jnp.where(row(kinematics.slides, joint) > 0, dot(axis, normals), by_turning)
        moves = row(kinematics.is_above.T, joint)
        share = stored(gather(moves, own_frames) - gather(moves, other_frames))
        driver = row(kinematics.drivers, joint)
        return with_row(
            slopes,
            driver,
            stored(row(slopes, driver) + row(kinematics.ratios, joint) * share * push),
        )

    slopes = jnp.zeros((len(states), *contacts.gaps.shape), states.dtype)
    return for_range(0, len(kinematics.drivers), add_joint, slopes)


@on_each_platform
def walls_along(space: Workspace, states: States, steps: States, count: Array) -> Walls:
    """Return the walls of the first so many states, which come in whole groups of lanes.

    Here the states are on the first axis.
    """
    lanes = leaves_of(space).lanes
    groups = tuple(x.reshape(-1, lanes, x.shape[1]).swapaxes(1, 2) for x in (states, steps))

    def add_group(group: Array, found: Walls) -> Walls:
        own, own_steps = row(groups, group)
        walls, _ = walls_at(space, own, own_steps, _WALLS, _WALL_REACH, Tolerance(1e-4, 0.1))
        return with_row(found, group, walls)

    shape = len(groups[0]), _WALLS + len(space.constraints), lanes
    none = (jnp.zeros(x, states.dtype) for x in (shape, (shape[0], states.shape[1], *shape[1:])))
    found = for_range(0, (count + lanes - 1) // lanes, add_group, Walls(*none))
    return jax.tree.map(lambda x: lax.collapse(jnp.moveaxis(x, -1, 1), 0, 2), found)


def constraint_walls(space: Workspace, states: Float[Array, "dim lanes"]) -> list[Walls]:
    """Return a wall for the least gap of each constraint."""
    states, walls = jax.vmap(space.system.normalize, 1, 1)(states), []
    for constraint in space.constraints:
        gaps, slopes = constraint._least_with_slopes(states)
        rooms = gaps - jnp.asarray(constraint.tolerance, gaps.dtype)
        walls.append(Walls(rooms[None], jnp.nan_to_num(slopes)[:, None]))
    return walls
