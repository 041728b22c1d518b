"""A world as an arm's motion check sees it: tables that have no names and coarse capacities."""

from typing import NamedTuple

import numpy as np
from jaxtyping import Float, Int

from dispertio_jax._core import (
    AnyArray,
    AnyRows,
    AnyVector,
    Number,
    array_module,
    overrides,
    room_for,
    under_jit,
)
from dispertio_jax.planning._robots._arms import Arm
from dispertio_jax.planning._worlds import Field, World
from dispertio_jax.planning._worlds._clouds import BallTree
from dispertio_jax.planning._worlds._meshes import Tables
from dispertio_jax.planning._worlds._scenes import Scene

SOLID_CAPACITY = 256  # Scenes with up to so many solids and meshes share their compiled code.
ENDLESS = 1e6  # metres
_WALLS = 6


class Solid(NamedTuple):
    """The columns of a solid. It is a box whose upright edges are rounded, and then all of it."""

    centre: AnyArray
    axes: AnyArray  # its own x, y and z, one after another
    lower: AnyArray  # the box's corners, in those axes
    upper: AnyArray
    around_axis: AnyArray
    all_round: AnyArray
    surface: AnyArray  # for the box around a mesh, which surface that is; otherwise -1
    number: AnyArray  # among the scene's own; -1 for a wall
    from_base: AnyArray  # Nothing nearer than this to the arm's base can touch it.

    @staticmethod
    def of(columns: AnyArray) -> "Solid":
        axes = columns[3:12].reshape(3, 3, *columns.shape[1:])
        return Solid(columns[:3], axes, columns[12:15], columns[15:18], *columns[18:])


class Obstacles(NamedTuple):
    """The solids are sorted by their distance from the arm's base. The scene's walls are six."""

    solids: Float[AnyArray, "solids 23"]
    # What is added to the gap between a link and each solid. In the last row it is added to the
    # gaps to the cloud and the field.
    allowances: Float[AnyArray, "solids+1 links"]
    count: Int[AnyArray, ""]
    base: AnyVector
    meshes: Tables | None = None
    cloud: BallTree | None = None
    field: Field | None = None  # of a world that is no scene


def obstacles_of(
    world: World, arm: Arm, exact_to: Number, differentiable: bool = False
) -> Obstacles:
    """Arrange a world for an arm, once the two have met."""
    xp, links = array_module((world, arm)), np.array(arm._layout.links)
    base, padding = arm._linkage.origins[0, :, 3], arm._model.padding[links]
    is_padded = xp is np and not under_jit()
    if isinstance(world, Scene) and not overrides(world, Scene, "field"):
        solids, allowances = _solids(world, base, links, padding)
        count = len(solids) - world._is_absent.sum()
        meshes = world._tables and world._tables.on_device
        others = Obstacles(solids, allowances, count, base, meshes, world._ball_tree(is_padded))
    else:
        solids, allowances, count = np.zeros((1, 23)), np.zeros((1, len(links))), 0
        field = (
            world.field(exact_to, differentiable=True) if differentiable else world.field(exact_to)
        )
        others = Obstacles(solids, allowances, count, base, field=field)

    spare_solids = spare_links = 0
    if is_padded:
        spare_solids = room_for(len(solids) - _WALLS, SOLID_CAPACITY) + _WALLS - len(solids)
        spare_links = len(arm._compact().links) - len(links)
    return others._replace(
        solids=xp.pad(solids, ((0, spare_solids), (0, 0))),
        allowances=xp.vstack(
            [
                xp.pad(allowances, ((0, spare_solids), (0, spare_links))),
                xp.pad(-padding, (0, spare_links))[None],
            ]
        ),
        count=xp.asarray(count, np.int32),
    )


def _solids(
    scene: Scene, base: AnyVector, links: np.ndarray, padding: AnyVector
) -> tuple[AnyRows, AnyRows]:
    xp, own = array_module((scene, base, padding)), scene.solids
    count, meshes = len(own.centres), scene.meshes[:, 3]
    surfaces = xp.concatenate([np.full(count - len(meshes), -1.0), meshes])
    axes = own.turns.transpose(0, 2, 1).reshape(count, 9)
    columns = (
        own.centres,
        axes,
        -own.halves,
        own.halves,
        own.around_axis,
        own.all_round,
        surfaces,
        np.arange(count),
    )
    solids = xp.vstack([xp.column_stack(columns), _walls(*scene.box)])

    allowed = (
        np.zeros((count, len(links))) if scene._allowances is None else scene._allowances[:, links]
    )
    allowances = (
        xp.vstack([xp.minimum(allowed, ENDLESS), np.zeros((_WALLS, len(links)))]) - padding[None]
    )

    each = Solid.of(xp.pad(solids, ((0, 0), (0, 1))).T)
    local = (each.axes * (base[:, None] - each.centre)[None]).sum(axis=1)
    beyond = local - xp.clip(local, each.lower, each.upper)
    growth = each.around_axis + each.all_round - allowances.min(axis=1)
    from_base = xp.sqrt((beyond**2).sum(axis=0) + 1e-30) - xp.maximum(growth, 0)
    is_absent = xp.concatenate([scene._is_absent, np.zeros(_WALLS, bool)])
    order = xp.argsort(xp.where(is_absent, np.inf, from_base), stable=True)
    return xp.column_stack([solids, from_base])[order], allowances[order]


def _walls(lower: AnyVector, upper: AnyVector) -> AnyRows:
    """Return the six half-spaces around a box, as solids that end only where they meet it."""
    corners = array_module((lower, upper)).stack([lower, upper])[np.repeat([0, 1], 3)]
    return array_module(corners).hstack([corners, _WALLS_AT_THE_ORIGIN])


_WALLS_AT_THE_ORIGIN = np.column_stack(
    [
        np.tile(np.eye(3).ravel(), (_WALLS, 1)),
        -ENDLESS * (1 - np.eye(_WALLS, 3, -3)),
        ENDLESS * (1 - np.eye(_WALLS, 3)),
        np.tile([0, 0, -1, -1], (_WALLS, 1)),
    ]
)
