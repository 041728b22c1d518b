"""The leaves for an accelerator: every sphere against everything, in a few wide steps.

They use no tree of the arm and no early exit, so they are also the definition that the narrow
leaves are tested against. Arms and clouds of many spheres are taken a large block at a time.
"""

from collections.abc import Callable
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax
from jaxtyping import Float, Int

from dispertio_jax._core import (
    AnyArray,
    SameTree,
    for_range,
    gather,
    hypotenuse,
    row,
    select,
    sum_of,
)
from dispertio_jax._geometry import dot
from dispertio_jax.planning._collision._workspace import (
    ENDLESS,
    Obstacles,
    Solid,
    verdicts,
)
from dispertio_jax.planning._robots._arms import Body, placed
from dispertio_jax.planning._worlds._meshes import nearest

from ._gaps import (
    Contacts,
    Distance,
    Kind,
    Posed,
    Stretches,
    Tolerance,
    in_own_axes,
    in_world_axes,
    to_ball,
    to_field,
    to_solid,
)

LANES = 32
_BLOCK, _SOLIDS_AT_ONCE = 128, 64  # A pair of blocks takes about 40 MB.
_EXACT_BEYOND = 0.05  # metres; a mesh's distance is exact to this much more than is needed


class _Gaps(NamedTuple):
    """The gaps between some spheres and some other things, of shape (spheres, others, lanes)."""

    middle: Array
    least: Array  # over the whole stretch of time
    distance: Distance  # of the spheres' centres
    centres: Float[Array, "3 spheres 1 lanes"]
    nodes: Int[Array, " spheres"]
    others: Int[Array, " others"]  # by `Kind.joined`


class _Spheres(NamedTuple):
    centres: Float[Array, "3 spheres 1 lanes"]
    steps: Float[Array, "3 spheres 1 lanes"]
    radii: Float[Array, "spheres 1 1"]
    links: Int[Array, " spheres"]
    nodes: Int[Array, " spheres"]
    are_real: Array  # Inner nodes and padding are not.


@jax.jit
def judge_stretches(
    body: Body,
    obstacles: Obstacles,
    stretches: Stretches,
    needed: Array,
    finest: Array,
    exact_to: Array | None,
) -> tuple[Int[Array, " lanes"], Array | None, Array]:
    """Return a `Verdict` for each lane, its least gap, and the work."""

    def note(found: tuple[Array, Array], gaps: _Gaps) -> tuple[Array, Array]:
        own = verdicts(gaps.middle, gaps.least, needed, finest[None, None]).max(axis=(0, 1))
        return jnp.maximum(found[0], own), jnp.minimum(found[1], gaps.middle.min(axis=(0, 1)))

    posed = Posed.of(body.kinematics, stretches)
    first = jnp.zeros(finest.shape, np.int32), jnp.full_like(finest, ENDLESS)
    enough = needed if exact_to is None else jnp.maximum(needed, exact_to)
    return *_all_gaps(body, obstacles, posed, enough, note, first), body.counts.nodes


def nearest_contacts(
    body: Body,
    obstacles: Obstacles,
    stretches: Stretches,
    count: int,
    reach: Array,
    tolerance: Tolerance,
) -> tuple[Contacts, Array, Array]:
    """Return the nearest contacts of the `count` nearest links, the frames, and the work."""
    posed = Posed.of(body.kinematics, stretches)
    links, lanes = jnp.arange(max(len(body.links), count), dtype=np.int32), posed.frames.shape[-1]

    def note(by_link: Contacts, gaps: _Gaps) -> Contacts:
        least, normals = gaps.middle, gaps.distance.normal
        if stretches.steps is not None:
            nearer, normals = gaps.distance.closest_approach()
            least = least - nearer
        other = least.argmin(axis=1)
        is_own = links[:, None, None] == gather(body.nodes, gaps.nodes)[None, :, 2:3]
        of_links = jnp.where(is_own, least.min(axis=1)[None], jnp.inf)
        sphere, lane = of_links.argmin(axis=1), np.arange(lanes)[None]
        other = other[sphere, lane]
        normals = normals[:, sphere, other, lane]
        own = Contacts(
            of_links.min(axis=1),
            gaps.nodes[sphere],
            gaps.others[other],
            gaps.centres[:, sphere, 0, lane],
            normals,
        )
        return select(own.gaps < by_link.gaps, own, by_link)

    nowhere = jnp.zeros((len(links), lanes), np.int32)
    normals = jnp.zeros((3, *nowhere.shape), posed.frames.dtype)
    nothing = Contacts(jnp.full(nowhere.shape, reach), nowhere, nowhere, normals, normals)
    by_link = _all_gaps(body, obstacles, posed, reach, note, nothing)
    order = jnp.argsort(by_link.gaps, axis=0, stable=True)[:count]
    best = jax.tree.map(lambda rows: rows[..., order, np.arange(lanes)[None]], by_link)
    vectors = (x.swapaxes(0, 1) for x in (best.centres, best.normals))
    return Contacts(*best[:3], *vectors), posed.frames, body.counts.nodes


