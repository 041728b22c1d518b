"""Spheres that contain a mesh's surface.

The surface is cut into small tiles. A sphere that holds a tile's corners holds all of it.
A sphere whose centre lies at some depth within the solid may be larger than the overshoot by that.
So the deepest places are tried first, and ever shallower ones for the tiles that are left.
"""

import itertools
import math
from collections.abc import Iterator

import numpy as np
import scipy
from jaxtyping import Float

from dispertio_jax._core import Flags, HostStates, Indices, Values, brief
from dispertio_jax._geometry import Quads, Triangles, tiled

_TILE, _VOXEL = 1.45, 0.9  # of the overshoot: the width of a tile, and a voxel's side
_MOST_VOXELS, _MOST_TILES = 3 * 10**7, 4 * 10**6
_SHALLOWER = 0.72  # each layer of places, beside the one before
_SEEDS_APART = 0.5  # of the radius of the flat patch that a sphere holds
_SAME_CORNER = 1 / 64  # of a tile
_SKIN = 3  # voxels from the outside; faces that lie deeper are within a mesh of overlapping parts
_ROUNDING = 1 + 1e-9


def cover_mesh(triangles: Triangles, overshoot: float) -> Float[np.ndarray, "spheres 5"]:
    """Rows of a centre, a radius, and how far that sticks out of the solid.

    The solid is what the triangles enclose; an open mesh is only a surface.
    """
    size = np.ptp(triangles, axis=(0, 1))
    if np.prod(size / (_VOXEL * overshoot) + 3) > _MOST_VOXELS:
        raise ValueError(
            f"a shape of {brief(size)} metres is too large for an overshoot of {overshoot:g}; "
            "raise overshoot, or scale a mesh that is in millimetres"
        )
    if (tiles := tiled(triangles, _TILE * overshoot, _MOST_TILES)) is None:
        raise ValueError("the shape has too much surface for this overshoot; raise it")
    left = tiles.corners
    solid, middles, found = _Solid(left, overshoot), left.mean(axis=1), []
    for places, nominal in solid.layers():
        # A few tiles, spread as the spheres will be, look for the nearest place of this layer.
        seeds = _one_a_cell(middles, _SEEDS_APART * math.sqrt(2 * nominal * overshoot))
        nearest = scipy.spatial.KDTree(places, compact_nodes=False, balanced_tree=False).query(
            middles[seeds], distance_upper_bound=nominal + overshoot
        )[1]
        seeds, centres = seeds[nearest < len(places)], places[nearest[nearest < len(places)]]
        depths = solid.depths(centres)
        fits = _radii_to_hold(left[seeds], centres) <= depths + overshoot
        spheres, is_held = _greedy(
            left, middles, seeds[fits], centres[fits], depths[fits], overshoot
        )
        found.append(spheres)
        left, middles = left[~is_held], middles[~is_held]
    on_surface = _greedy(
        left, middles, np.arange(len(left)), middles, np.zeros(len(left)), overshoot
    )
    return np.vstack([*found, on_surface[0]])


def _one_a_cell(points: HostStates, side: float) -> Indices:
    cells = (points * (1 / side) + 2**19).astype(int)
    return np.unique(cells @ (2**40, 2**20, 1), return_index=True)[1]


def _greedy(
    tiles: Quads,
    middles: HostStates,
    seeds: Indices,
    centres: HostStates,
    depths: Values,
    overshoot: float,
) -> tuple[HostStates, Flags]:
    """Take each seed's sphere, deepest first, unless an earlier one holds that tile."""
    is_held, spheres = np.zeros(len(tiles), bool), []
    index = (
        scipy.spatial.cKDTree(middles, 64, compact_nodes=False, balanced_tree=False)
        if len(seeds)
        else None
    )
    order = np.argsort(-depths, kind="stable")
    for seed, rank in zip(seeds[order].tolist(), order.tolist(), strict=True):
        if index is None or is_held[seed]:
            continue
        centre, most = centres[rank], depths[rank] + overshoot
        near = np.array(index.query_ball_point(centre, most, return_sorted=False))
        near = near[~is_held[near]]
        radii = _radii_to_hold(tiles[near], centre[None])
        is_held[near[radii <= most]] = True
        radius = radii[radii <= most].max()
        spheres.append((*centre, radius, max(radius - depths[rank], 0)))
    return np.array(spheres).reshape(-1, 5), is_held


def _radii_to_hold(tiles: Quads, centres: HostStates) -> Values:
    offsets = tiles - centres[:, None]
    a, b, c, d = np.einsum("ncx,ncx->cn", offsets, offsets)
    return np.sqrt(np.maximum(np.maximum(a, b), np.maximum(c, d))) * _ROUNDING


class _Solid:
    """The voxels that a surface of tiles encloses."""

    def __init__(self, tiles: Quads, overshoot: float) -> None:
        self._side, self._tile = _VOXEL * overshoot, _TILE * overshoot
        corners = tiles.transpose(1, 0, 2).reshape(-1, 3)
        self._origin = np.array([axis.min() for axis in corners.T]) - 1.5 * self._side
        cells = ((corners - self._origin) * (1 / self._side)).astype(int)
        low, high = (extreme(cells.reshape(4, -1, 3), axis=0) for extreme in (np.min, np.max))
        # Every voxel that a tile's box meets is a wall, so nothing leaks through a closed mesh.
        walls = np.zeros(high.max(axis=0) + 2, bool)
        steps = [
            [np.minimum(low[:, axis] + n, high[:, axis]) for n in range(3)] for axis in range(3)
        ]
        for voxels in itertools.product(*steps):
            walls[voxels] = True
        regions = scipy.ndimage.label(~walls)[0]
        outside = regions == regions[0, 0, 0]
        self._rough = np.where(walls, 0, scipy.ndimage.distance_transform_edt(~outside))
        is_skin = scipy.ndimage.maximum_filter(outside, 2 * _SKIN + 1)[*cells.T]
        corners = corners[is_skin]
        once = _one_a_cell(corners - self._origin, _SAME_CORNER * self._tile)
        self._skin = scipy.spatial.KDTree(corners[once], leafsize=64, balanced_tree=False)

    def layers(self) -> Iterator[tuple[HostStates, float]]:
        """Places of about one depth, and the most that it is; from the deepest outwards."""
        voxels = np.argwhere(self._rough > 0)
        rough = self._rough[*voxels.T]
        level, shallowest = rough.max(initial=0) - 0.75, rough.min(initial=np.inf)
        while len(rough):
            layer = voxels[(rough >= level) & (rough < level + 1.5)]
            if len(layer):
                yield self._origin + (layer + 0.5) * self._side, (level + 1) * self._side
            if level <= shallowest:
                return
            level = max(min(level * _SHALLOWER, level - 1), shallowest)

    def depths(self, places: HostStates) -> Values:
        """Each point of a tile is no nearer than this, given that its corners are not."""
        apart = np.maximum(self._skin.query(places)[0] - 2 * _SAME_CORNER * self._tile, 0)
        return np.sqrt(np.maximum(apart**2 - self._tile**2 / 3, 0))
