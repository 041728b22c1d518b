"""Solids and point clouds in space."""

import functools
import math
from collections.abc import Callable, Sequence
from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array
from jaxtyping import Float

from dispertio_jax._core import (
    AnyArray,
    AnyRows,
    AnyVector,
    Converted,
    HostState,
    Number,
    Numbers,
    RowsField,
    Scalar,
    ScalarField,
    State,
    array_module,
    checks,
    is_traced,
    leaf,
    note,
    plain_number,
    ragged,
    room_for,
)
from dispertio_jax._geometry import NO_TURN, moved, quaternion_of, quaternion_product, rotations
from dispertio_jax.planning._worlds import Field, World

from ._cloud import CloudField, clustered
from ._scene_field import SceneField, to_solid
from ._staging import Staging

SIZES = {"boxes": 3, "spheres": 1, "cylinders": 2, "capsules": 2}  # numbers after the centre
_SURROUND = 10.0  # metres of free space around a scene with no bounds
_OPEN_MARGIN, _OPEN_MARGIN_SHARE = 5e-4, 2e-5  # for such a scene: metres, or a part of its size
_LEAST_ROWS, _ABSENT = 32, -1e6  # of each kind, as JAX sees them; and the size of a filler
_LEAST_ROOM = 64  # rows of a field's table; smaller scenes share compiled code


class Solids(NamedTuple):
    """Every kind as one: a box whose upright edges are rounded, and then all of it."""

    centres: Float[AnyArray, "n 3"]
    turns: Float[AnyArray, "n 3 3"]
    halves: Float[AnyArray, "n 3"]
    around_axis: Float[AnyArray, " n"]
    all_round: Float[AnyArray, " n"]


