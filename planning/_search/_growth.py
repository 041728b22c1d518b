"""Joining two sets of a graph's nodes with the compiled bidirectional tree."""

import jax
import numpy as np
from jax import Array

from dispertio_jax._core import (
    HostStates,
    Indices,
    padded,
    progress_bar,
    short_kernel,
    spread_points,
)
from dispertio_jax.planning._loops import Grown, Problem, Seeds, Trees, grown, joined_path, planted

from ._graph import Graph, skipping
from ._guide import Guide
from ._search import Search

_ROOTS, _WAYPOINTS, _GUIDE_STATES = 4096, 2048, 256
_TARGETS_A_CALL = 1024  # so that Ctrl-C is heard

_planted = short_kernel(planted)


@short_kernel
def _grown(
    problem: Problem, seeds: Seeds, trees: Trees, budget: Array, skip: Array
) -> tuple[Trees, Grown]:
    trees = grown(problem, seeds, trees, budget, skip)
    return trees, joined_path(trees, _WAYPOINTS)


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
    with progress_bar(search.means.progress, "searching", budget, "samples") as bar:
        while spent < budget:  # Trees that have filled their room are planted anew.
            trees, first = _planted(search.problem, states, is_goals, np.int32(len(roots))), spent
            while spent < budget:
                most = min(spent + _TARGETS_A_CALL, budget)
                seeds = _seeds(search, guide, skip + spent)
                trees, found = _grown(
                    search.problem, seeds, trees, np.int32(most - first), np.int32(skip + first)
                )
                tried, checked, size = map(
                    int, jax.device_get((trees.spent, trees.checked, found.size))
                )
                bar.update(first + tried - spent)
                spent = first + tried
                if size or spent < most:
                    break
            search.tally.update(samples=tried, motions=checked)
            if 0 < size <= _WAYPOINTS:
                tail, head = roots[np.asarray(found.roots)]
                nodes = np.concatenate(
                    [[tail], graph.add(np.asarray(found.states, float)[1 : size - 1]), [head]]
                )
                graph.take(skipping(nodes, nodes, (1,)), False)
                return True
    return False


def _seeds(search: Search, guide: Guide | None, first: int) -> Seeds:
    dtype, dim, given = search.check.dtype, search.system.dim, search.means.samples
    skipped = first // 2  # every other target is one of these
    samples: HostStates = np.zeros((0, dim)) if given is None else given[skipped:][:_TARGETS_A_CALL]
    along = np.zeros((_GUIDE_STATES, dim))
    if guide is not None:
        marks, sides = spread_points(0, _GUIDE_STATES, 2).T
        along = guide.at(
            marks * guide.length, 4 * search.check.margin, (sides < 0.5) & search.system.symmetric
        )
    counts = np.array([skipped, skipped + len(samples)], np.int32)
    return Seeds(
        padded(samples.astype(dtype), _TARGETS_A_CALL),
        counts,
        along.astype(dtype),
        np.array(guide is not None),
    )
