"""Worlds of different sizes as one batch."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TypeVar

import jax
import numpy as np

from dispertio_jax._core import checks, is_traced, padded
from dispertio_jax.planning._worlds import GridWorld, ShapeWorld, World
from dispertio_jax.planning._worlds._scenes import SIZES, Scene

SomeWorld = TypeVar("SomeWorld", bound=World)


def stack(worlds: Sequence[SomeWorld]) -> SomeWorld:
    """Stack worlds into one whose arrays have a first axis for `vmap`.

    Filling them up to one size adds no obstacle. A grid is filled with blocked cells, where it was
    blocked already by ending.

    Args:
        worlds: all of one class.
    """
    given = [checks.instance("each world", world, World) for world in worlds]
    if not given:
        raise ValueError("there are no worlds to stack")
    if len(kinds := {type(world).__name__ for world in given}) > 1:
        raise ValueError(
            f"the worlds must be of one kind, but there are {' and '.join(sorted(kinds))}"
        )
    if is_traced(given):
        raise TypeError("stack takes concrete worlds; call it outside jit, vmap and grad")
    filled: Sequence[World] = given
    if grids := [world for world in given if isinstance(world, GridWorld)]:
        filled = _grids(grids)
    if shapes := [world for world in given if isinstance(world, ShapeWorld)]:
        filled = _shapes(shapes)
    if scenes := [world for world in given if isinstance(world, Scene)]:
        filled = _scenes(scenes)
    forms = [
        (jax.tree.structure(world), list(map(np.shape, jax.tree.leaves(world)))) for world in filled
    ]
    if other := next((index for index, form in enumerate(forms) if form != forms[0]), 0):
        raise ValueError(
            f"worlds 0 and {other} differ in more than their obstacles, such as in what "
            "their files say of the robot"
        )
    return jax.tree.map(lambda *arrays: np.stack(arrays), *filled)


def _grids(grids: list[GridWorld]) -> list[GridWorld]:
    shape = np.max([grid.blocked.shape for grid in grids], axis=0)
    return [
        grid._with(
            blocked=np.pad(
                grid.blocked,
                [(0, more) for more in shape - grid.blocked.shape],
                constant_values=True,
            ),
            y_down=grids[0].y_down,
        )
        for grid in grids
    ]


def _shapes(worlds: list[ShapeWorld]) -> list[ShapeWorld]:
    """A filler is a point at the world's corner, or a corner that is said again."""
    discs, polygons = (
        max(len(getattr(world, kind)) for world in worlds) for kind in ("discs", "polygons")
    )
    ordered = [
        [
            *sorted(map(np.asarray, world.polygons), key=len, reverse=True),
            *[np.asarray(world.lower)[None]] * (polygons - len(world.polygons)),
        ]
        for world in worlds
    ]
    corners = [max(map(len, same_rank)) for same_rank in zip(*ordered, strict=True)]
    return [
        world._with(
            discs=np.vstack(
                [world.discs, np.tile(np.append(world.lower, 0), (discs - len(world.discs), 1))]
            ),
            polygons=tuple(map(padded, own, corners)),
        )
        for world, own in zip(worlds, ordered, strict=True)
    ]


def _scenes(scenes: list[Scene]) -> list[Scene]:
    if len({len(scene.points) > 0 for scene in scenes}) > 1:
        raise ValueError("either every scene must have a point cloud, or none")
    if len({scene.lower is None for scene in scenes}) > 1:
        raise ValueError("either every scene must have lower and upper, or none")
    tables = [scene._tables for scene in scenes if scene._tables is not None]
    if 0 < len(tables) < len(scenes):
        scenes = [scene._with(_tables=scene._tables or tables[0]) for scene in scenes]
    packed, points = [scene._packed for scene in scenes], max(len(scene.points) for scene in scenes)
    counts = np.max([[len(getattr(one, kind)) for kind in SIZES] for one in packed], axis=0)
    return [
        scene._filled(counts.tolist())._with(
            points=padded(np.asarray(scene.points), points),
            names=(),
            _tables=scene._tables and scene._tables.like_the_largest(tables),
        )
        for scene in scenes
    ]
