"""The gap between one ball of an arm and one other thing, for the states in the lanes."""

from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array
from jaxtyping import Float, Int

from dispertio_jax._core import (
    AnyArray,
    branch,
    greater,
    lesser,
    norm,
    row,
    stored,
    sum_of,
)
from dispertio_jax._geometry import dot
from dispertio_jax.planning._collision._workspace import (
    ENDLESS,
    Obstacles,
    Solid,
)
from dispertio_jax.planning._robots._arms import Body, placed
from dispertio_jax.planning._robots._spheres import BRANCHES
from dispertio_jax.planning._worlds._meshes import passing_gap

from ._gaps import (
    Distance,
    Kind,
    Posed,
    in_own_axes,
    in_world_axes,
    to_ball,
    to_field,
    to_solid,
)

_MESH_TOLERANCE = 1 / 4  # of the difference between a ball's two radii
_BOX_LOOSENESS = 1 / 6  # of its diagonal; a box is tight across the surface that it holds


class PairGaps(NamedTuple):
    """What lies between the spheres below a node and another thing, for each lane."""

    upper: Array  # In the middle of the stretch, one gap is no larger than this,
    lower: Array  # and none is smaller than this.
    fall: Array  # Within the stretch, they fall by no more than this.
    distance: Distance  # of the node's centre
    centre: Array
    node: Array
    other: Array  # by `Kind.joined`
    has_children: Array


def in_lanes(numbers: AnyArray) -> Array:
    return jnp.asarray(numbers)[..., None, None]


def solid_in_lanes(obstacles: Obstacles, number: Array) -> Solid:
    solid = Solid.of(row(obstacles.solids, number))
    return Solid._make((*map(in_lanes, solid[:4]), *solid[4:]))


class _Other(NamedTuple):
    """What a ball was measured against."""

    distance: Distance
    radii: Float[Array, "2"]  # the outer and the inner, less any allowance
    link: Array  # or for the world, the ball's own
    children: Int[Array, "2"]  # the first of them, and how many there are
    work: Array
    looseness: Array  # about how much more the gaps of its children would tell


def measure_pair(
    body: Body, obstacles: Obstacles, posed: Posed, node: Array, packed: Array, enough: Array
) -> tuple[PairGaps, tuple[Array, Array, Array], Array]:
    """Return the gaps of a pair; the pairs that could replace it, and how many; and the work."""

    def ball_at(node: Array) -> tuple[Array, Array, Array, Array]:
        ball, numbers = row(body.balls, node), row(body.nodes, node)
        centre, step = (placed(row(x, numbers[3]), ball) for x in (posed.frames, posed.steps))
        return centre, step, ball[3:], numbers

    centre, step, (outer, inner), numbers = ball_at(node)
    centre, step, link, (kind, number) = (
        stored(centre),
        stored(step),
        numbers[2],
        Kind.split(packed),
    )

    last_row = len(obstacles.allowances) - 1

    def of_the_world(distance: Distance, solid: Array | int) -> _Other:
        growth = jnp.full(2, -row(obstacles.allowances, solid, link))
        return _Other(distance, growth, link, jnp.zeros(2, np.int32), jnp.int32(1), 0 * outer)

    def to_a_link() -> _Other:
        other, other_step, radii, own = ball_at(number)
        distance = to_ball(centre, stored(step - other_step), other)
        return _Other(distance, radii, own[2], own[:2], jnp.int32(1), radii[0] - radii[1])

    def to_a_solid() -> _Other:
        return of_the_world(to_solid(solid_in_lanes(obstacles, number), centre, step), number)

    def to_a_mesh() -> _Other:
        assert obstacles.meshes is not None
        solid, growth = solid_in_lanes(obstacles, number), -row(obstacles.allowances, number, link)
        slack = dot(row(body.levers, link, link), posed.slacks)
        found = passing_gap(
            obstacles.meshes,
            jnp.asarray(solid.surface, np.int32),
            stored(in_own_axes(solid, centre - solid.centre))[..., 0],
            stored(in_own_axes(solid, step))[..., 0],
            (enough + outer + growth + slack)[..., 0],
            _MESH_TOLERANCE * (outer - inner),
        )
        middle, least, normal = (x[..., None] for x in found[:3])
        distance = Distance(middle, least, in_world_axes(solid, normal), step)
        return of_the_world(distance, number)._replace(work=1 + 2 * found.work)

    def to_the_cloud() -> _Other:
        assert obstacles.cloud is not None
        box, (first, count, group) = (row(table, number) for table in obstacles.cloud[:2])
        nearest = lesser(greater(centre, in_lanes(box[:3])), in_lanes(box[3:]))
        other = of_the_world(to_ball(centre, step, nearest), last_row - jnp.maximum(group, 0))
        # Some point lies within a diagonal of the nearest place in the box. A node of several
        # groups proves no contact, since some of its points may be touched.
        diagonal = jnp.where(group < 0, ENDLESS, norm(box[3:] - box[:3]))
        radii = other.radii + obstacles.cloud.radius - diagonal * np.arange(2, dtype=box.dtype)
        children, looseness = jnp.stack([first, count]), _BOX_LOOSENESS * diagonal
        return other._replace(radii=radii, children=children, looseness=looseness)

    def to_the_field() -> _Other:
        assert obstacles.field is not None
        return of_the_world(to_field(obstacles.field, centre, step), last_row)

    things = obstacles.meshes, obstacles.cloud, obstacles.field
    optional = zip(things, (to_a_mesh, to_the_cloud, to_the_field), strict=True)
    cases = [to_a_link, to_a_solid, *(None if thing is None else case for thing, case in optional)]
    rank = sum_of((kind >= x).astype(np.int32) for x in range(1, len(cases)) if cases[x])
    other = branch(rank, [case for case in cases if case])

    (middle, least, *_), (other_outer, other_inner) = other.distance, other.radii
    slack = stored(dot(row(body.levers, link, other.link), posed.slacks))
    # The looser of the two is opened.
    is_looser = (other.looseness > outer - inner) | (numbers[1] == 0)
    opens_other = (other.children[1] > 0) & is_looser
    first, count = stored(jnp.where(opens_other, other.children, numbers[:2]))
    siblings = first + jnp.arange(BRANCHES, dtype=np.int32)
    nodes = jnp.where(opens_other, node, siblings)
    others = jnp.where(opens_other, Kind.joined(kind, siblings), packed)
    upper, lower = middle - (inner + other_inner), middle - (outer + other_outer)
    gaps = PairGaps(
        upper, lower, middle - least + slack, other.distance, centre, node, packed, count > 0
    )
    return gaps, (nodes, others, count), other.work
