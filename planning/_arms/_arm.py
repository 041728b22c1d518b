"""An arm whose links are sets of spheres."""

import functools
import itertools
from collections.abc import Collection, Mapping, Sequence
from typing import ClassVar, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax
from jaxtyping import Float

from dispertio_jax._core import (
    AnyArray,
    AnyRows,
    Axes,
    HostState,
    Number,
    Numbers,
    State,
    Tree,
    array_module,
    checks,
    is_traced,
    lesser,
    moved,
    plain_number,
    root,
    static,
    stored,
    varying,
)
from dispertio_jax.planning._robots import Leeway, Robot, Segments
from dispertio_jax.planning._worlds import Scene, World
from dispertio_jax.systems import Euclidean
from dispertio_jax.systems._interface import System

from ._cover import OVERSHOOT, Shape, cover_shapes
from ._linkage import Linkage, attached
from ._model import Model, can_move
from ._staged import SAME_PLACE, allowances, placed_scene, staged_model
from ._touching import LinkPair, pair_of

_FAR = 1e6  # metres
_SPHERES_A_TURN = 4  # of one link, compared in one pass over the others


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

    _model: Model
    _linkage: Linkage
    _spheres: Float[AnyArray, "spheres 4"]  # in their frames, sorted by frame and link
    _levers: Float[AnyArray, "spheres joints"]
    _pair_levers: Float[AnyArray, "gaps joints"]
    _padding: Float[AnyArray, " spheres"]
    _rigid_gaps: Float[AnyArray, " pairs"]  # between links that only held joints keep apart
    _rigid_pairs: tuple[LinkPair, ...] = static()
    _links: tuple[int, ...] = static()  # of the spheres
    _blocks: tuple[_Block, ...] = static()
    may_touch: tuple[LinkPair, ...] = static()
    overshoot: float = static()
    mounted: bool = static()

    _unwraps: ClassVar[bool] = True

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

    @property
    def held(self) -> dict[str, Number]:
        """Where the joints stand that could move but do not."""
        tree = self._model.tree
        standing = zip(tree.free_names, tree.values, strict=True)
        return {name: plain_number(x) for name, x in standing if name not in self.joint_names}

    def with_held(self, values: Mapping[str, Number]) -> "Arm":
        """The arm with some held joints elsewhere, such as its fingers. It compiles nothing."""
        return arm_of(self._model.with_held(values), self.joint_names, held=values)

    def named_state(self, name: str, rest: Numbers | None = None) -> HostState:
        """A `group_state` of the SRDF. Joints that it leaves out are as in the state `rest`."""
        values = dict(self._model.named_state(name, self.joint_names).values)
        known = self._model.tree.joint_names
        for joint, value in values.items():
            if joint not in known:
                raise ValueError(f"the state {name} names {joint}, which is no joint")
            if abs(float(self.held.get(joint, value)) - value) > SAME_PLACE:
                raise ValueError(
                    f"the state {name} has {joint} at {value:g}, but the arm holds it at "
                    f"{self.held[joint]:g}; let it move, or hold it there"
                )
        if rest is not None:
            others = checks.host_state("rest", rest, len(self.joint_names))
            values = dict(zip(self.joint_names, others.tolist(), strict=True)) | values
        if missing := [joint for joint in self.joint_names if joint not in values]:
            raise ValueError(f"the state {name} leaves out {missing[0]}; choose its group")
        return np.array([values[joint] for joint in self.joint_names])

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
        shapes = [Shape(checks.instance("thing", thing, Scene), np.eye(4))]
        spheres, reached = cover_shapes(shapes, checks.host_number("overshoot", overshoot))
        frames = dict(zip(self.link_names, self._linkage.link_frames, strict=True))
        holder = self._linkage.link_frames[self._linkage.link_index(link)]
        touching = [*touches, *(other for other, frame in frames.items() if frame == holder)]
        model = self._model.holding(link, name, spheres, touching, shapes, reached)
        return arm_of(model, self.joint_names)

    def _meeting(self, world: World) -> tuple["Arm", World]:
        if not isinstance(world, Scene) or (staging := world._staging) is None:
            return self, world
        model = staged_model(self._model, self.joint_names, staging)
        arm = self if model is self._model else arm_of(model, self.joint_names)
        parts = [arm.link_names[link] for link in arm._links[arm._first_checked :]]
        scene = placed_scene(model, world, staging)
        return arm, scene._with(_staging=None, _allowances=allowances(staging, parts))

    def _compact(self) -> "Arm":
        return self._with(_model=None)

    def _leeway(self, system: System) -> Leeway:
        """An end may lie between a soft and a hard limit, unless the system has its own."""
        tree, xp = self._model.tree, array_module((self, system))
        hard = tree.limits[np.array([tree.free_index(name) for name in self.joint_names])].T
        lower, upper = (
            xp.where(xp.abs(given - soft) <= SAME_PLACE, limit, given)
            for given, soft, limit in zip(system.box, self.system.box, hard, strict=True)
        )
        hair = np.array([tree.hair(name) for name in self.joint_names])
        return Leeway(lower, upper, hair, np.array(system.wraps))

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
        if self._rigid_pairs:
            least = jnp.asarray(self._rigid_gaps, centres.dtype).min()
            gaps.append(jnp.broadcast_to(least, (1, *states[0].shape)))
        body = Segments(list(centres[:, self._first_checked :]))
        return body, jnp.concatenate(gaps) if gaps else None

    def segments(self, state: State, dim: int) -> Segments:
        return self.at_states(state, dim)[0]

    def self_gaps(self, state: State) -> Array | None:
        """From each link to each sphere of the later links that it must not touch."""
        return self.at_states(state, 3)[1]

    @property
    def radii(self) -> Number:
        return (self._spheres[:, 3] + self._padding)[self._first_checked :]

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
        pairs = [(own[0], other) for own, others in self._blocks for other in others]
        if gap == len(pairs):
            return self._rigid_pairs[int(np.argmin(self._rigid_gaps))]
        first, second = pairs[gap]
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


