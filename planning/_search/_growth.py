"""Joining two sets of a graph's nodes with the bidirectional tree."""

import jax
import numpy as np

from dispertio_jax._core import Indices, padded, progress_bar, room_for, short_kernel
from dispertio_jax._geometry import spread_points
from dispertio_jax.planning._loops import (
    Grown,
    Seeds,
    Trees,
    grow_once,
    is_growing,
    joined_path,
    planted,
)

from ._graph import Graph, skipping
from ._guide import Guide
from ._search import Search

_ROOTS, _WAYPOINTS, _GUIDE_STATES = 4096, 2048, 256
_LEAST_SAMPLES = 2048  # Smaller sets share compiled code.


@short_kernel
def _joined_path(trees: Trees) -> Grown:
    return joined_path(trees, _WAYPOINTS)


def join_sides(
    search: Search, graph: Graph, budget: int, guide: Guide | None = None, skip: int = 0
) -> bool:
    """From all that the start reaches in the graph, to all that reaches a goal."""
    graph.examine_all()
    tails, heads = map(np.flatnonzero, graph.sides())
    return bridge(search, graph, tails, heads, budget, guide, skip)


def bridge(
    search: Search,
    graph: Graph,
    tails: Indices,
    heads: Indices,
    budget: int,
    guide: Guide | None = None,
    skip: int = 0,
) -> bool:
    """Add clear motions from one of the tails to one of the heads, if the trees meet.

    `skip` leaves out the first targets, so that a second growth differs from the first.
    """
    tails, heads = (nodes[:: 1 + 2 * len(nodes) // _ROOTS] for nodes in (tails, heads))
    roots = np.concatenate([tails[:1], heads, tails[1:]])
    is_goals = (np.arange(_ROOTS) > 0) & (np.arange(_ROOTS) <= len(heads))
    states, spent = padded(graph.states[roots].astype(search.check.dtype), _ROOTS), 0
    problem, seeds = search.problem, _seeds(search, guide)
    with progress_bar(search.means.progress, "searching", budget, "samples") as bar:
        while spent < budget:  # Trees that have filled their room are planted anew.
            trees = planted(problem, states, is_goals, np.int32(len(roots)))
            seeds, left = (
                seeds._replace(skip=np.array(skip + spent, np.int32)),
                np.array(budget - spent, np.int32),
            )
            while is_growing(problem, now := _counts(trees), left):
                bar.update(spent + int(now.used) - bar.n)
                trees = grow_once(search.check.setting, problem, seeds, trees, left)
            spent += (used := min(int(now.used), int(left)))
            search.tally.update(samples=used, motions=int(now.checked))
            if (
                now.joint[0] >= 0
                and (found := jax.device_get(_joined_path(trees))).size <= _WAYPOINTS
            ):
                tail, head = roots[found.roots]
                nodes = np.concatenate(
                    [[tail], graph.add(found.states[1 : found.size - 1]), [head]]
                )
                graph.take(skipping(nodes, nodes, (1,)), False)
                return True
    return False


def _counts(trees: Trees) -> Trees:
    """With its few numbers on the host."""
    sizes, spent, checked, work, joint = map(
        np.array, (trees.sizes, trees.spent, trees.checked, trees.work, trees.joint)
    )
    return trees._replace(sizes=sizes, spent=spent, checked=checked, work=work, joint=joint)


def _seeds(search: Search, guide: Guide | None) -> Seeds:
    dtype, dim, given = search.check.dtype, search.system.dim, search.means.samples
    samples, along = np.zeros((0, dim)) if given is None else given, np.zeros((_GUIDE_STATES, dim))
    if guide is not None:
        marks, sides = spread_points(0, _GUIDE_STATES, 2).T
        along = guide.at(
            marks * guide.length, 4 * search.check.margin, (sides < 0.5) & search.system.symmetric
        )
    rows, count = (
        padded(samples.astype(dtype), room_for(len(samples), _LEAST_SAMPLES)),
        np.array(len(samples), np.int32),
    )
    return Seeds(rows, count, along.astype(dtype), np.array(guide is not None), 0 * count)
