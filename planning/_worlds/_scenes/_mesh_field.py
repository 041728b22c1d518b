"""Distances to the meshes of a scene.

Each point takes the meshes in the order of its distances to the boxes around them, for as long as
the next may matter. A round takes one mesh for every point, and searches them all together.
"""

import functools
from collections.abc import Callable
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from dispertio_jax._core import (
    AnyArray,
    AnyRows,
    Axes,
    Frozen,
    Number,
    SameTree,
    gather,
    host_jit,
    in_any_case,
    lesser,
    norm,
    stored,
    varying,
    with_slope_of,
)
from dispertio_jax.planning._worlds import fold_rows
from dispertio_jax.planning._worlds._meshes import Tables, nearest

from ._solid import in_own_frame, to_solid

_FAR = 1e6


class _Choice(NamedTuple):
    """For each point: the next mesh, the bound that its box gives, and that of the one after."""

    mesh: Array
    bound: Array
    next_bound: Array


class _Contact(NamedTuple):
    distance: Array
    mesh: Array
    point: Axes  # in its frame
    is_inside: Array


class MeshField(Frozen):
    tables: Tables
    rows: AnyRows  # a solid for the box around each mesh, and its surface's number
    count: AnyArray
    exact_to: Number

    def at(self, point: Axes) -> Array:
        """Signed. It has gradients by the point, and by the poses of the meshes."""
        flat = [axis.ravel() for axis in point]
        fixed, fixed_point = lax.stop_gradient((self, flat))
        found = fixed._contacts(fixed_point)
        offset = self._offsets(flat, found)
        guide = jnp.where(found.is_inside, -norm(offset), norm(offset))
        return with_slope_of(found.distance, guide).reshape(point[0].shape)

    def nearest_one(self, point: Axes) -> tuple[int, float]:
        """For one known point: the number of the mesh, and the distance."""
        found = _contacts_from_python(self, [axis.ravel() for axis in point])
        return int(found.mesh[0]), float(found.distance[0])

    def _contacts(self, point: Axes) -> _Contact:
        exact_to = jnp.asarray(self.exact_to, point[0].dtype)

        def matters(bound: Array, least: Array) -> Array:
            return (bound < least) & ((bound <= exact_to) | (bound < least / 2))

        def search(choice: _Choice, found: _Contact) -> tuple[_Contact, Array]:
            row = self._own(choice.mesh)
            wanted, local = matters(choice.bound, found.distance), in_own_frame(row, point)
            distance, place = nearest(
                self.tables,
                self._surfaces(choice.mesh),
                [stored(x) for x in local],
                exact_to,
                wanted,
            )
            own = _Contact(distance, choice.mesh, place, distance < 0)
            is_nearer = wanted & (own.distance < found.distance)
            found = jax.tree.map(functools.partial(jnp.where, is_nearer), own, found)
            goes_on, left = matters(choice.next_bound, found.distance), choice.next_bound
            least = jnp.where(goes_on, found.distance, lesser(found.distance, left))
            return found._replace(distance=least), goes_on

        zeros = jnp.zeros_like(point[0])
        first = _Contact(zeros + _FAR, zeros.astype(np.int32), [zeros] * 3, zeros > 0)
        return self._in_rounds(point, search, first)

    def _in_rounds(
        self,
        point: Axes,
        search: Callable[[_Choice, SameTree], tuple[SameTree, Array]],
        first: SameTree,
    ) -> SameTree:
        """`search` also says which points need another round. It must leave the others alone."""
        rows = jnp.asarray(self.rows, float)
        numbered = jnp.column_stack([rows, jnp.arange(len(rows), dtype=rows.dtype)])
        far = jnp.full(len(point[0]), jnp.inf, rows.dtype)

        def one_round(carry: tuple[_Choice, SameTree, Array]) -> tuple[_Choice, SameTree, Array]:
            last, found, _ = carry

            def add_box(row: Array, best: _Choice) -> _Choice:
                bound, mesh = to_solid(stored(row), point), row[-1].astype(np.int32)
                bound = stored(bound)
                is_later = (bound > last.bound) | (bound == last.bound) & (mesh > last.mesh)
                bound = jnp.where(is_later, bound, jnp.inf)
                second = lesser(best.next_bound, -lesser(-bound, -best.bound))
                is_first = bound < best.bound
                return _Choice(
                    jnp.where(is_first, mesh, best.mesh), lesser(best.bound, bound), second
                )

            choice = fold_rows(numbered, self.count, add_box, _Choice(0 * last.mesh, far, far))
            found, goes_on = search(choice, found)
            return choice, found, goes_on.any()

        before = _Choice(jnp.zeros(len(point[0]), np.int32), -far, far)
        return lax.while_loop(
            lambda carry: in_any_case(carry[2]),
            one_round,
            varying((before, first, jnp.array(True))),
        )[1]

    def _offsets(self, point: Axes, found: _Contact) -> list[Array]:
        local = in_own_frame(self._own(found.mesh), point)
        return [x - place for x, place in zip(local, found.point, strict=True)]

    def _own(self, mesh: Array) -> Array:
        return gather(jnp.asarray(self.rows[:, :12], float), mesh).T

    def _surfaces(self, mesh: Array) -> Array:
        return gather(self.rows[:, -1].astype(np.int32), mesh)


_contacts_from_python = host_jit(MeshField._contacts)
