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
    working_dtype,
)
from dispertio_jax.planning._robots._arms import LINK_CAPACITY, Arm, SphereRobot
from dispertio_jax.planning._worlds import Field, World
from dispertio_jax.planning._worlds._clouds import BoxTree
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


class Obstacles(Field):
    """The solids are sorted by their distance from the arm's base. The scene's walls are six."""

    solids: Float[AnyArray, "solids 23"]
    # What is added to the gap between a link and each solid. The last row is for the field and
    # the cloud, and those before it, backwards, are for the cloud's further groups.
    allowances: Float[AnyArray, "rows links"]
    size: Int[AnyArray, ""]
    base: AnyVector
    meshes: Tables | None = None
    cloud: BoxTree | None = None
    field: Field | None = None  # of a world that is no scene


def obstacles_of(
    world: World, arm: SphereRobot, exact_to: Number, differentiable: bool = False
) -> Obstacles:
    """Arrange a world for an arm, once the two have met."""
    xp, base, growths = array_module((world, arm)), arm._base, arm._paddings[None]
    base, growths = xp.asarray(base), xp.asarray(growths)
    is_padded = xp is np and not under_jit()
    meshes, cloud, field = None, None, None
    if isinstance(world, Scene) and not overrides(world, Scene, "field"):
        if world._allowances is not None and isinstance(arm, Arm):
            allowed = xp.minimum(world._allowances[:, np.array(arm._layout.links)], ENDLESS)
            growths = growths - xp.pad(allowed, ((_WALLS, 1), (0, 0)))
        solids, count = _solids(world, base, growths.max()), _WALLS + (~world._is_absent).sum()
        meshes, cloud = world._tables and world._tables.on_device, world._box_tree(is_padded)
    else:
        options = {"differentiable": True} if differentiable else {}
        solids, count, field = _WALLS_AT_THE_ORIGIN, 0, world.field(exact_to, **options)

    order = xp.argsort(solids[:, -1], stable=True)
    allowances = -growths[
        xp.append(order, -1) if len(growths) > 1 else np.zeros(len(order) + 1, int)
    ]
    solids = solids[order]
    if cloud is not None and isinstance(world, Scene):
        depths = world._clouds.depths(arm._part_names)
        allowances = xp.concatenate([allowances[:-1], allowances[-1:] + depths[::-1]])
    if is_padded:
        solids, allowances = _padded(solids, allowances, room_for(growths.shape[1], LINK_CAPACITY))
    return Obstacles(solids, allowances, xp.asarray(count, np.int32), base, meshes, cloud, field)


def _padded(solids: AnyRows, allowances: AnyRows, links: int) -> tuple[AnyRows, AnyRows]:
    (count, width), dtype = solids.shape, working_dtype()
    room = _WALLS + room_for(count - _WALLS, SOLID_CAPACITY)
    all_solids, all_allowances = (
        np.zeros((room, width), dtype),
        np.zeros((room + len(allowances) - count, links), dtype),
    )
    all_solids[:count], own = solids, all_allowances[:, : allowances.shape[1]]
    own[:count], own[room:] = allowances[:count], allowances[count:]
    return all_solids, all_allowances


def _solids(scene: Scene, base: AnyVector, growth: Number) -> AnyRows:
    """Return the scene's walls and then its solids. No link has grown by more than `growth`."""
    xp, own, (lower, upper) = array_module((scene, base, growth)), scene.solids, scene.box
    count, meshes, growth = len(own.centres), scene.meshes[:, 3], xp.maximum(growth, 0)
    reach = xp.sqrt((own.halves**2).sum(axis=1) + 1e-30) + own.around_axis + own.all_round + growth
    from_base = xp.sqrt(((own.centres - base[None]) ** 2).sum(axis=1) + 1e-30) - reach
    surfaces = xp.concatenate([np.full(count - len(meshes), -1.0), meshes])
    box = own.centres, own.turns.transpose(0, 2, 1).reshape(count, 9), -own.halves, own.halves
    numbers = xp.array(
        [own.around_axis, own.all_round, surfaces, np.arange(count, dtype=float), from_base]
    )

    to_walls = xp.concatenate([base - lower, upper - base]) - growth
    corners = xp.array([lower, lower, lower, upper, upper, upper])
    walls = corners, _WALLS_AT_THE_ORIGIN[:, 3:-1], to_walls[:, None]
    return xp.concatenate([xp.concatenate(x, axis=1) for x in (walls, (*box, numbers.T))])


# The six half-spaces around a box, as solids that end only where they meet it.
_WALLS_AT_THE_ORIGIN = np.column_stack(
    [
        np.zeros((_WALLS, 3)),
        np.tile(np.eye(3).ravel(), (_WALLS, 1)),
        -ENDLESS * (1 - np.eye(_WALLS, 3, -3)),
        ENDLESS * (1 - np.eye(_WALLS, 3)),
        np.tile([0, 0, -1, -1, 0], (_WALLS, 1)),
    ]
)
