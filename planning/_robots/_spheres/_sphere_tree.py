"""A bounding volume hierarchy over the spheres of one link."""

import math

import numpy as np
from jaxtyping import Float

from dispertio_jax._core import (
    AnyArray,
    AnyRows,
    Frozen,
    HostStates,
    Indices,
    array_module,
    ragged,
    static,
)
from dispertio_jax._geometry import moved

BRANCHES = 8
FEW = 160  # spheres; it is quicker to measure them all than to search a tree
_CENTRING_STEPS = 24
_REGROUPINGS, _WORTH_REGROUPING = 4, 24  # rounds, and spheres
_NO_NODE = (0, 0, 0, -1e3, -1e3, 0)  # a radius that puts it far from everything


class SphereTree(Frozen):
    """`nodes` come in families of `BRANCHES`; the first family is the root alone.

    A node is a centre, an outer radius that contains all its spheres, an inner one, and the
    number of its children's family. A sphere has no children, and both radii are its own. The gap
    to a node's spheres lies between the gaps to its outer and its inner ball.
    """

    spheres: Float[AnyArray, "n 4"]
    nodes: Float[AnyArray, "slots 6"]
    branches: tuple[int, ...] = static()  # the slots of the root's children
    leaves: tuple[int, ...] = static()  # those of the spheres, if there are few
    size: int = static()  # the root's radius, to a power of two

    @staticmethod
    def of(spheres: HostStates) -> "SphereTree":
        if not len(spheres):
            return SphereTree(spheres, np.zeros((0, 6)), (), (), 0)
        members, slots = spheres, np.zeros(len(spheres), int)  # sorted by the slot of their node
        families = [np.tile(np.array(_NO_NODE, float), (BRANCHES, 1))]
        while len(members):
            first_family = sum(map(len, families)) // BRANCHES
            filled, firsts, counts = np.unique(slots, return_index=True, return_counts=True)
            is_parent = (counts > 1) | (first_family == 1)
            below = np.where(is_parent, first_family + np.cumsum(is_parent) - 1, 0)
            families[-1][filled] = np.column_stack([_balls(members, firsts, counts), below])
            members, groups = members[np.repeat(is_parent, counts)], ragged(counts[is_parent])[0]
            if len(members):
                members, slots = _in_branches(members, groups)
                families.append(np.tile(np.array(_NO_NODE, float), (BRANCHES * is_parent.sum(), 1)))
        nodes = np.vstack(families)
        is_node, size = nodes[:, 3] >= 0, math.frexp(nodes[0, 3])[1]
        branches = BRANCHES + np.flatnonzero(is_node[BRANCHES : 2 * BRANCHES])
        leaves = np.flatnonzero(is_node & (nodes[:, 5] == 0) & (len(spheres) <= FEW))
        return SphereTree(spheres, nodes, tuple(branches.tolist()), tuple(leaves.tolist()), size)

    def moved(self, pose: AnyArray) -> "SphereTree":
        def placed(rows: AnyRows) -> AnyRows:
            return array_module((rows, pose)).hstack([moved(rows[:, :3], pose), rows[:, 3:]])

        return self._with(spheres=placed(self.spheres), nodes=placed(self.nodes))


def _balls(spheres: HostStates, firsts: Indices, counts: Indices) -> HostStates:
    """For runs of spheres: a centre and both radii. The centre creeps towards the farthest."""
    places, radii = spheres[:, :3], spheres[:, 3:]
    lowest, highest = (
        np.minimum.reduceat(places - radii, firsts),
        np.maximum.reduceat(places + radii, firsts),
    )
    centres, order = (lowest + highest) / 2, np.arange(len(spheres))
    best = np.column_stack([centres, np.full((len(firsts), 2), np.inf)])
    for step in range(_CENTRING_STEPS):
        offsets = places - np.repeat(centres, counts, axis=0)
        apart = np.sqrt(np.einsum("nx,nx->n", offsets, offsets))
        reach = apart + radii[:, 0]
        outer, inner = (
            np.maximum.reduceat(reach, firsts),
            np.maximum.reduceat(reach - 2 * apart, firsts),
        )
        best = np.where(
            (outer < best[:, 3])[:, None], np.column_stack([centres, outer, inner]), best
        )
        farthest = np.maximum.reduceat(
            np.where(reach == np.repeat(outer, counts), order, 0), firsts
        )
        centres = centres + offsets[farthest] / (step + 6)
    is_one = counts == 1
    best[is_one] = spheres[firsts[is_one]][:, [0, 1, 2, 3, 3]]
    return best


def _in_branches(spheres: HostStates, groups: Indices) -> tuple[HostStates, Indices]:
    """Halve each group across its longest side until it has `BRANCHES` parts. Then let each
    sphere move to the part whose ball it sticks out of least."""
    for _ in range(BRANCHES.bit_length() - 1):
        _, firsts, counts = np.unique(groups, return_index=True, return_counts=True)
        places = spheres[:, :3]
        sides = np.maximum.reduceat(places, firsts) - np.minimum.reduceat(places, firsts)
        along = places[np.arange(len(places)), np.repeat(sides.argmax(axis=1), counts)]
        spheres = spheres[np.lexsort((along, groups))]
        groups = 2 * groups + (2 * ragged(counts)[1] >= np.repeat(counts, counts))
    family = groups // BRANCHES
    is_many = np.bincount(family)[family] > _WORTH_REGROUPING
    for _ in range(_REGROUPINGS * is_many.any()):
        filled, firsts, counts = np.unique(groups, return_index=True, return_counts=True)
        balls = np.tile(np.array(_NO_NODE[:5], float), (BRANCHES * (family[-1] + 1), 1))
        balls[filled] = _balls(spheres, firsts, counts)
        rivals = balls.reshape(-1, BRANCHES, 5)[family]
        beyond = np.linalg.norm(rivals[..., :3] - spheres[:, None, :3], axis=2) - rivals[..., 4] / 2
        moved_to = np.where(is_many, family * BRANCHES + beyond.argmin(axis=1), groups)
        if (np.bincount(moved_to)[moved_to] > 0.75 * np.bincount(family)[family])[is_many].any():
            break  # the tree would grow deep
        order = np.argsort(moved_to, kind="stable")
        spheres, groups = spheres[order], moved_to[order]
    return spheres, groups
