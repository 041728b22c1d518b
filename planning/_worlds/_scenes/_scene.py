"""Solids, meshes and point clouds in space."""

from __future__ import annotations

import functools
from collections.abc import Callable, Sequence
from typing import Protocol, Self

import jax.numpy as jnp
import numpy as np
from jax import Array
from jaxtyping import Float

from dispertio_jax._core import (
    AnyArray,
    AnyRows,
    AnyVector,
    Converted,
    Flags,
    HostState,
    HostStates,
    Indices,
    Number,
    Numbers,
    RowsField,
    Scalar,
    ScalarField,
    State,
    Tree,
    array_module,
    checks,
    current_device,
    derived,
    is_traced,
    leaf,
    note,
    plain_number,
    ragged,
    room_for,
    working_dtype,
)
from dispertio_jax._geometry import NO_TURN, moved, quaternion_of, quaternion_product
from dispertio_jax.planning._worlds import World
from dispertio_jax.planning._worlds._clouds import BoxTree, CloudField, Clouds, clustered
from dispertio_jax.planning._worlds._meshes import Mesh, Tables

from ._mesh_field import MeshField
from ._rows import (
    ABSENT,
    ENDLESS,
    SIZES,
    Solids,
    bounded_solids,
    checked_rows,
    endless_solids,
    have_moved,
    is_absent,
    mesh_rows,
)
from ._scene_field import SceneField
from ._sensed import Seen, own_spheres, with_frame
from ._solid import to_solid
from ._staging import Staging

_SURROUND = 10.0  # metres of free space around a scene with no bounds
_OPEN_MARGIN, _OPEN_MARGIN_SHARE = 5e-4, 2e-5  # for such a scene: metres, or a part of its size
_LEAST_ROWS = dict.fromkeys(SIZES, 32) | dict.fromkeys(ENDLESS, 2)  # as JAX sees them
_LEAST_ROOM = 64  # rows of a field's table; smaller scenes share compiled code
_COLUMNS = ("_allowances", "_geoms", "_origins")
_WORKED_OUT = ("_bounded", "solids", "box", "default_margin", "_clusters", "_box_trees")


class Geoms(Protocol):
    """MuJoCo's `MjData`, or MJX's `Data`."""

    @property
    def geom_xpos(self) -> AnyArray: ...
    @property
    def geom_xmat(self) -> AnyArray: ...


