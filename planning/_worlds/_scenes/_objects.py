"""Taking named objects out of a scene and putting them in. An object may have several solids."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from dispertio_jax._core import AnyVector, Flags, HostStates, Values
from dispertio_jax._geometry import Pose, as_pose, quaternion_of
from dispertio_jax.planning._worlds import clearances
from dispertio_jax.planning._worlds._clouds import Clouds
from dispertio_jax.planning._worlds._meshes import Mesh, Tables

from ._rows import SIZES, mesh_rows
from ._scene import Scene
from ._staging import Staging


class Solid(NamedTuple):
    kind: str
    sizes: Sequence[float]
    pose: Pose
    mesh: Mesh | None = None


def scene_from(solids: Sequence[Solid], names: Sequence[str] = ()) -> Scene:
    """They must be in the order of their kinds."""

    def rows(kind: str) -> HostStates:
        own = (one for one in solids if one.kind == kind)
        return np.array([[*x.pose[:3, 3], *x.sizes, *quaternion_of(x.pose[:3, :3])] for x in own])

    return Scene(
        rows("boxes"),
        rows("spheres"),
        rows("cylinders"),
        rows("capsules"),
        planes=rows("planes"),
        sheets=rows("sheets"),
        meshes=[one.mesh.at(one.pose) for one in solids if one.mesh],
        names=names,
    )


def solids_named(scene: Scene, name: str) -> Flags:
    if name not in (names := scene._labels):
        known = (
            ", ".join(dict.fromkeys([*names, *(cloud.name for cloud in scene._clouds)]))
            or "it has none"
        )
        raise ValueError(f"{name!r} is none of the scene's objects: {known}")
    return np.array(names) == name


def only(scene: Scene, kept: Flags) -> Scene:
    rows = {kind: getattr(scene, kind)[kept[scene._are(kind)]] for kind in SIZES}
    names = tuple(np.array(scene._labels)[kept].tolist())
    return scene._with(**rows, names=names)._with_columns(lambda table: table[kept])


def bare(scene: Scene) -> Scene:
    """Its solids alone."""
    plain = scene.boxes, scene.spheres, scene.cylinders, scene.capsules
    solids = Scene(*plain, planes=scene.planes, sheets=scene.sheets, meshes=scene._meshes)
    return solids._with(_geoms=scene._geoms, _origins=scene._origins)


def frame_of_object(thing: Scene) -> Pose:
    """Return that of the body which its file made it from, or else that of its first solid."""
    poses = [np.append(row[:3], row[-4:]) for kind in SIZES for row in getattr(thing, kind)]
    for pose, origin in zip(poses, () if thing._origins is None else thing._origins, strict=False):
        if origin.any():
            return as_pose("the solid's pose", pose) @ as_pose("the object's pose", origin)
    return as_pose("the object's pose", poses[0])


def with_object(scene: Scene, name: str, thing: Scene) -> Scene:
    if name in scene._labels:
        raise ValueError(f"the scene has an object named {name!r} already")
    balls = np.insert(thing.points, 3, thing.point_radius, axis=1)
    thing = thing._with(spheres=np.vstack([thing.spheres, Scene(spheres=balls).spheres]))
    rows = {kind: np.vstack([getattr(scene, kind), getattr(thing, kind)]) for kind in SIZES}
    rows["meshes"], tables = _with_meshes(scene, thing)
    added = len(thing._kinds)
    order = np.argsort(np.append(scene._kinds, thing._kinds), kind="stable")
    names = tuple(np.array([*scene._labels, *[name] * added])[order].tolist())
    is_new = order >= len(order) - added
    scene = scene._with(**rows, names=names, _tables=tables)._with_columns(
        lambda table: np.pad(table, ((0, added), (0, 0)))[order]
    )
    for column in scene._own_columns.keys() & thing._own_columns.keys():
        scene._own_columns[column][is_new] = thing._own_columns[column]
    return scene


def with_cloud_as_balls(scene: Scene, name: str) -> Scene:
    """Turn the cloud of this name, if there is one, into an object of the same balls."""
    if (cloud := scene._clouds.named(name)) is None:
        return scene
    is_own, others = (
        scene._clouds.points_of(name),
        Clouds(x for x in scene._clouds if x is not cloud),
    )
    thing = Scene(points=scene.points[is_own], point_radius=scene.point_radius)
    scene = with_object(
        scene._with(points=scene.points[~is_own], _named_clouds=others), name, thing
    )
    for part, depth in cloud.depths:
        before = staging_of(scene).depths([part])[:, 0]
        scene = with_depths(scene, part, np.where(solids_named(scene, name), depth, before))
    return scene


def _with_meshes(scene: Scene, thing: Scene) -> tuple[HostStates, Tables | None]:
    """A scene keeps the surface of what was taken from it, and so the shapes of its tables."""
    known = () if scene._tables is None else scene._tables.surfaces
    return mesh_rows([*scene._meshes, *thing._meshes], known)


def staging_of(scene: Scene) -> Staging:
    return scene._staging or Staging.blank(len(scene._labels))


def with_depths(scene: Scene, part: str, depths: AnyVector | None) -> Scene:
    """How deep a part of the arm may go into each solid. None forgets the part."""
    staging = staging_of(scene)
    columns = dict(zip(staging.parts, staging.may_touch.T, strict=False)) | {part: depths}
    known = {name: column for name, column in sorted(columns.items()) if column is not None}
    table = np.column_stack([*known.values(), staging.may_touch[:, -1]])
    return scene._with(_staging=staging._with(parts=tuple(known), may_touch=table))


def box_around(scene: Scene) -> HostStates:
    """Return the two corners of a box that holds all but its planes; no rows if it is empty."""
    centres, turns, halves, around_axis, all_round = map(np.asarray, scene._bounded)
    sides = halves + around_axis[:, None] * (1, 1, 0)
    reach = (abs(turns) * sides[:, None]).sum(axis=2) + all_round[:, None]
    points, radius = np.asarray(scene.points), float(scene.point_radius)
    places = np.vstack([centres - reach, centres + reach, points - radius, points + radius])
    return np.array([places.min(axis=0), places.max(axis=0)]) if len(places) else places


def half_thicknesses(scene: Scene) -> Values:
    """The depth of each solid's deepest point; for a mesh, that of its box."""
    _, _, halves, around_axis, all_round = map(np.asarray, scene.solids)
    return np.minimum(halves[:, :2].min(axis=1) + around_axis, halves[:, 2]) + all_round


def distances_to(scene: Scene, points: HostStates) -> Values:
    return clearances(scene.field(np.inf), points) if len(points) else np.zeros(0)