class Scene(World):
    """A world of three axes, for arms, balls and points.

    A solid is a row: its centre, its sizes, and optionally a quaternion (x, y, z, w).

    Attributes:
        boxes: the sizes are the three full sides.
        spheres: the radius.
        cylinders: the height, along their own z, and the radius.
        capsules: the same, with the height between the centres of the caps.
        points: a cloud, as rows (x, y, z). Each is a ball of `point_radius`.
        lower, upper: walls. By default they are 10 m beyond the obstacles and the origin.
        names: of the solids in the order above, for messages.
    """

    boxes: RowsField = leaf(default=())
    spheres: RowsField = leaf(default=())
    cylinders: RowsField = leaf(default=())
    capsules: RowsField = leaf(default=())
    points: RowsField = leaf(default=())
    point_radius: ScalarField = leaf(default=0.01)
    lower: Converted[Numbers | None, AnyVector | None] = leaf(default=None)
    upper: Converted[Numbers | None, AnyVector | None] = leaf(default=None)
    names: Converted[Sequence[str], tuple[str, ...]] = note(default=())
    _staging: Staging | None = leaf(default=None, kw_only=True)
    # Added to the gap from each solid to each of an arm's links.
    _allowances: Float[AnyArray, "solids links"] | None = leaf(default=None, kw_only=True)

    def __post_init__(self) -> None:
        points = self.points if len(self.points) else np.zeros((0, 3))
        self._set(
            **{kind: _checked_rows(kind, getattr(self, kind)) for kind in SIZES},
            points=checks.many_states("points", points, 3),
            point_radius=checks.positive("point_radius", self.point_radius),
            names=tuple(map(str, self.names or ())),
        )
        if len(self.names) not in (0, count := sum(len(getattr(self, kind)) for kind in SIZES)):
            raise ValueError(f"there are {len(self.names)} names for {count} solids")
        if self._staging is not None and len(self._staging.in_frames) != count:
            raise ValueError("the rules of this scene's file are for other solids; edit the file")
        if (self.lower is None) != (self.upper is None):
            raise ValueError("give both lower and upper, or neither")
        if self.lower is not None and self.upper is not None:
            lower, upper = checks.bounds(self.lower, self.upper)
            checks.shaped("lower", lower, 3)
            self._set(lower=lower, upper=upper)

    @functools.cached_property
    def _packed(self) -> "Scene":  # type: ignore[override]
        kinds = [getattr(self, kind) for kind in SIZES]
        if not all(map(_is_a_known_table, [*kinds, *self._columns])):
            return self
        return self._filled([room_for(len(rows), _LEAST_ROWS) for rows in kinds])

    def _filled(self, counts: Sequence[int]) -> "Scene":
        """With so many rows of each kind. A solid of negative size is not there."""
        kinds = {kind: np.asarray(getattr(self, kind)) for kind in SIZES}
        sizes = [len(rows) for rows in kinds.values()]
        which, rank = ragged(np.array(sizes))
        places = (np.cumsum(counts) - counts)[which] + rank

        def spread(rows: AnyRows) -> AnyRows:
            result = np.zeros((sum(counts), rows.shape[1]), rows.dtype)
            result[places] = rows
            return result

        for (kind, rows), count in zip(kinds.items(), counts, strict=True):
            filler = np.array([0, 0, 0, *[_ABSENT] * SIZES[kind], *NO_TURN], rows.dtype)
            kinds[kind] = np.vstack(
                [rows, np.broadcast_to(filler, (count - len(rows), len(filler)))]
            )
        return self._with(**kinds)._with_columns(spread)

    def _unpacked(self) -> "Scene":
        kinds = {kind: getattr(self, kind) for kind in SIZES}
        if not all(map(_is_a_known_table, [*kinds.values(), *self._columns])):
            return self
        is_real = {kind: np.asarray(rows)[:, 3] > _ABSENT / 2 for kind, rows in kinds.items()}
        everywhere = np.concatenate(list(is_real.values()))
        scene = self if len(self.names or ()) == everywhere.sum() else self._with(names=())
        if everywhere.all():
            return scene
        scene = scene._with(
            **{kind: np.asarray(rows)[is_real[kind]] for kind, rows in kinds.items()}
        )
        return scene._with_columns(lambda rows: np.asarray(rows)[everywhere])

    @property
    def _columns(self) -> list[AnyRows]:
        """The other tables that have a row for each solid."""
        staged = (
            [self._staging.in_frames, self._staging.may_touch]
            if isinstance(self._staging, Staging)
            else []
        )
        return staged + ([] if self._allowances is None else [self._allowances])

    def _with_columns(self, change: Callable[[AnyRows], AnyRows]) -> "Scene":
        staging, allowances = self._staging, self._allowances
        if staging is not None:
            staging = staging._with(
                in_frames=change(staging.in_frames), may_touch=change(staging.may_touch)
            )
        return self._with(
            _staging=staging, _allowances=None if allowances is None else change(allowances)
        )

    @functools.cached_property
    def _is_absent(self) -> AnyArray:
        return array_module(self).concatenate(
            [getattr(self, kind)[:, 3] < _ABSENT / 2 for kind in SIZES]
        )

    @functools.cached_property
    def solids(self) -> Solids:
        xp = array_module(self)
        boxes, spheres, cylinders, capsules = kinds = [getattr(self, kind) for kind in SIZES]

        def upright(rows: AnyRows) -> AnyRows:
            return rows[:, 3:4] * np.array([[0, 0, 0.5]])

        def zeros(rows: AnyRows) -> AnyVector:
            return np.zeros(len(rows))

        columns = (
            [rows[:, :3] for rows in kinds],
            [rotations(rows[:, -4:]) for rows in kinds],
            [boxes[:, 3:6] / 2, 0 * spheres[:, :3], upright(cylinders), upright(capsules)],
            [zeros(boxes), zeros(spheres), cylinders[:, 4], zeros(capsules)],
            [zeros(boxes), spheres[:, 3], zeros(cylinders), capsules[:, 4]],
        )
        centres, turns, halves, around_axis, all_round = map(xp.concatenate, columns)
        is_absent = self._is_absent
        sizes = xp.where(is_absent[:, None], 0, halves), xp.where(is_absent, 0, around_axis)
        return Solids(centres, turns, sizes[0], sizes[1], xp.where(is_absent, _ABSENT, all_round))

    @functools.cached_property
    def box(self) -> tuple[AnyVector, AnyVector]:
        if self.lower is not None and self.upper is not None:
            return self.lower, self.upper
        xp, solids = array_module(self), self.solids
        reach = (solids.halves.sum(axis=1) + solids.around_axis + solids.all_round)[:, None]
        corners = (
            xp.where(self._is_absent[:, None], 0, solids.centres + x) for x in (-reach, reach)
        )
        places = [*corners, self.points, np.zeros((1, 3))]
        everything = xp.concatenate(places)
        return everything.min(axis=0) - _SURROUND, everything.max(axis=0) + _SURROUND

    @property
    def default_margin(self) -> Number:
        if self.lower is not None:
            return super().default_margin
        xp = array_module(self)
        size = abs(xp.stack(self.box)).max()
        return plain_number(xp.maximum(_OPEN_MARGIN, _OPEN_MARGIN_SHARE * size))

    def clearance(self, point: State) -> Scalar:
        return self.field(np.inf, differentiable=True).at(self._by_axis(point))

    def field(self, exact_to: Number, *, differentiable: bool = False) -> Field:
        xp, counts = array_module(self), None
        table = self._table
        if self._allowances is not None:
            table = xp.hstack([table, self._allowances])
        if not differentiable:
            is_there, plain = ~self._is_absent, len(self.boxes) + len(self.spheres)
            counts = xp.stack([is_there[:plain].sum(), is_there.sum()]).astype(np.int32)
            table = table[xp.argsort(~is_there, stable=True)]
            table = xp.pad(table, ((0, room_for(len(table), _LEAST_ROOM) - len(table)), (0, 0)))
        cloud = None
        if len(self.points):
            cloud = CloudField(self._clusters, self.point_radius, exact_to + self.point_radius)
        return SceneField(*self.box, table, counts, cloud)

    @property
    def _table(self) -> AnyRows:
        """A row of `solids` side by side, for each."""
        columns = [rows.reshape(len(rows), math.prod(rows.shape[1:])) for rows in self.solids]
        return array_module(self).hstack(columns)

    @functools.cached_property
    def _clusters(self) -> Float[AnyArray, "clusters 3 points"]:
        return clustered(self.points)

    def _moved(self, poses: Sequence[AnyArray], shares: AnyRows) -> "Scene":
        """With each solid moved by that pose for which its row of `shares` has a one."""
        xp, fields, first = array_module((self, poses, shares)), {}, 0
        for kind in SIZES:
            rows = getattr(self, kind)
            own = shares[first : (first := first + len(rows))]
            for pose, is_there in zip(poses, own.T, strict=True):
                turn = xp.tile(quaternion_of(pose[:3, :3]), (len(rows), 1))
                parts = (
                    moved(rows[:, :3], pose),
                    rows[:, 3:-4],
                    quaternion_product(turn, rows[:, -4:]),
                )
                rows = xp.where(is_there[:, None] > 0, xp.hstack(parts), rows)
            fields[kind] = rows
        return self._with(**fields)

    def _with_no_arm(self) -> "Scene":
        """The only frame is then the world's, and the rules for links do not apply."""
        if self._staging is not None and len(frames := self._staging.frames) > 1:
            raise ValueError(
                f"objects are given in the frames {' and '.join(frames)}; plan for the arm that "
                "has them, or add fixed_frame_transforms"
            )
        return self._with(_staging=None) if self._staging is not None else self

    def describe_place(self, point: HostState) -> str:
        return self._with(_allowances=None)._describe_contact(point, 0)

    def _describe_contact(self, point: HostState, part: int) -> str:
        field = self.field(np.inf, differentiable=True)
        assert isinstance(field, SceneField)
        axes = list(jnp.asarray(point, float))
        gaps = np.array([to_solid(row, axes) for row in jnp.asarray(field.table, float)] + [np.inf])
        if self._allowances is not None:
            gaps[:-1] += self._allowances[:, part]
        if field.cloud is not None and field.cloud.at(axes) < gaps.min():
            return "the point cloud"
        return [*self._labels, "the scene's wall"][gaps.argmin()]

    @property
    def _labels(self) -> tuple[str, ...]:
        """The solids' names, or else their places."""
        places = (f"{kind}[{i}]" for kind in SIZES for i in range(len(getattr(self, kind))))
        return self.names or tuple(places)

    def __repr__(self) -> str:
        counts = ((len(getattr(self, kind)), kind) for kind in (*SIZES, "points"))
        return f"Scene({', '.join(f'{count} {kind}' for count, kind in counts if count)})"