class Scene(World):
    """A world of three axes, for arms, balls and points.

    A solid is a row: its centre, its sizes, and optionally a quaternion (x, y, z, w).

    Attributes:
        point_radius: of each point of the cloud.
        boxes: the sizes are the three full sides.
        spheres: the radius.
        cylinders: the height, along their own z, and the radius.
        capsules: the same, with the height between the centres of the caps.
        planes: a point and a normal. All that lies behind it is blocked.
        sheets: the same, but with no thickness, and so free on both sides.
        meshes: given as a list of `Mesh`. The one size of their rows says which it is.
        points: a cloud, as rows (x, y, z). Each is a ball of `point_radius`.
        lower, upper: walls. By default they are 10 m beyond the obstacles and the origin, and
            out of any arm's reach.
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
    planes: RowsField = leaf(default=(), kw_only=True)
    sheets: RowsField = leaf(default=(), kw_only=True)
    meshes: Converted[Sequence[Mesh] | AnyRows, AnyRows] = leaf(default=(), kw_only=True)
    _tables: Tables | None = leaf(default=None, kw_only=True)
    # One more than the number of the MuJoCo geom that each solid is, or zero.
    _geoms: Float[AnyArray, "solids 1"] | None = leaf(default=None, kw_only=True)
    # The frame of the object that each solid is a part of, as a pose in the solid's; or zeros.
    _origins: Float[AnyArray, "solids 7"] | None = derived(default=None, kw_only=True)
    _envelope: AnyRows | None = derived(default=None, kw_only=True)  # of an arm that stands in it
    _named_clouds: Clouds | None = note(default=None, kw_only=True)

    def __post_init__(self) -> None:
        points = self.points if len(self.points) else np.zeros((0, 3))
        if not isinstance(given := self.meshes, list | tuple | np.ndarray | Array):
            raise TypeError(f"meshes must be a list of Mesh, got {type(given).__name__}")
        if isinstance(given, list | tuple) or (self._tables is None and len(given)):
            rows, tables = mesh_rows([checks.instance("each mesh", one, Mesh) for one in given])
            self._set(meshes=rows, _tables=tables)
        self._set(
            **{kind: checked_rows(kind, getattr(self, kind)) for kind in SIZES},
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
        if not is_traced(self):  # A query then finds the scene's tables ready.
            _ = self.solids, self.default_margin

    def _with(self, **fields: object) -> Self:
        """A copy with the same obstacles keeps what has been worked out about them."""
        copy = super()._with(**fields)
        if fields.keys() <= {"names", "_staging", "_allowances"}:
            _ = self._box_trees  # The two then share those that are built later.
            copy._set(**{name: vars(self)[name] for name in _WORKED_OUT if name in vars(self)})
        return copy

    @functools.cached_property
    def _packed(self) -> Scene:  # type: ignore[override]
        kinds = [getattr(self, kind) for kind in SIZES]
        if not all(map(_is_a_known_table, [*kinds, *self._columns])):
            return self
        counts = list(map(room_for, map(len, kinds), _LEAST_ROWS.values()))
        return self._filled([*counts[:-1], counts[-1] * (self._tables is not None)])

    def _filled(self, counts: Sequence[int]) -> Scene:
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
            filler = np.array([0, 0, 0, *[ABSENT] * SIZES[kind], *NO_TURN], rows.dtype)
            kinds[kind] = np.vstack(
                [rows, np.broadcast_to(filler, (count - len(rows), len(filler)))]
            )
        return self._with(**kinds)._with_columns(spread)

    def _unpacked(self) -> Scene:
        kinds = {kind: getattr(self, kind) for kind in SIZES}
        if not all(map(_is_a_known_table, [*kinds.values(), *self._columns])):
            return self
        is_real = {kind: ~is_absent(np.asarray(rows)) for kind, rows in kinds.items()}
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
        return staged + list(self._own_columns.values())

    @property
    def _own_columns(self) -> dict[str, AnyRows]:
        return {name: rows for name in _COLUMNS if (rows := getattr(self, name)) is not None}

    def _with_columns(self, change: Callable[[AnyRows], AnyRows]) -> Scene:
        if (staging := self._staging) is not None:
            staging = staging._with(
                in_frames=change(staging.in_frames), may_touch=change(staging.may_touch)
            )
        own = {name: change(rows) for name, rows in self._own_columns.items()}
        return self._with(_staging=staging, **own)

    def _with_spheres(self, spheres: HostStates) -> Scene:
        """Return it with further ones, as rows (x, y, z, radius), for which no rule holds."""
        scene = self._unpacked()
        place, own = len(scene.boxes), np.vstack([checked_rows("spheres", spheres), scene.spheres])
        return scene._with(spheres=own, names=())._with_columns(
            lambda rows: np.insert(np.asarray(rows), [place] * len(spheres), 0, axis=0)
        )

    def _with_room_for(self, envelope: AnyRows) -> Scene:
        """Return the scene with its walls beyond an arm's reach, unless the user has set them."""
        is_near = not is_traced(envelope) and np.abs(envelope).max() < _SURROUND / 2
        return self if is_near or self.lower is not None else self._with(_envelope=envelope)

    @checks.concrete(
        "build the scene outside them, or give Scene(points=) a fixed number of points"
    )
    def with_cloud(
        self,
        points: Numbers,
        radius: float = 0.01,
        *,
        ignore: tuple[Seen, Numbers] | None = None,
        padding: float = 0.01,
        name: str = "cloud",
    ) -> Scene:
        """Return the scene with a sensor's frame, in the place of any earlier one of that name.

        It keeps a ball round some of the points, so that each of the others lies within one.
        Space that the sensor does not see counts as free.

        Args:
            points: rows of (x, y, z) in the world, or an image of them. Those that are not finite
                are dropped.
            radius: of each ball. All clouds of a scene have the same.
            ignore: an arm, and its state when the frame was taken. The points on it and on what it
                holds are removed.
            padding: so are those whose balls would come this near to it, for the sensor's noise.
            name: for `allow_contact` and `grasp`.
        """
        radius, clouds = checks.host_number("radius", radius), self._clouds
        if radius != self.point_radius and any(x.size and x.name != name for x in clouds):
            raise ValueError(
                f"all clouds must have one radius, and the scene's is {self.point_radius:g}"
            )
        if name in self._labels:
            raise ValueError(f"the scene has a solid named {name!r} already")
        spheres = own_spheres(
            ignore, self, radius + checks.host_number("padding", padding, or_zero=True)
        )
        own, clouds = with_frame(np.asarray(self.points), clouds, name, points, radius, spheres)
        scene = self._with(points=own, point_radius=np.array(radius), _named_clouds=clouds)
        _ = scene._box_tree(is_padded=True), scene.default_margin  # A query then finds them ready.
        return scene

    @property
    def _clouds(self) -> Clouds:
        return Clouds.of(self._named_clouds, len(self.points))

    def at(self, data: Geoms) -> Scene:
        """Return a scene from `load_mjcf` with its geoms where MuJoCo's or MJX's data now has them.

        Run `mj_kinematics` on the data first. It compiles nothing, and works under `jit`.

        Args:
            data: an `MjData`, or that of MJX.
        """
        if self._geoms is None:
            raise ValueError("this scene is not from load_mjcf, so it has no geoms to move")
        places, turns = checks.finite("geom_xpos", data.geom_xpos), data.geom_xmat
        xp = array_module((self, places, turns))
        turns, numbers = xp.reshape(turns, (-1, 3, 3)), self._geoms[:, 0].astype(np.int32)
        if places.ndim != 2 or (not is_traced(numbers) and numbers.max(initial=0) > len(places)):
            raise ValueError("the data is of another model, or a batch; for that use jax.vmap")
        if not is_traced(turns) and not turns.any(axis=(1, 2)).all():
            raise ValueError("the data has no poses yet; call mujoco.mj_kinematics(model, data)")
        fields, first = {}, 0
        for kind in SIZES:
            rows = getattr(self, kind)
            geom = numbers[first : (first := first + len(rows))] - 1
            parts = xp.asarray(places)[geom], rows[:, 3:-4], quaternion_of(turns[geom])
            fields[kind] = xp.where(geom[:, None] >= 0, xp.hstack(parts), rows)
        if self._staging is None or not self._staging.seams:
            return self._with(**fields)
        moves = (have_moved(getattr(self, kind), rows) for kind, rows in fields.items())
        staging = self._staging.without_seams_at(xp.where(xp.hstack(list(moves)), numbers, 0))
        return self._with(**fields, _staging=staging)

    @property
    def _is_absent(self) -> AnyArray:
        return self._bounded.all_round < ABSENT / 2

    @functools.cached_property
    def _bounded(self) -> Solids:
        """With each plane as a mere point."""
        return bounded_solids({kind: getattr(self, kind) for kind in SIZES}, self._tables)

    @property
    def _kinds(self) -> Indices:
        """Of each solid, as its place in `SIZES`."""
        return np.repeat(range(len(SIZES)), [len(getattr(self, kind)) for kind in SIZES])

    def _are(self, *kinds: str) -> Flags:
        return np.isin(list(SIZES), kinds)[self._kinds]

    @functools.cached_property
    def solids(self) -> Solids:
        """All the rows in one table, each as a rounded box."""
        if not (count := len(self.planes) + len(self.sheets)):
            return self._bounded
        xp, end = array_module(self), len(self._bounded.centres) - len(self.meshes)
        planes = (endless_solids(kind, getattr(self, kind), *self.box) for kind in ENDLESS)
        columns = zip(self._bounded, *planes, strict=True)
        return Solids(*(xp.concatenate([x[: end - count], *own, x[end:]]) for x, *own in columns))

    @functools.cached_property
    def box(self) -> tuple[AnyVector, AnyVector]:
        if self.lower is not None and self.upper is not None:
            return self.lower, self.upper
        xp, solids = array_module(self), self._bounded
        reach = (solids.halves.sum(axis=1) + solids.around_axis + solids.all_round)[:, None]
        # A filler lies at the origin, which the box holds anyway.
        centres, reach = xp.where(reach < 0, 0, solids.centres), xp.maximum(reach, 0)
        arm = [] if self._envelope is None else [self._envelope]
        cloud = [xp.stack([x.min(), x.max()]) for x in self.points.T] if len(self.points) else []
        places = xp.concatenate(
            [centres - reach, centres + reach, xp.reshape(xp.array(cloud).T, (-1, 3)), *arm]
        )
        return places.min(axis=0, initial=0) - _SURROUND, places.max(axis=0, initial=0) + _SURROUND

    @functools.cached_property
    def default_margin(self) -> Number:
        if self.lower is not None:
            return super().default_margin
        xp = array_module(self)
        size = xp.maximum(-self.box[0], self.box[1]).max()
        return plain_number(xp.maximum(_OPEN_MARGIN, _OPEN_MARGIN_SHARE * size))

    def clearance(self, point: State) -> Scalar:
        return self.field(np.inf, differentiable=True).at(self._by_axis(point))

    def field(self, exact_to: Number, *, differentiable: bool = False) -> SceneField:
        xp, table, solids, cloud, meshes = array_module(self), self.solids.table, None, None, None
        table, boxes = xp.split(table, [len(table) - len(self.meshes)])
        is_there, is_a_mesh = xp.split(~self._is_absent, [len(table)])

        def in_front(rows: AnyRows, is_real: AnyArray) -> AnyRows:
            rows = rows[xp.argsort(~is_real, stable=True)]
            return xp.pad(rows, ((0, room_for(len(rows), _LEAST_ROOM) - len(rows)), (0, 0)))

        if not differentiable:
            solids = xp.asarray(is_there.sum(), np.int32)
            table = in_front(table, is_there)
        if len(self.points):
            cloud = CloudField(self._clusters, self.point_radius, exact_to + self.point_radius)
        if self._tables is not None:
            rows = in_front(xp.hstack([boxes, self.meshes[:, 3:4]]), is_a_mesh)
            count = xp.asarray(is_a_mesh.sum(), np.int32)
            meshes = MeshField(self._tables.on_device, rows, count, exact_to)
        return SceneField(*self.box, table, solids, cloud, meshes)

    @functools.cached_property
    def _clusters(self) -> Float[AnyArray, "clusters 3 points"]:
        return clustered(self.points)

    def _box_tree(self, is_padded: bool) -> BoxTree | None:
        if not len(self.points):
            return None
        if not is_padded:
            return BoxTree.of(self.points, self.point_radius, self._clouds.groups)
        if (place := (working_dtype(), current_device())) not in self._box_trees:
            tree = BoxTree.of(self.points, self.point_radius, self._clouds.groups)
            self._box_trees[place] = tree.on_the_device()
        return self._box_trees[place]

    @functools.cached_property
    def _box_trees(self) -> dict[Tree, BoxTree]:
        return {}

    def _moved(self, poses: Sequence[AnyArray], shares: AnyRows) -> Scene:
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

    def _with_no_arm(self) -> Scene:
        """The only frame is then the world's, and the rules for links do not apply."""
        if self._staging is not None and len(frames := self._staging.plain_frames) > 1:
            raise ValueError(
                f"objects are given in the frames {' and '.join(frames)}; plan for the arm that "
                "has them, or add fixed_frame_transforms"
            )
        return self._with(_staging=None) if self._staging is not None else self

    def describe_place(self, point: HostState) -> str:
        field = self.field(np.inf, differentiable=True)
        axes = list(jnp.asarray(point, float))
        gaps = np.array([to_solid(row, axes) for row in jnp.asarray(field.table, float)])
        gaps = np.append(gaps, np.full(len(self.meshes) + 1, np.inf))
        if field.meshes is not None:
            mesh, gap = field.meshes.nearest_one(axes)
            gaps[len(field.table) + mesh] = gap
        if field.cloud is not None and field.cloud.at(axes) < gaps.min():
            return "the point cloud"
        return [*self._labels, "the scene's wall"][gaps.argmin()]

    @property
    def _labels(self) -> tuple[str, ...]:
        """The solids' names, or else their places."""
        places = (f"{kind}[{i}]" for kind in SIZES for i in range(len(getattr(self, kind))))
        return self.names or tuple(places)

    @property
    def _meshes(self) -> list[Mesh]:
        surfaces = () if self._tables is None else self._tables.surfaces
        poses = np.delete(np.asarray(self.meshes), 3, axis=1)
        return [
            Mesh._of(surfaces[int(row[3])], pose)
            for row, pose in zip(self.meshes, poses, strict=True)
        ]

    def __repr__(self) -> str:
        counts = ((len(getattr(self, kind)), kind) for kind in (*SIZES, "points"))
        return f"Scene({', '.join(f'{count} {kind}' for count, kind in counts if count)})"


def _is_a_known_table(rows: object) -> bool:
    return isinstance(rows, np.ndarray | Array) and rows.ndim == 2 and not is_traced(rows)