def _all_gaps(
    body: Body,
    obstacles: Obstacles,
    posed: Posed,
    enough: Array,
    note: Callable[[SameTree, _Gaps], SameTree],
    first: SameTree,
) -> SameTree:
    """Let `note` take in every gap. Those beyond `enough` need not be exact."""
    slacks = sum_of(body.levers[..., joint] * slack for joint, slack in enumerate(posed.slacks))
    links = jnp.arange(len(body.links), dtype=np.int32)
    is_listed = links[None, :, None] < body.links[:, 2, None, None]
    are_partners = (is_listed & (body.partners[:, :, None] == links[None, None])).any(axis=1)

    def spheres_at(nodes: Array, exist: Array) -> _Spheres:
        balls, numbers = gather(body.balls, nodes), gather(body.nodes, nodes)
        centres, steps = (
            jax.vmap(placed, out_axes=1)(gather(frames, numbers[:, 3]), balls)[:, :, None]
            for frames in (posed.frames, posed.steps)
        )
        are_real = exist & (numbers[:, 1] == 0)
        return _Spheres(centres, steps, balls[:, 3, None, None], numbers[:, 2], nodes, are_real)

    def add_spheres(nodes: Array, exist: Array, found: SameTree) -> SameTree:
        own = spheres_at(nodes, exist)

        def noted(
            found: SameTree,
            distance: Distance,
            sizes: Array,
            slack: Array,
            wanted: Array,
            others: Array,
        ) -> SameTree:
            """The sizes, the slack and what is wanted have the shape (spheres, others)."""
            middle, least = (x - own.radii - sizes[..., None] for x in distance[:2])
            wanted = (own.are_real[:, None] & wanted)[..., None]
            middle, least = (
                jnp.where(wanted, x, ENDLESS) for x in (middle, least - slack[..., None])
            )
            return note(found, _Gaps(middle, least, distance, own.centres, nodes, others))

        def add_links(nodes: Array, exist: Array, found: SameTree) -> SameTree:
            other = spheres_at(nodes, exist)
            centres, steps = other.centres.swapaxes(1, 2), other.steps.swapaxes(1, 2)
            pairs = own.links[:, None], other.links[None]
            distance = to_ball(own.centres, own.steps - steps, centres)
            wanted = are_partners[pairs] & other.are_real[None]
            return noted(
                found,
                distance,
                other.radii[:, 0].T,
                slacks[pairs],
                wanted,
                Kind.joined(Kind.LINK.value, nodes),
            )

        def add_world(
            found: SameTree, distance: Distance, sizes: Array, wanted: Array, others: Array
        ) -> SameTree:
            slack, is_checked = slacks[own.links, own.links], own.links >= posed.first_link
            return noted(
                found, distance, sizes, slack[:, None], is_checked[:, None] & wanted, others
            )

        found = _in_blocks(len(body.nodes), body.counts.nodes, _BLOCK, add_links, found)
        return _gaps_to_the_world(obstacles, own, enough, add_world, found)

    return _in_blocks(len(body.nodes), body.counts.nodes, _BLOCK, add_spheres, first)


