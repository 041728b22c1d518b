"""A bounding volume hierarchy over the spheres of one link."""

import numpy as np
from jaxtyping import Float, Int

from dispertio_jax._core import (
    AnyArray,
    AnyRows,
    Frozen,
    HostStates,
    Indices,
    array_module,
    ragged,
)
from dispertio_jax._geometry import moved

BRANCHES = 4
_COARSE_LEVEL = 2
_CENTRING_STEPS = 24
_REGROUPINGS, _WORTH_REGROUPING = 4, 24  # rounds, and spheres
_NO_BALL = (0, 0, 0, -1e3, -1e3)  # a radius that puts it far from everything


class SphereTree(Frozen):
    """A tree of balls whose leaves are the spheres. The first node is the root.

    A node's ball is a centre, an outer radius that contains all its spheres, and an inner one.
    The gap to a node's spheres lies between the gaps to its outer and its inner ball. For a
    sphere, both radii are its own.
    """

    spheres: Float[AnyArray, "n 4"]
    balls: Float[AnyArray, "nodes 5"]
    children: Int[AnyArray, "nodes 2"]  # the first child of each node, and how many it has
    coarse: Float[AnyArray, "few 4"]  # the balls two levels down, which contain all the spheres

    @staticmethod
    def of(spheres: HostStates) -> "SphereTree":
        """Build the tree level by level, from the root down."""
        balls, children = [np.zeros((0, 5))], [np.zeros((0, 2), np.int32)]
        members, slots = spheres, np.zeros(len(spheres), int)  # sorted by their node's slot
        while len(members):
            _, firsts, counts = np.unique(slots, return_index=True, return_counts=True)
            balls.append(_balls(members, firsts, counts))
            is_parent, sizes = counts > 1, np.zeros(len(counts), int)
            members = members[np.repeat(is_parent, counts)]
            if len(members):
                members, slots = _in_branches(members, ragged(counts[is_parent])[0])
                sizes[is_parent] = np.bincount(np.unique(slots) // BRANCHES)
            begins = sum(map(len, balls)) + np.cumsum(sizes) - sizes
            children.append(np.column_stack([begins, sizes]).astype(np.int32))
        nodes, below = np.vstack(balls), np.vstack(children)
        levels = np.repeat(range(len(balls)), list(map(len, balls))) - 1
        is_coarse = (levels == _COARSE_LEVEL) | (levels < _COARSE_LEVEL) & (below[:, 1] == 0)
        return SphereTree(spheres, nodes, below, nodes[is_coarse, :4])

    def moved(self, pose: AnyArray) -> "SphereTree":
        def placed(rows: AnyRows) -> AnyRows:
            return array_module((rows, pose)).hstack([moved(rows[:, :3], pose), rows[:, 3:]])

        return self._with(
            spheres=placed(self.spheres), balls=placed(self.balls), coarse=placed(self.coarse)
        )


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
        balls = np.tile(np.array(_NO_BALL, float), (BRANCHES * (family[-1] + 1), 1))
        balls[filled] = _balls(spheres, firsts, counts)
        rivals = balls.reshape(-1, BRANCHES, 5)[family]
        beyond = np.linalg.norm(rivals[..., :3] - spheres[:, None, :3], axis=2) - rivals[..., 4] / 2
        moved_to = np.where(is_many, family * BRANCHES + beyond.argmin(axis=1), groups)
        if (np.bincount(moved_to)[moved_to] > 0.75 * np.bincount(family)[family])[is_many].any():
            break  # the tree would grow deep
        order = np.argsort(moved_to, kind="stable")
        spheres, groups = spheres[order], moved_to[order]
    return spheres, groups
