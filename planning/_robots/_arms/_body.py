"""An arm's spheres, arranged for the kernels that measure their gaps.

Every state is first measured at the `top` nodes of each link's tree, all at once. An arm of few
spheres has them all there. For any other, `_descent` goes further down where those do not decide.
"""

import functools
import itertools
from collections.abc import Sequence
from dataclasses import astuple, dataclass

import numpy as np
from jaxtyping import Float, Int

from dispertio_jax._core import (
    AnyArray,
    AnyRows,
    Frozen,
    Indices,
    Number,
    array_module,
    fingerprint,
    is_traced,
    padded,
    static,
)
from dispertio_jax.planning._robots._spheres import BRANCHES, FEW, SphereTree

from ._linkage import Linkage
from ._model import Model
from ._touching import pair_of

FAR = 1e3  # metres
_MOST_TOP_PAIRS = 3000
_OWN_A_TILE, _OTHERS_A_TILE = 4, 16


@dataclass(frozen=True, eq=False, repr=False)
class Layout:
    """Solid links are numbered by their frames, and a pair's first link comes first."""

    links: Indices  # among all the links
    frames: Indices
    roots: Indices  # of each link, among the nodes
    family_links: Indices  # the link of each family of nodes
    first_checked: int  # the links before this one may touch the scene
    top: Indices  # among the nodes; sorted by link
    top_links: Indices
    pairs: Int[np.ndarray, "pairs 2"]
    # A tile is some top nodes of one link, and some that they must not touch, with their pairs.
    tile_own: Int[np.ndarray, "tiles own"]
    tile_others: Int[np.ndarray, "tiles others"]
    tile_pairs: Int[np.ndarray, "tiles others"]
    rigid_pairs: Int[np.ndarray, "rigid 2"]  # links that only held joints keep apart
    is_flat: bool  # whether the top nodes are all the spheres

    @functools.cached_property
    def _digest(self) -> str:
        return fingerprint(astuple(self))

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Layout) and self._digest == other._digest

    def __hash__(self) -> int:
        return hash(self._digest)

    def __repr__(self) -> str:
        return self._digest

    @functools.cached_property
    def checked(self) -> Indices:
        """The top nodes that must keep clear of the scene."""
        return np.flatnonzero(self.top_links >= self.first_checked).astype(np.int32)


