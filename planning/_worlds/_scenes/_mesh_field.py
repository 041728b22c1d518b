"""Distances to the meshes of a scene.

Each point takes the meshes in the order of its distances to the boxes around them, for as long as
the next may matter. A round takes one mesh for every point, and searches them all together.
"""

import functools
import math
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
    in_any_case,
    lesser,
    norm,
    static,
    stored,
    varying,
    with_slope_of,
)
from dispertio_jax._geometry import dot
from dispertio_jax.planning._worlds import Step, fold_rows
from dispertio_jax.planning._worlds._meshes import Tables, decide, nearest

from ._solid import WIDTH, in_own_axes, in_own_frame, nearing_solid, to_solid

_SURE = 2e-6  # metres beyond what is enough, so that rounding cannot undo a verdict
_SURE_SHARE = 1e-6  # and of its size: an absent sphere has a vast negative radius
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
    rows: AnyRows  # a solid for the box around each mesh, its allowances, and its surface's number
    count: AnyArray
    exact_to: Number
    is_rough: bool = static(default=False)  # it then guesses, with no search

    def without_allowances(self) -> "MeshField":
        return self._with(rows=self.rows[:, np.append(np.arange(WIDTH), -1)])

    def at(self, point: Axes, parts: AnyArray) -> Array:
        """Signed. It has gradients by the point, and by the poses of the meshes."""
        flat, parts = _flat(point, parts)
        fixed, fixed_point = lax.stop_gradient((self, flat))
        found = fixed._contacts(fixed_point, parts)
        offset = self._offsets(flat, found)
        guide = jnp.where(found.is_inside, -norm(offset), norm(offset))
        return with_slope_of(found.distance, guide).reshape(point[0].shape)

    def with_slopes(self, point: Axes, parts: AnyArray) -> tuple[Array, Axes]:
        flat, parts = _flat(point, parts)
        found = self._contacts(flat, parts)
        offset, turn = self._offsets(flat, found), self._own(found.mesh)[3:12].reshape(3, 3, -1)
        size = jnp.where(found.is_inside, -1, 1).astype(turn.dtype) * (norm(offset) + 1e-30)
        slopes = [dot(row, offset) / size for row in turn]
        return jax.tree.map(lambda x: x.reshape(point[0].shape), (found.distance, slopes))

    def nearest_one(self, point: Axes, part: int) -> tuple[int, float]:
        """For one known point: the number of the mesh, and the distance."""
        found = jax.jit(MeshField._contacts)(self, *_flat(point, np.array(part)))
        return int(found.mesh[0]), float(found.distance[0])

    def nearing(self, point: Axes, step: Step, parts: AnyArray) -> tuple[Array, Array]:
        """A distance and an approach, of which the second tells only whether enough is left."""
        shape, (flat, parts) = point[0].shape, _flat(point, parts)
        surely_enough = step.enough + (_SURE + _SURE_SHARE * abs(step.enough))
        *half, enough = _flat([*step.half, surely_enough], np.zeros(()), shape)[0]
        teams = math.prod(shape[step.is_all_or_none :])

        def to_box(row: Array) -> Array:
            """Within the box, the point may be as deep in the mesh."""
            distance, approach = nearing_solid(row, flat, half, False)
            return jnp.where(distance > approach + _SURE, distance - approach, -_FAR)

        def search(
            choice: _Choice, found: tuple[Array, Array]
        ) -> tuple[tuple[Array, Array], Array]:
            row, allowance = self._own(choice.mesh), self._allowances(choice.mesh, parts)
            wanted = (found[1] | step.measuring) & (choice.bound <= enough)
            place, along = (
                list(map(stored, x)) for x in (in_own_frame(row, flat), in_own_axes(row, half))
            )
            surfaces = self._surfaces(choice.mesh)
            own = decide(
                self.tables,
                surfaces,
                place,
                along,
                enough - allowance,
                wanted,
                teams,
                step.measuring,
            )
            upper = lesser(found[0], jnp.where(wanted, own.upper + allowance, _FAR))
            is_clear = found[1] & own.is_clear
            return (upper, is_clear), (is_clear | step.measuring) & (choice.next_bound <= enough)

        first = jnp.full_like(enough, _FAR), jnp.ones(len(enough), bool)
        upper, is_clear = self._in_rounds(to_box, parts, search, first)
        # A clear point needs no more than to be so, and then its approach loses no digits.
        distance = jnp.where(is_clear, enough, lesser(upper, enough + 1))
        approach = jnp.where(is_clear, 0, jnp.maximum(distance - enough, 0) + 1)
        return distance.reshape(shape), approach.reshape(shape)

    def _contacts(self, point: Axes, parts: Array) -> _Contact:
        exact_to = jnp.asarray(self.exact_to, point[0].dtype)

        def matters(bound: Array, least: Array) -> Array:
            return (bound < least) & ((bound <= exact_to) | (bound < least / 2))

        def search(choice: _Choice, found: _Contact) -> tuple[_Contact, Array]:
            row, allowance = self._own(choice.mesh), self._allowances(choice.mesh, parts)
            wanted, local = matters(choice.bound, found.distance), in_own_frame(row, point)
            reach = None if self.is_rough else exact_to - allowance
            distance, place = nearest(
                self.tables, self._surfaces(choice.mesh), [stored(x) for x in local], reach, wanted
            )
            own = _Contact(distance + allowance, choice.mesh, place, distance < 0)
            is_nearer = wanted & (own.distance < found.distance)
            found = jax.tree.map(functools.partial(jnp.where, is_nearer), own, found)
            goes_on, left = matters(choice.next_bound, found.distance), choice.next_bound
            least = jnp.where(goes_on, found.distance, lesser(found.distance, left))
            return found._replace(distance=least), goes_on

        zeros = jnp.zeros_like(point[0])
        first = _Contact(zeros + _FAR, zeros.astype(np.int32), [zeros] * 3, zeros > 0)
        return self._in_rounds(lambda row: to_solid(row, point), parts, search, first)

    def _in_rounds(
        self,
        to_box: Callable[[Array], Array],
        parts: Array,
        search: Callable[[_Choice, SameTree], tuple[SameTree, Array]],
        first: SameTree,
    ) -> SameTree:
        """`search` also says which points need another round. It must leave the others alone."""
        rows = jnp.asarray(self.rows, float)
        numbered = jnp.column_stack([rows, jnp.arange(len(rows), dtype=rows.dtype)])
        far = jnp.full(len(parts), jnp.inf, rows.dtype)

        def one_round(carry: tuple[_Choice, SameTree, Array]) -> tuple[_Choice, SameTree, Array]:
            last, found, _ = carry

            def add_box(row: Array, best: _Choice) -> _Choice:
                bound, mesh = to_box(stored(row)), row[-1].astype(np.int32)
                if len(row) > WIDTH + 2:
                    bound += gather(row[WIDTH:-2], parts)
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

        before = _Choice(jnp.zeros(len(parts), np.int32), -far, far)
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

    def _allowances(self, mesh: Array, parts: Array) -> Array:
        table = jnp.asarray(self.rows[:, WIDTH:-1], float)
        if not table.size:
            return jnp.zeros(len(mesh), table.dtype)
        return lesser(
            gather(table.ravel(), mesh * table.shape[1] + parts),
            jnp.full(len(mesh), 2 * _FAR, table.dtype),
        )


def _flat(
    axes: Axes, parts: AnyArray, shape: tuple[int, ...] | None = None
) -> tuple[list[Array], Array]:
    shape = axes[0].shape if shape is None else shape
    *flat, parts = (
        jnp.broadcast_to(x, shape).ravel() for x in (*axes, jnp.asarray(parts, np.int32))
    )
    return flat, parts
