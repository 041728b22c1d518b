"""An arm's spheres as tables, which are all that compiled code sees of it."""

import functools
import itertools
from collections.abc import Sequence
from typing import TYPE_CHECKING, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jaxtyping import Float, Int

from dispertio_jax._core import (
    AnyArray,
    AnyRows,
    AnyScalar,
    AnyVector,
    HostStates,
    Indices,
    Number,
    State,
    Tree,
    array_module,
    current_device,
    is_traced,
    room_for,
    stored,
    under_jit,
    working_dtype,
)
from dispertio_jax.planning._robots import Robot
from dispertio_jax.planning._robots._spheres import SphereTree
from dispertio_jax.systems import System

from ._kinematics import Kinematics
from ._linkage import Linkage
from ._model import Model
from ._touching import pair_of

FAR = 1e3  # metres
# Arms within these capacities share their compiled code.
LINK_CAPACITY, NODE_CAPACITY = 64, 2**16


class Layout(NamedTuple):
    """How the links that have shapes are numbered: by their frames, from the base outwards."""

    links: tuple[int, ...]  # among all the arm's links
    pairs: tuple[tuple[int, int], ...]  # those that move against each other and must not touch
    rigid_pairs: tuple[tuple[int, int], ...]  # those that only held joints keep apart

    @staticmethod
    def of(model: Model, linkage: Linkage) -> "Layout":
        links = sorted(model.solid_links, key=lambda link: (linkage.link_frames[link], link))
        frames, names = [linkage.link_frames[link] for link in links], model.tree.link_names
        if not any(frames):
            raise ValueError("no link that moves has a collision shape")
        checked = [
            (a, b)
            for a, b in itertools.combinations(range(len(links)), 2)
            if pair_of(names[links[a]], names[links[b]]) not in model.allowed
            and not model.are_fixed_together(links[a], links[b])
        ]
        return Layout(
            tuple(links),
            tuple((a, b) for a, b in checked if frames[a] != frames[b]),
            tuple((a, b) for a, b in checked if frames[a] == frames[b]),
        )


class Counts(NamedTuple):
    links: Array
    nodes: Array
    still_links: Array  # They come first, and never move.
    mounted_links: Array  # Those of them that may touch the world.
    tips: Array


class Body(Robot):
    """The trees of all the links in one table, with each ball in its link's frame.

    Links are numbered as in the `Layout`. Rows beyond the `counts` are padding.
    """

    kinematics: Kinematics
    balls: Float[AnyArray, "nodes 5"]
    nodes: Int[AnyArray, "nodes 4"]  # the first child, the number of children, the link, the frame
    links: Int[AnyArray, "links 3"]  # the root, the frame, and the number of partners
    partners: Int[AnyArray, "links links"]  # the later links that each must not touch
    # The most that a unit of each joint moves one link against another, or against the world if
    # both are the same.
    levers: Float[AnyArray, "links links joints"]
    longest_levers: Float[AnyArray, " joints"]  # of all those
    tips: Int[AnyArray, " joints"]  # the frames that carry no further joint
    sizes: Int[AnyArray, "5"]
    rigid_gap: AnyScalar  # negative if held joints put two links into each other

    @staticmethod
    def of(model: Model, linkage: Linkage, layout: Layout) -> "Body":
        xp, kinematics = array_module(model), linkage.kinematics
        trees = trees_in_frames(model, linkage, layout)
        frames = np.array([linkage.link_frames[link] for link in layout.links], np.int32)
        roots, nodes = node_table(trees, frames)
        partners = np.zeros((len(trees), len(trees)), np.int32)
        partner_counts = np.zeros(len(trees), np.int32)
        for link, partner in layout.pairs:
            partners[link, partner_counts[link]] = partner
            partner_counts[link] += 1

        own = zip(frames.tolist(), trees, strict=True)
        to_world = xp.stack([linkage.levers(x, tree.balls[:, :3]).max(axis=0) for x, tree in own])
        # The joints that move both links do not change the gap between them.
        moves_both = kinematics.is_above[frames, None] * kinematics.is_above[None, frames]
        between = (to_world[:, None] + to_world[None]) * (1 - moves_both)
        levers = xp.where(np.eye(len(trees), dtype=bool)[..., None], to_world[None], between)
        still = np.count_nonzero(frames == 0)
        counts = len(trees), len(nodes), still, still * model.mounted, len(linkage.tips)
        return Body(
            kinematics,
            balls=xp.vstack([tree.balls for tree in trees]),
            nodes=nodes,
            links=np.column_stack([roots, frames, partner_counts]).astype(np.int32),
            partners=partners,
            levers=levers,
            longest_levers=levers.max(axis=(0, 1)),
            tips=np.resize(np.array(linkage.tips, np.int32), len(linkage.parents)),
            sizes=np.array(counts, np.int32),
            rigid_gap=xp.asarray(rigid_gaps(model, trees, layout).min(initial=FAR)),
        )

    @property
    def counts(self) -> Counts:
        return Counts(*jnp.asarray(self.sizes))

    @property
    def unit(self) -> Number:
        """What a metre of the search's settings stands for. All arms are of about one size."""
        return 1.0

    def axis_levers(self, dim: int) -> Array:
        """Return about the most that a unit of each axis of a state moves any point."""
        kinematics = self.kinematics._replace(ratios=jnp.abs(self.kinematics.ratios))
        return kinematics.by_axis(jnp.asarray(self.longest_levers), dim)

    def padded(self) -> "Body":
        """Return the body with its tables filled up to their capacities."""
        links = room_for(len(self.links), LINK_CAPACITY) - len(self.links)
        nodes = room_for(len(self.nodes), NODE_CAPACITY) - len(self.nodes)
        return self._with(
            balls=np.pad(self.balls, ((0, nodes), (0, 0))),
            nodes=np.pad(self.nodes, ((0, nodes), (0, 0))),
            links=np.pad(self.links, ((0, links), (0, 0))),
            partners=np.pad(self.partners, (0, links)),
            levers=np.pad(self.levers, ((0, links), (0, links), (0, 0))),
        )

    def axes(self, system: System, dim: int) -> tuple[Sequence[int], Sequence[int]]:
        return range(0), range(system._body_axes)

    def loads(self, system: System, motion: Tree) -> Array:
        """Return what the levers are multiplied by, for bounds on speeds along a motion."""
        if system.straight:
            change = system.difference(motion.start, motion.goal)
            return self.kinematics.straight_loads(motion.start, change)
        rates = abs(self.kinematics.amounts(system.speed_limits(motion)))
        return self.kinematics.loads(rates, abs(self.kinematics.amounts(motion.start)) + rates)

    def sweeps(self, motion: Tree) -> tuple[Array, Array]:
        """Return the same for the speeds and for the accelerations along a `JointMotion`."""
        kinematics = self.kinematics
        rates, bends = (abs(kinematics.amounts(x)) for x in (motion.top_rates, motion.top_bends))
        farthest, pushes = (
            abs(kinematics.amounts(motion.start)) + rates,
            kinematics.accelerations(rates, bends),
        )
        return kinematics.loads(stored(rates), farthest), kinematics.loads(stored(pushes), farthest)

    def _fastest(self, system: System, state: State, motion: Tree, dim: int) -> Array:
        return (jnp.asarray(self.longest_levers, state.dtype) * self.loads(system, motion)).sum()


