"""An arm whose links are sets of spheres."""

from __future__ import annotations

import functools
import itertools
from collections.abc import Collection, Mapping, Sequence

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jaxtyping import Float

from dispertio_jax._core import (
    AnyRows,
    AnyVector,
    Axes,
    HostState,
    Number,
    Numbers,
    State,
    Tree,
    array_module,
    checks,
    is_traced,
    plain_number,
    static,
)
from dispertio_jax._geometry import moved
from dispertio_jax.planning._robots import Leeway, Robot, Segments, Stretch, Swept
from dispertio_jax.planning._robots._spheres import OVERSHOOT, Shape, SphereTree, cover_shapes
from dispertio_jax.planning._worlds import Field, World
from dispertio_jax.planning._worlds._scenes import Scene
from dispertio_jax.systems import Euclidean
from dispertio_jax.systems._interface import System, can_move_joints

from ._body import Body
from ._gaps import checked_balls, outer_gaps, swept, top_balls
from ._linkage import Linkage
from ._model import Model, can_move
from ._staged import SAME_PLACE, allowances, placed_scene, staged_model
from ._touching import LinkPair


class Arm(Robot):
    """A tree of joints, from `load_urdf` or `load_mjcf`.

    Attributes:
        joint_names: the joints that move, in the order of a state's axes.
        link_names: all its links.
        may_touch: the pairs of links that are not checked against each other.
        overshoot: the most that any sphere sticks out of the shape that it covers.
        mounted: whether the links that never move may touch the scene.
    """

    _model: Model
    _body: Body
    may_touch: tuple[LinkPair, ...] = static()
    overshoot: float = static()
    mounted: bool = static()

    @property
    def _linkage(self) -> Linkage:
        return self._body.linkage

    @property
    def _levers(self) -> AnyVector:
        """About the most that a unit of each axis moves the body."""
        linkage, xp = self._linkage, array_module(self)
        drives = np.equal.outer(range(len(self.joint_names)), linkage.drivers)
        by_joint = xp.asarray(self._body.levers).max(axis=0) * abs(xp.asarray(linkage.ratios))
        return xp.where(drives, by_joint[None], 0).max(axis=1)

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

    def with_held(self, values: Mapping[str, Number]) -> Arm:
        """The arm with held joints, such as its fingers, at other `values`. It compiles nothing."""
        return arm_of(self._model.with_held(values), self.joint_names, held=values)

    def named_state(self, name: str, rest: Numbers | None = None) -> HostState:
        """An SRDF's `group_state`, or a keyframe. Joints that it leaves out are as in `rest`.

        Args:
            name: as the file has it.
        """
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

    def to_qpos(self, state: Numbers, qpos: Numbers | None = None) -> AnyVector:
        """MuJoCo's positions with the arm in this state. Works under `jit` and `vmap`.

        Whatever is not the arm's stays as in `qpos`; by default, as it was loaded.
        """
        tree, given = self._model.tree, checks.one_state("state", state, len(self.joint_names))
        moving = dict(zip(self.joint_names, given, strict=True))
        values = [moving.get(*pair) for pair in zip(tree.free_names, tree.values, strict=True)]
        posed = tree._with(values=array_module(values).array(values))
        return self._model._with(tree=posed).to_qpos(self._qpos(qpos))

    def from_qpos(self, qpos: Numbers | None = None) -> AnyVector:
        """The state that MuJoCo's `qpos` gives; by default, the one that was loaded."""
        known, addresses = self._qpos(qpos), dict(self._model.addresses)
        return known[np.array([addresses[name] for name in self.joint_names])]

    def _qpos(self, given: Numbers | None) -> AnyVector:
        if (loaded := self._model.qpos) is None:
            raise ValueError("this arm is not from load_mjcf, so it has no qpos")
        return loaded if given is None else checks.one_state("qpos", given, len(loaded))

    def pose(self, state: Numbers, link: str) -> Float[Array, "4 4"]:
        """A link's frame in the world. Works under `jit`, `vmap` and `grad`."""
        return _pose(self._linkage, self._state(state), self._linkage.link_index(link))

    def link_speeds(self, motion: Tree, link: str) -> tuple[Array, Array]:
        """For a constraint's `speeds`: the most that a link's origin moves, and that it turns."""
        linkage, change = self._linkage, self.system.difference(motion.start, motion.goal)
        return linkage.link_speeds(linkage.link_index(link), np.zeros(3), motion.start, change)

    def spheres(self, state: Numbers) -> Float[Array, "spheres 4"]:
        """Rows of (x, y, z, radius): the body that is kept clear."""
        return _placed_spheres(self._linkage, self._model.spheres, self._state(state))

    def holding(
        self,
        link: str,
        thing: Scene,
        *,
        name: str = "the held object",
        touches: Sequence[str] = (),
        overshoot: float = OVERSHOOT,
    ) -> Arm:
        """The arm with the solids of a `Scene` fixed to a link, and given in that link's frame.

        They may touch the links that move with it, and those in `touches`.

        Args:
            thing: the solids.
            name: of the new link, for messages and for `release`.
        """
        shapes = [Shape(checks.instance("thing", thing, Scene), np.eye(4))]
        spheres, reached = cover_shapes(shapes, checks.host_number("overshoot", overshoot))
        model = self._model.holding(
            link, name, spheres, [*touches, *self._fixed_to(link)], shapes, reached
        )
        return arm_of(model, self.joint_names)

    def _fixed_to(self, link: str) -> list[str]:
        """The links that move as one with it."""
        frames = self._linkage.link_frames
        own = frames[self._linkage.link_index(link)]
        return [name for name, frame in zip(self.link_names, frames, strict=True) if frame == own]

    def _meeting(self, world: World) -> tuple[Arm, World]:
        if not isinstance(world, Scene) or (staging := world._staging) is None:
            return self, world
        model = staged_model(self._model, self.joint_names, staging)
        arm = self if model is self._model else arm_of(model, self.joint_names)
        scene = placed_scene(model, world, staging)
        return arm, scene._with(_staging=None, _allowances=allowances(staging, arm.link_names))

    def _compact(self) -> Arm:
        return self._with(_model=None, may_touch=())

    def _leeway(self, system: System) -> Leeway:
        """An end may lie between a soft and a hard limit, unless the system has its own."""
        tree, xp = self._model.tree, array_module((self, system))
        hard = tree.limits[np.array([tree.free_index(name) for name in self.joint_names])].T
        plain, joints = super()._leeway(system), len(self.joint_names)
        lower, upper = (
            xp.where(xp.abs(given[:joints] - soft) <= SAME_PLACE, limit, given[:joints])
            for given, soft, limit in zip(system.box, self.system.box, hard, strict=True)
        )
        hair = np.array([tree.hair(name) for name in self.joint_names])
        pairs = zip((lower, upper, hair), plain, strict=False)
        lower, upper, hair = (xp.concatenate([own, rest[joints:]]) for own, rest in pairs)
        return Leeway(lower, upper, hair, plain.wraps)

    def _state(self, state: Numbers) -> State:
        return jnp.asarray(checks.one_state("state", state, len(self.joint_names)), float)

    def _swept(
        self, field: Field, stretch: Stretch, needed: Array, measuring: Array | bool
    ) -> Swept:
        return swept(self._body, field, stretch, needed, measuring)

    # As any other robot, an arm is the balls at the top of its links' trees.

    def at_states(self, states: Axes, dim: int) -> tuple[Segments, Array | None]:
        layout, shape = self._body.layout, states[0].shape
        balls = top_balls(self._body, self._linkage.frames([x.ravel() for x in states]), None)
        centres = [axis.reshape(-1, *shape) for axis in checked_balls(layout, balls).centre]
        gaps = outer_gaps(layout, balls).reshape(-1, *shape) if len(layout.pairs) else None
        return Segments(centres), gaps

    def segments(self, state: State, dim: int) -> Segments:
        return self.at_states(state, dim)[0]

    def self_gaps(self, state: State) -> Array | None:
        return self.at_states(state, 3)[1]

    @property
    def radii(self) -> Number:
        body = self._body
        return (body.top[:, 3] + body.padding[body.layout.top_links])[body.layout.checked]

    def speeds(self, system: System, motion: Tree, dim: int) -> Array:
        layout = self._body.layout
        return self._speeds(self._body.levers, system, motion)[layout.top_links[layout.checked]]

    def self_speeds(self, system: System, motion: Tree) -> Array:
        return self._speeds(self._body.pair_levers, system, motion)[
            self._body.layout.tile_pairs.ravel()
        ]

    def _fastest(self, system: System, state: State, motion: Tree, dim: int) -> Array:
        levers = jnp.vstack([self._body.levers, self._body.pair_levers]).max(axis=0, keepdims=True)
        return self._speeds(levers, system, motion)[0]

    def _speeds(self, levers: AnyRows, system: System, motion: Tree) -> Array:
        if system.straight:
            change = system.difference(motion.start, motion.goal)
            return self._linkage.speeds(levers, motion.start, change)
        linkage = self._linkage
        rates = abs(linkage.amounts(system.speed_limits(motion)))
        return linkage.sweeps(levers, abs(linkage.amounts(motion.start)) + rates, rates)

    def axes(self, system: System, dim: int) -> tuple[Sequence[int], Sequence[int]]:
        joints = len(self.joint_names)
        fits = can_move_joints(system) and system._body_axes == joints
        if dim != 3 or not fits or (np.array(system.wraps[:joints]) > self.system.wraps).any():
            raise ValueError(
                "an arm needs a world of three axes, and arm.system, one like it, or a "
                "DoubleIntegrator of its joints"
            )
        return range(0), range(joints)

    def axis_names(self, system: System) -> tuple[str, ...]:
        return system._named(self.joint_names)

    def part_name(self, segment: int) -> str:
        layout = self._body.layout
        return self._solid_name(layout.top_links[layout.checked[segment]])

    def pair_names(self, gap: int) -> tuple[str, str]:
        first, second = self._body.layout.pairs[self._body.layout.tile_pairs.flat[gap]]
        return self._solid_name(second), self._solid_name(first)

    def _solid_name(self, link: int) -> str:
        return self.link_names[self._body.layout.links[link]]

    def __repr__(self) -> str:
        count = sum(len(tree.spheres) for tree in self._model.spheres)
        cover = f", overshoot {self.overshoot:.3g}" * (self.overshoot > 0)
        return f"Arm({len(self.joint_names)} joints, {count} spheres{cover})"


