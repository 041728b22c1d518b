"""An arm whose links are sets of spheres."""

import functools
import itertools
from collections.abc import Iterable, Mapping, Sequence
from typing import NamedTuple, TypeAlias

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax
from jaxtyping import Float

from dispertio_jax._core import (
    AnyArray,
    Axes,
    HostStates,
    Number,
    Numbers,
    State,
    Tree,
    checks,
    lesser,
    moved,
    root,
    static,
    stored,
    varying,
)
from dispertio_jax.planning._robots import Robot, Segments
from dispertio_jax.planning._worlds import Scene
from dispertio_jax.systems import Euclidean
from dispertio_jax.systems._interface import System

from ._cover import OVERSHOOT, cover_scene
from ._linkage import Linkage, attached

_SPHERES_A_TURN = 4  # of one link, compared in one pass over the others
LinkPairs: TypeAlias = tuple[tuple[str, str], ...]


class _Block(NamedTuple):
    """The spheres of one link, and a run of later ones that it must not touch."""

    own: range
    others: range


class Arm(Robot):
    """A tree of joints in space, from `load_urdf`. A state holds the joints of `joint_names`.

    Attributes:
        may_touch: the pairs of links that are not checked against each other.
        overshoot: the most that any sphere sticks out of the shape that it covers.
        mounted: whether the links that never move may touch the scene.
    """

    _linkage: Linkage
    _spheres: Float[AnyArray, "spheres 4"]  # in their frames, sorted by frame and link
    _levers: Float[AnyArray, "spheres joints"]
    _pair_levers: Float[AnyArray, "gaps joints"]
    _links: tuple[int, ...] = static()  # of the spheres
    _blocks: tuple[_Block, ...] = static()
    may_touch: LinkPairs = static()
    overshoot: float = static()
    mounted: bool = static()

    @property
    def system(self) -> Euclidean:
        """The joints' limits. A continuous joint wraps."""
        return self._linkage.system

    @property
    def joint_names(self) -> tuple[str, ...]:
        return self._linkage.joint_names

    @property
    def link_names(self) -> tuple[str, ...]:
        return self._linkage.link_names

    def pose(self, state: Numbers, link: str) -> Float[Array, "4 4"]:
        """A link's frame in the world. Works under `jit`, `vmap` and `grad`."""
        return _pose(self._linkage, self._state(state), self._linkage.link_index(link))

    def spheres(self, state: Numbers) -> Float[Array, "spheres 4"]:
        """Rows of (x, y, z, radius): the body that is kept clear."""
        return _placed_spheres(self, self._state(state))

    def holding(
        self,
        link: str,
        thing: Scene,
        *,
        name: str = "the held object",
        touches: Sequence[str] = (),
        overshoot: float = OVERSHOOT,
    ) -> "Arm":
        """The arm with the solids of a `Scene` fixed to a link, and given in that link's frame.

        They may touch the links that move with it, and those in `touches`.
        """
        linkage, holder = self._linkage, self._linkage.link_index(link)
        if name in self.link_names:
            raise ValueError(f"the arm has a part named {name!r} already; choose another name")
        cover = cover_scene(checks.instance("thing", thing, Scene), overshoot)
        linkage = linkage._with(
            mounts=np.vstack([linkage.mounts, linkage.mounts[holder][None]]),
            link_frames=(*linkage.link_frames, linkage.link_frames[holder]),
            link_names=(*linkage.link_names, name),
        )
        owners, spheres = np.array(self._links), np.asarray(self._spheres)
        by_link = {link: spheres[owners == link] for link in set(self._links)}
        by_link[len(self.link_names)] = in_frame(linkage, holder, cover.spheres)
        touching = ((self.link_names[linkage.link_index(other)], name) for other in touches)
        overshoot = max(self.overshoot, cover.overshoot)
        return arm_of(linkage, by_link, (*self.may_touch, *touching), overshoot, self.mounted)

    def _state(self, state: Numbers) -> State:
        return jnp.asarray(checks.one_state("state", state, len(self.joint_names)), float)

    @property
    def _first_checked(self) -> int:
        frames = self._linkage.link_frames
        return sum(frames[link] == 0 for link in self._links) if self.mounted else 0

    def _centres(self, states: Axes) -> Float[Array, "3 spheres *states"]:
        frames, parts, first = self._linkage.frames(states), [], 0
        local = jnp.asarray(self._spheres, states[0].dtype).T
        local = local.reshape(4, 1, -1, *[1] * states[0].ndim)
        for frame, links in itertools.groupby(self._links, self._linkage.link_frames.__getitem__):
            x, y, z, place = (column[:, None] for column in frames[frame])
            ahead, left, up, _ = local[:, :, first : (first := first + len(list(links)))]
            parts.append(stored(place + x * ahead + y * left + z * up))
        return lax.optimization_barrier(jnp.concatenate(parts, axis=1))

    def at_states(self, states: Axes, dim: int) -> tuple[Segments, Array | None]:
        centres = self._centres(states)
        radii = jnp.asarray(self._spheres[:, 3], centres.dtype).reshape(-1, *[1] * states[0].ndim)
        gaps = [_block_gaps(centres, radii, block) for block in self._blocks]
        body = Segments(list(centres[:, self._first_checked :]))
        return body, jnp.concatenate(gaps) if gaps else None

    def segments(self, state: State, dim: int) -> Segments:
        return self.at_states(state, dim)[0]

    def self_gaps(self, state: State) -> Array | None:
        """From each link to each sphere of the later links that it must not touch."""
        return self.at_states(state, 3)[1]

    @property
    def radii(self) -> Number:
        return self._spheres[self._first_checked :, 3]

    def speeds(self, system: System, motion: Tree, dim: int) -> Array:
        step = system.difference(motion.start, motion.goal)
        return self._linkage.speeds(self._levers[self._first_checked :], motion.start, step)

    def self_speeds(self, system: System, motion: Tree) -> Array:
        step = system.difference(motion.start, motion.goal)
        return self._linkage.speeds(self._pair_levers, motion.start, step)

    def axes(self, system: System, dim: int) -> tuple[Sequence[int], Sequence[int]]:
        fits = system.straight and system.dim == len(self.joint_names)
        if dim != 3 or not fits or (np.array(system.wraps) > self.system.wraps).any():
            raise ValueError("an arm needs a world of three axes, and arm.system or one like it")
        return range(0), range(system.dim)

    def axis_names(self, system: System) -> tuple[str, ...]:
        return self.joint_names

    def part_name(self, segment: int) -> str:
        return self.link_names[self._links[self._first_checked + segment]]

    def pair_names(self, gap: int) -> tuple[str, str]:
        first, second = [(own[0], other) for own, others in self._blocks for other in others][gap]
        return self.link_names[self._links[second]], self.link_names[self._links[first]]

    def __repr__(self) -> str:
        cover = f", overshoot {self.overshoot:.3g}" * (self.overshoot > 0)
        return f"Arm({len(self.joint_names)} joints, {len(self._links)} spheres{cover})"