def arm_of(model: Model, moving: Sequence[str] | None, held: Collection[str] = ()) -> Arm:
    """By default every joint moves that has a motor and is not among the `held`."""
    linkage = model.tree.linkage(_moving_joints(model, moving, held))
    xp, frames, names = array_module(model), linkage.link_frames, linkage.link_names
    links = sorted(model.solid_links, key=lambda link: (frames[link], link))
    if not any(frames[link] for link in links):
        raise ValueError("no link that moves has a collision shape")
    spheres = {link: _in_frame(model.spheres[link], linkage.mounts[link]) for link in links}
    ends = np.cumsum([len(spheres[link]) for link in links]).tolist()
    runs = dict(zip(links, itertools.starmap(range, itertools.pairwise([0, *ends])), strict=True))
    levers = {link: linkage.levers(frames[link], spheres[link][:, :3]) for link in links}
    owners = [link for link in links for _ in runs[link]]

    touching, rigid = [], {}
    blocks: list[_Block] = []
    pair_levers = [np.zeros((0, len(linkage.parents)))]
    for link, other in itertools.combinations(links, 2):
        pair = names[link], names[other]
        if pair_of(*pair) in model.allowed or model.are_fixed_together(link, other):
            touching.append(pair)
        elif frames[link] == frames[other]:
            # No motion changes this gap, so only a sure overlap counts.
            rigid[pair] = _least_gap(spheres[link], spheres[other]) + 2 * model.overshoot
        else:
            # The joints that move both links do not change the gap between them.
            above = (set(linkage.joints_above(frames[x])) for x in (link, other))
            is_shared = np.isin(range(len(linkage.parents)), list(set.intersection(*above)))
            both = levers[link].max(axis=0, keepdims=True) + levers[other]
            pair_levers.append(xp.where(is_shared[None], 0, both))
            others = runs[other]
            if blocks and blocks[-1].own == runs[link] and blocks[-1].others.stop == others.start:
                others = range(blocks.pop().others.start, others.stop)
            blocks.append(_Block(runs[link], others))
    if rigid:
        pair_levers.append(np.zeros((1, len(linkage.parents))))
    gaps = xp.array(list(rigid.values()), float)
    return Arm(
        model,
        linkage,
        xp.vstack(list(spheres.values())),
        xp.vstack(list(levers.values())),
        xp.vstack(pair_levers),
        model.padding[np.array(owners)],
        xp.where(gaps < 0, gaps, _FAR),
        tuple(rigid),
        tuple(owners),
        tuple(blocks),
        tuple(touching),
        model.overshoot,
        model.mounted,
    )


def _moving_joints(model: Model, chosen: Sequence[str] | None, held: Collection[str]) -> list[str]:
    tree = model.tree
    if chosen is None:
        chosen = [name for name in tree.free_names if name not in (*held, *model.semantics.passive)]
    for name in chosen:
        if [*chosen, *held].count(tree.free_names[tree.free_index(name)]) > 1:
            raise ValueError(f"joint {name} is chosen twice, to move or to be held")
    if not (moving := [name for name in chosen if is_traced(tree.limits) or can_move(tree, name)]):
        raise ValueError("no joint can move")
    return moving


def _in_frame(spheres: AnyRows, mount: AnyArray) -> AnyRows:
    return array_module((spheres, mount)).hstack([moved(spheres[:, :3], mount), spheres[:, 3:]])


def _least_gap(first: AnyRows, second: AnyRows) -> Number:
    squares = ((first[:, None, :3] - second[None, :, :3]) ** 2).sum(axis=2)
    return (squares**0.5 - first[:, None, 3] - second[None, :, 3]).min()