@functools.partial(jax.jit, static_argnums=2)
def _pose(linkage: Linkage, state: State, link: int) -> Array:
    pose = linkage.link_pose(linkage.frames(state), link)
    return jnp.vstack([pose, jnp.eye(4, dtype=state.dtype)[3:]])


@jax.jit
def _placed_spheres(linkage: Linkage, trees: tuple[SphereTree, ...], state: State) -> Array:
    frames, placed = linkage.frames(state), []
    for link in sorted(range(len(trees)), key=lambda link: (linkage.link_frames[link], link)):
        spheres = jnp.asarray(trees[link].spheres, state.dtype)
        pose = linkage.link_pose(frames, link)
        placed.append(jnp.hstack([moved(spheres[:, :3], pose), spheres[:, 3:]]))
    return jnp.vstack(placed)


def arm_of(model: Model, moving: Sequence[str] | None, held: Collection[str] = ()) -> Arm:
    """By default every joint moves that has a motor and is not among the `held`."""
    body = Body.of(model, model.tree.linkage(_moving_joints(model, moving, held)))
    layout, names = body.layout, [model.tree.link_names[link] for link in body.layout.links]
    checked = set(map(tuple, np.vstack([layout.pairs, layout.rigid_pairs]).tolist()))
    pairs = itertools.combinations(range(len(names)), 2)
    may_touch = tuple((names[a], names[b]) for a, b in pairs if (a, b) not in checked)
    return Arm(model, body, may_touch, model.overshoot, model.mounted)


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