@functools.partial(jax.jit, static_argnums=2)
def _pose(linkage: Linkage, state: State, link: int) -> Array:
    frame = linkage.frames(state)[linkage.link_frames[link]]
    columns = attached(frame, jnp.asarray(linkage.mounts[link], state.dtype))
    return jnp.vstack([jnp.stack(columns, axis=1), jnp.eye(4, dtype=state.dtype)[3:]])


@jax.jit
def _placed_spheres(arm: Arm, state: State) -> Array:
    return jnp.column_stack([arm._centres(state).T, jnp.asarray(arm._spheres[:, 3], state.dtype)])


def _block_gaps(centres: Array, radii: Array, block: _Block) -> Array:
    others, count = slice(block.others.start, block.others.stop), len(block.own)
    size = min(count, _SPHERES_A_TURN)

    def add_spheres(least: Array, first: Array) -> tuple[Array, None]:
        own = functools.partial(
            lax.dynamic_slice_in_dim,
            start_index=first,
            slice_size=size,
            allow_negative_indices=False,
        )
        for *centre, radius in zip(*stored(own(centres, axis=1)), stored(own(radii)), strict=True):
            x, y, z = (
                axis[others] - mine[None] for axis, mine in zip(centres, centre, strict=True)
            )
            least = lesser(least, root(x * x + y * y + z * z) - radius[None])
        return least, None

    # The last group may overlap the one before it.
    firsts = np.minimum(np.arange(0, count, size), count - size).astype(np.int32) + block.own.start
    far = varying(jnp.full_like(centres[0, others], jnp.inf))
    least, _ = lax.scan(add_spheres, far, jnp.asarray(firsts))
    return stored(least - radii[others])


def in_frame(linkage: Linkage, link: int, spheres: HostStates) -> HostStates:
    """From a link's own coordinates to those of the frame that carries it."""
    return np.column_stack([moved(spheres[:, :3], np.asarray(linkage.mounts[link])), spheres[:, 3]])


def arm_of(
    linkage: Linkage,
    spheres: Mapping[int, HostStates],
    may_touch: Iterable[tuple[str, str]],
    overshoot: float,
    mounted: bool,
) -> Arm:
    """`spheres` are by link, and `in_frame`."""
    frames, names = linkage.link_frames, linkage.link_names
    links = sorted(spheres, key=lambda link: (frames[link], link))
    if not any(frames[link] for link in links):
        raise ValueError("no link that moves has a collision shape")
    ends = np.cumsum([len(spheres[link]) for link in links]).tolist()
    runs = dict(zip(links, itertools.starmap(range, itertools.pairwise([0, *ends])), strict=True))
    levers = {link: linkage.levers(frames[link], spheres[link][:, :3]) for link in links}

    allowed, touching = {frozenset(pair) for pair in may_touch}, []
    blocks: list[_Block] = []
    pair_levers = [np.zeros((0, len(linkage.parents)))]
    for link, other in itertools.combinations(links, 2):
        if frames[link] == frames[other] or {names[link], names[other]} in allowed:
            touching.append((names[link], names[other]))
            continue
        # The joints that move both links do not change the gap between them.
        shared = set.intersection(*(set(linkage.joints_above(frames[x])) for x in (link, other)))
        pair_levers.append(levers[link].max(axis=0) + levers[other])
        pair_levers[-1][:, sorted(shared)] = 0
        others = runs[other]
        if blocks and blocks[-1].own == runs[link] and blocks[-1].others.stop == others.start:
            others = range(blocks.pop().others.start, others.stop)
        blocks.append(_Block(runs[link], others))
    return Arm(
        linkage,
        np.vstack([spheres[link] for link in links]),
        np.vstack(list(levers.values())),
        np.vstack(pair_levers),
        tuple(link for link in links for _ in runs[link]),
        tuple(blocks),
        tuple(touching),
        overshoot,
        mounted,
    )