class SphereRobot(Robot):
    """A robot whose parts are trees of spheres, which the arm's motion check walks."""

    if TYPE_CHECKING:

        @property
        def _body(self) -> Body: ...

    @property
    def _part_names(self) -> Sequence[str]:
        """A name for each link of its `Body`."""
        raise NotImplementedError

    @property
    def _paddings(self) -> AnyVector:
        """What each of those keeps from the scene."""
        return np.zeros(len(self._part_names))

    @property
    def _base(self) -> AnyVector:
        """A point that it tends to stay near."""
        return np.zeros(3)

    @property
    def _thickest(self) -> Number:
        """The largest radius of a sphere, with the largest padding."""
        return self._body.balls[:, 4].max() + self._paddings.max()

    def _host_frames(self, states: HostStates) -> Float[np.ndarray, "frames states 3 4"]:
        """Return the frames of its `Body` as matrices, by NumPy, so that nothing is compiled."""
        raise NotImplementedError

    def _compact(self) -> Body:
        """A user's trace is specialised to the robot anyway, so it needs no padding."""
        if is_traced(self) or under_jit():
            return self._body
        place = working_dtype(), current_device()
        if place not in self._on_devices:
            self._on_devices[place] = jax.device_put(self._body.padded())
        return self._on_devices[place]

    @functools.cached_property
    def _on_devices(self) -> dict[tuple[np.dtype, jax.Device], Body]:
        return {}


def node_table(trees: Sequence[SphereTree], frames: Indices) -> tuple[Indices, AnyRows]:
    """Return the row of each tree's root, and the `nodes` of a `Body`."""
    xp, sizes = array_module(trees), np.array([len(tree.balls) for tree in trees])
    roots, owners = np.cumsum(sizes) - sizes, np.repeat(range(len(trees)), sizes)
    children = xp.vstack([tree.children for tree in trees])
    columns = [children[:, 0] + np.int32(roots[owners]), children[:, 1], owners, frames[owners]]
    return roots, xp.stack([xp.asarray(column, np.int32) for column in columns], axis=1)


def trees_in_frames(model: Model, linkage: Linkage, layout: Layout) -> list[SphereTree]:
    return [model.spheres[link].moved(linkage.mounts[link]) for link in layout.links]


def rigid_gaps(model: Model, trees: Sequence[SphereTree], layout: Layout) -> AnyVector:
    """No motion changes the gap of a rigid pair, so only a sure overlap counts."""
    xp, pairs = array_module(trees), layout.rigid_pairs
    gaps = xp.array([_least_gap(trees[a], trees[b]) + 2 * model.overshoot for a, b in pairs], float)
    return xp.where(gaps < 0, gaps, FAR)


def _least_gap(first: SphereTree, second: SphereTree) -> Number:
    """The result is exact only where it is negative."""

    def gaps(some: AnyRows, others: AnyRows) -> AnyArray:
        squares = ((some[:, None, :3] - others[None, :, :3]) ** 2).sum(axis=2)
        return squares**0.5 - some[:, None, 3] - others[None, :, 3]

    some, others = first.spheres, second.spheres
    if not is_traced((first, second)):
        some = some[(gaps(some, second.coarse) < 0).any(axis=1)]
        others = others[(gaps(others, first.coarse) < 0).any(axis=1)]
    return gaps(some, others).min(initial=FAR)