class Body(Frozen):
    linkage: Linkage
    nodes: Float[AnyArray, "slots 6"]  # of all the links' trees, each in its frame
    top: Float[AnyArray, "top 6"]
    levers: Float[AnyArray, "links joints"]
    pair_levers: Float[AnyArray, "pairs joints"]
    looseness: Float[AnyArray, " pairs"]  # the most that the gap of their top nodes understates
    padding: Float[AnyArray, " links"]
    rigid_gaps: Float[AnyArray, " rigid"]
    layout: Layout = static()

    @staticmethod
    def of(model: Model, linkage: Linkage) -> "Body":
        xp = array_module(model)
        links = sorted(model.solid_links, key=lambda link: (linkage.link_frames[link], link))
        frames = [linkage.link_frames[link] for link in links]
        if not any(frames):
            raise ValueError("no link that moves has a collision shape")
        trees = [model.spheres[link].moved(linkage.mounts[link]) for link in links]
        pairs, rigid = _checked_pairs(model, links, frames)
        layout = _layout(linkage, links, trees, pairs, rigid, model.mounted)

        tables = []
        for tree, root in zip(trees, layout.roots, strict=True):
            below = tree.nodes[:, 5:]
            tables.append(
                xp.hstack(
                    [tree.nodes[:, :5], xp.where(below > 0, below + int(root) // BRANCHES, 0)]
                )
            )
        nodes = xp.vstack(tables)
        levers = [_levers(linkage, frame, tree) for frame, tree in zip(frames, trees, strict=True)]
        # The joints that move both links do not change the gap between them.
        is_above = [np.isin(range(len(linkage.parents)), linkage.joints_above(x)) for x in frames]
        pair_levers = [
            xp.where(is_above[a] & is_above[b], 0, levers[a] + levers[b]) for a, b in pairs
        ]
        # No motion changes a rigid pair's gap, so only a sure overlap counts.
        gaps = xp.array(
            [_least_gap(trees[a], trees[b]) + 2 * model.overshoot for a, b in rigid], float
        )
        top = nodes[layout.top]
        loosest = xp.stack(
            [(top[:, 3] - top[:, 4])[layout.top_links == link].max() for link in range(len(links))]
        )
        return Body(
            linkage,
            nodes,
            top,
            xp.stack(levers),
            xp.array(pair_levers, float).reshape(len(pairs), len(linkage.parents)),
            loosest[layout.pairs].sum(axis=1),
            model.padding[layout.links],
            xp.where(gaps < 0, gaps, FAR),
            layout,
        )


def _checked_pairs(
    model: Model, links: Sequence[int], frames: Sequence[int]
) -> tuple[list[tuple[int, int]], list[tuple[int, int]]]:
    """Those that move against each other, and those that do not."""
    names = model.tree.link_names
    pairs = [
        (a, b)
        for a, b in itertools.combinations(range(len(links)), 2)
        if pair_of(names[links[a]], names[links[b]]) not in model.allowed
        and not model.are_fixed_together(links[a], links[b])
    ]
    moving = [(a, b) for a, b in pairs if frames[a] != frames[b]]
    return moving, [(a, b) for a, b in pairs if frames[a] == frames[b]]


def _layout(
    linkage: Linkage,
    links: Sequence[int],
    trees: Sequence[SphereTree],
    pairs: Sequence[tuple[int, int]],
    rigid: Sequence[tuple[int, int]],
    mounted: bool,
) -> Layout:
    frames = [linkage.link_frames[link] for link in links]
    roots = np.cumsum([0, *(len(tree.nodes) for tree in trees[:-1])])
    is_flat = sum(len(tree.spheres) for tree in trees) <= FEW
    tops = [np.array(tree.leaves if is_flat else tree.branches) for tree in trees]
    # An arm of many parts has too many pairs, so its smallest parts count as one ball each.
    for link in sorted(range(len(trees)), key=lambda link: trees[link].size) if not is_flat else ():
        if sum(len(tops[a]) * len(tops[b]) for a, b in pairs) > _MOST_TOP_PAIRS:
            tops[link] = np.zeros(1, int)
    top_links = np.repeat(np.arange(len(links)), [len(slots) for slots in tops])
    own = [np.flatnonzero(top_links == link) for link in range(len(links))]
    tiles = []
    for link in range(len(links)):
        others = [(node, pair) for pair, (a, b) in enumerate(pairs) if a == link for node in own[b]]
        for some, rows in itertools.product(
            _chunks(own[link], _OWN_A_TILE), _chunks(np.array(others), _OTHERS_A_TILE)
        ):
            tiles.append(np.append(some, rows.T))
    table = np.array(tiles, np.int32).reshape(-1, _OWN_A_TILE + 2 * _OTHERS_A_TILE)

    return Layout(
        links=np.array(links, np.int32),
        frames=np.array(frames, np.int32),
        roots=roots.astype(np.int32),
        family_links=np.repeat(
            np.arange(len(links), dtype=np.int32), [len(tree.nodes) // BRANCHES for tree in trees]
        ),
        first_checked=frames.count(0) if mounted else 0,
        top=(np.concatenate(tops) + roots[top_links]).astype(np.int32),
        top_links=top_links.astype(np.int32),
        pairs=np.array(pairs, np.int32).reshape(-1, 2),
        tile_own=table[:, :_OWN_A_TILE],
        tile_others=table[:, _OWN_A_TILE:-_OTHERS_A_TILE],
        tile_pairs=table[:, -_OTHERS_A_TILE:],
        rigid_pairs=np.array(rigid, np.int32).reshape(-1, 2),
        is_flat=is_flat,
    )


def _chunks(rows: np.ndarray, size: int) -> list[np.ndarray]:
    return [padded(rows[first : first + size], size) for first in range(0, len(rows), size)]


def _levers(linkage: Linkage, frame: int, tree: SphereTree) -> AnyArray:
    """For any node of the tree."""
    is_node = tree.nodes[:, 3:4] >= 0
    return (
        array_module(tree).where(is_node, linkage.levers(frame, tree.nodes[:, :3]), 0).max(axis=0)
    )


def _least_gap(first: SphereTree, second: SphereTree) -> Number:
    """It is exact only where it is negative."""

    def gaps(some: AnyRows, others: AnyRows) -> AnyArray:
        squares = ((some[:, None, :3] - others[None, :, :3]) ** 2).sum(axis=2)
        return squares**0.5 - some[:, None, 3] - others[None, :, 3]

    some, others = first.spheres, second.spheres
    if not is_traced((first, second)):
        some = some[(gaps(some, second.nodes[np.array(second.branches)]) < 0).any(axis=1)]
        others = others[(gaps(others, first.nodes[np.array(first.branches)]) < 0).any(axis=1)]
    return gaps(some, others).min(initial=FAR)