def _is_a_known_table(rows: object) -> bool:
    return isinstance(rows, np.ndarray | Array) and rows.ndim == 2 and not is_traced(rows)


def _checked_rows(kind: str, given: Numbers) -> AnyRows:
    """Each with its quaternion."""
    width = 3 + SIZES[kind]
    if isinstance(given, list | tuple) and all(isinstance(row, list | tuple) for row in given):
        given = [(*row, *NO_TURN) if len(row) == width else row for row in given]
    rows = checks.finite(kind, given)
    rows = rows if rows.size else np.zeros((0, width))
    if rows.ndim != 2 or rows.shape[1] not in (width, width + 4):
        raise ValueError(
            f"{kind} must be rows of {width} numbers, or of {width + 4} with a quaternion; "
            f"got shape {rows.shape}"
        )
    if rows.shape[1] == width:
        rows = array_module(rows).hstack([rows, np.tile(NO_TURN, (len(rows), 1))])
    if not is_traced(rows) and (rows[:, 3:width] < 0).any():
        raise ValueError(f"the sizes of {kind} must not be negative")
    if not is_traced(rows) and not rows[:, width:].any(axis=1).all():
        raise ValueError(f"a quaternion of {kind} is zero; (0, 0, 0, 1) is no turn")
    return rows
