"""The obstacles nearest to a state, as flat walls in the space of states."""

import functools
from typing import NamedTuple

import jax.numpy as jnp
from jaxtyping import Float

from dispertio_jax._core import AnyArray, Scalar, States, norm, short_kernel, stored

from ._gaps import as_length, to_world
from ._setting import Setting

WALLS = 3  # around each state
_ALIKE = 0.8  # the cosine above which a wall adds nothing to a nearer one


class Walls(NamedTuple):
    rooms: Float[AnyArray, "states walls"]  # how far the state is from each; negative beyond it
    normals: Float[AnyArray, "states walls dim"]


@short_kernel
def walls_around(setting: Setting, states: States, step: Scalar) -> Walls:
    """For a body of spheres. Differences over `step` give every gap's slopes in one pass."""
    dim = states.shape[1]
    shifts = step * jnp.eye(dim, dim + 1, 1, dtype=states.dtype)
    probes = [stored(axis) for axis in states.T[:, None] + shifts[:, :, None]]
    body, own = setting.robot.at_states(probes, setting.dim)
    gaps = to_world(setting, body, probes[0], probes[0])[0]
    kept = [as_length(setting, one, one.at_states(probes)) for one in setting.constraints]
    gaps = jnp.concatenate([gaps, *([] if own is None else [own]), *kept])
    slopes = [(gaps[:, 1 + axis] - gaps[:, 0]) / step for axis in range(dim)]
    steepness = stored(norm(slopes))
    # A gap that no step changes is no wall; its slopes are only rounding.
    matters = steepness * step > setting.floor / 8
    steepness = jnp.where(matters, steepness, 1)
    rooms = jnp.where(matters, (gaps[:, 0] - setting.finest) / steepness, jnp.inf)
    normals, found = [stored(slope / steepness) for slope in slopes], []
    for _ in range(WALLS):
        nearest = rooms.argmin(axis=0)[None]
        room, *normal = (jnp.take_along_axis(rows, nearest, 0) for rows in (rooms, *normals))
        found.append((room[0], jnp.concatenate(normal).T))
        cosines = functools.reduce(jnp.add, map(jnp.multiply, normals, normal))
        rooms = stored(jnp.where(cosines > _ALIKE, jnp.inf, rooms))
    return Walls(*(jnp.stack(parts, axis=1) for parts in zip(*found, strict=True)))