def _gaps_to_the_world(
    obstacles: Obstacles,
    own: _Spheres,
    enough: Array,
    add: Callable[[SameTree, Distance, Array, Array, Array], SameTree],
    found: SameTree,
) -> SameTree:
    growths, everything = -gather(obstacles.allowances.T, own.links), jnp.ones((1, 1), bool)

    def add_solids(numbers: Array, exist: Array, found: SameTree) -> SameTree:
        solid = Solid.of(gather(obstacles.solids, numbers).T[:, None, :, None])
        wanted = exist[None] & (solid.surface[..., 0] < 0)
        return add(
            found,
            to_solid(solid, own.centres, own.steps),
            growths[:, numbers],
            wanted,
            Kind.joined(Kind.SOLID.value, numbers),
        )

    def add_mesh(rank: Array, found: SameTree) -> SameTree:
        assert obstacles.meshes is not None
        number = row(jnp.argsort(~is_a_mesh, stable=True), rank).astype(np.int32)
        solid, growth = (
            Solid.of(row(obstacles.solids, number)[:, None, None, None]),
            growths[:, number],
        )
        local = in_own_axes(solid, own.centres - solid.centre)
        wanted = jnp.broadcast_to(own.are_real[:, None, None], local.shape[1:]).ravel()
        surfaces = jnp.full(len(wanted), solid.surface[0, 0, 0].astype(np.int32))
        exact_to = enough + own.radii.max() + growth.max() + _EXACT_BEYOND
        distance, point = nearest(
            obstacles.meshes, surfaces, list(local.reshape(3, -1)), exact_to, wanted
        )
        distance, away = (
            distance.reshape(local.shape[1:]),
            local - jnp.stack(point).reshape(local.shape),
        )
        normal = in_world_axes(
            solid, away * (jnp.sign(distance) / hypotenuse(dot(away, away)))[None]
        )
        least = distance - hypotenuse(dot(own.steps, own.steps))
        return add(
            found,
            Distance(distance, least, normal, own.steps),
            growth[:, None],
            everything,
            Kind.joined(Kind.MESH.value, number[None]),
        )

    def add_points(nodes: Array, exist: Array, found: SameTree) -> SameTree:
        assert obstacles.cloud is not None
        boxes, children = (gather(table, nodes) for table in obstacles.cloud[:2])
        distance = to_ball(own.centres, own.steps, boxes.T[:3, None, :, None])
        wanted = exist & (children[:, 1] == 0)
        return add(
            found,
            distance,
            jnp.asarray(obstacles.cloud.radius)
            + gather(growths.T, growths.shape[1] - 1 - children[:, 2]).T,
            wanted[None],
            Kind.joined(Kind.CLOUD.value, nodes),
        )

    room = len(obstacles.solids)
    found = _in_blocks(room, obstacles.size, _SOLIDS_AT_ONCE, add_solids, found)
    if obstacles.meshes is not None:
        is_real = jnp.arange(room, dtype=np.int32) < obstacles.size
        is_a_mesh = is_real & (Solid.of(obstacles.solids.T).surface >= 0)
        found = for_range(0, is_a_mesh.sum(dtype=np.int32), add_mesh, found)
    if (cloud := obstacles.cloud) is not None:
        found = _in_blocks(len(cloud.boxes), cloud.size, _BLOCK, add_points, found)
    if obstacles.field is not None:
        distance = to_field(obstacles.field, own.centres, own.steps)
        found = add(
            found, distance, growths[:, -1:], everything, jnp.full(1, Kind.FIELD.value, np.int32)
        )
    return found


def _in_blocks(
    room: int,
    count: AnyArray,
    size: int,
    add: Callable[[Array, Array, SameTree], SameTree],
    first: SameTree,
) -> SameTree:
    """Run `add(indices, which of them exist, state)` over the first `count` rows of a table."""

    def add_block(block: Array, found: SameTree) -> SameTree:
        indices = block * size + jnp.arange(min(size, room), dtype=np.int32)
        return add(jnp.minimum(indices, room - 1), indices < count, found)

    return for_range(0, lax.div(count + (size - 1), np.int32(size)), add_block, first)
