"""An arm whose links are sets of spheres."""

from __future__ import annotations

import functools
import itertools
import operator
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
    HostStates,
    Indices,
    Number,
    Numbers,
    State,
    Tree,
    array_module,
    checks,
    gather,
    host_jit,
    is_traced,
    plain_number,
    static,
)
from dispertio_jax._geometry import composed, moved
from dispertio_jax.planning._robots import Leeway, Segments
from dispertio_jax.planning._robots._spheres import OVERSHOOT, Shape, cover_shapes
from dispertio_jax.planning._worlds import World
from dispertio_jax.planning._worlds._scenes import Scene
from dispertio_jax.systems import Euclidean
from dispertio_jax.systems._interface import System, can_move_joints

from ._body import Body, Layout, SphereRobot, rigid_gaps, trees_in_frames
from ._coarse import CoarseBalls
from ._dynamics import Dynamics
from ._kinematics import Kinematics, Link, placed
from ._linkage import Linkage
from ._model import Model, can_move
from ._staged import SAME_PLACE, allowances, placed_scene, staged_model
from ._touching import LinkPair
from ._wheels import running_gear


class Arm(SphereRobot):
    """A robot that is a tree of joints. `load_urdf` and `load_mjcf` make one.

    Attributes:
        joint_names: the joints that move, in the order of a state's axes.
        link_names: all its links.
        may_touch: the pairs of links that are not checked against each other.
        overshoot: the most that any sphere sticks out of the shape that it covers.
        mounted: whether the links that never move may touch the scene.
    """

    _model: Model
    _linkage: Linkage
    _body: Body
    _layout: Layout = static()
    may_touch: tuple[LinkPair, ...] = static()
    overshoot: float = static()
    mounted: bool = static()

    @functools.cached_property
    def _part_names(self) -> Sequence[str]:
        return [self.link_names[link] for link in self._layout.links]

    @property
    def _paddings(self) -> AnyVector:
        return self._model.padding[np.array(self._layout.links)]

    @property
    def _base(self) -> AnyVector:
        return self._linkage.origins[0, :, 3]

    def _host_frames(self, states: HostStates) -> Float[np.ndarray, "frames states 3 4"]:
        return self._linkage.host_frames(states)

    @property
    def system(self) -> Euclidean:
        """The space to plan in, bounded by the joints' limits. A continuous joint wraps."""
        return self._linkage.system

    @property
    def joint_names(self) -> tuple[str, ...]:
        return self._linkage.joint_names

    @property
    def link_names(self) -> tuple[str, ...]:
        return self._linkage.link_names

    @property
    def held(self) -> dict[str, Number]:
        """The positions of the joints that could move but are held still, by name."""
        tree = self._model.tree
        standing = zip(tree.free_names, tree.values, strict=True)
        return {name: plain_number(x) for name, x in standing if name not in self.joint_names}

    def with_held(self, values: Mapping[str, Number]) -> Arm:
        """Return the arm with held joints, such as fingers, at other `values`. Nothing compiles."""
        return arm_of(self._model.with_held(values), self.joint_names, held=values)

    def with_bounds(self, bounds: Mapping[str, Numbers]) -> Arm:
        """Return the arm with narrower limits for some joints. A continuous one then stops there.

        Args:
            bounds: the lowest and the highest position of each, by its name.
        """
        model = self._model._with(tree=self._model.tree.with_bounds(bounds))
        return arm_of(model, self.joint_names) if bounds else self

    def named_state(self, name: str, rest: Numbers | None = None) -> HostState:
        """Return an SRDF's `group_state` or a keyframe. Joints that it omits are as in `rest`.

        Args:
            name: as the file has it.
        """
        values = dict(self._model.named_state(name, self.joint_names).values)
        tree = self._model.tree
        for joint, value in values.items():
            if joint not in tree.joint_names:
                raise ValueError(f"the state {name} names {joint}, which is no joint")
            if joint in self.held and abs(float(self.held[joint]) - value) > tree.noise(joint):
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
        """Return MuJoCo's `qpos` with the arm in this state. It works under `jit` and `vmap`.

        Whatever is not the arm's stays as in `qpos`; by default, as it was loaded.
        """
        tree, given = self._model.tree, checks.one_state("state", state, len(self.joint_names))
        moving = dict(zip(self.joint_names, given, strict=True))
        values = [moving.get(*pair) for pair in zip(tree.free_names, tree.values, strict=True)]
        posed = tree._with(values=array_module(values).array(values))
        return self._model._with(tree=posed).to_qpos(self._qpos(qpos))

    def from_qpos(self, qpos: Numbers | None = None) -> AnyVector:
        """Return the arm's state within MuJoCo's `qpos`; by default, the one that was loaded."""
        known, addresses = self._qpos(qpos), dict(self._model.addresses)
        return known[np.array([addresses[name] for name in self.joint_names])]

    def _qpos(self, given: Numbers | None) -> AnyVector:
        if (loaded := self._model.qpos) is None:
            raise ValueError("this arm is not from load_mjcf, so it has no qpos")
        return loaded if given is None else checks.one_state("qpos", given, len(loaded))

    def pose(self, state: Numbers, link: str) -> Float[Array, "4 4"]:
        """Return a link's frame in the world. It works under `jit`, `vmap` and `grad`."""
        return _pose(self._linkage.kinematics, self._linkage.link(link), self._state(state))

    def torques(
        self, state: Numbers, rates: Numbers | None = None, accelerations: Numbers | None = None
    ) -> Float[Array, " dim"]:
        """Return what each joint's motor must give, with gravity but with no friction.

        That is newton metres, or newtons for a slide. It works under `jit`, `vmap` and `grad`.

        Args:
            rates, accelerations: of the joints; by default zero.
        """
        dim, given = len(self.joint_names), {"rates": rates, "accelerations": accelerations}
        motion = (
            np.zeros(dim) if values is None else checks.one_state(name, values, dim)
            for name, values in given.items()
        )
        return _joint_torques(self._dynamics, self._state(state), *motion)

    @property
    def efforts(self) -> AnyVector:
        """The most torque of each joint by the robot's file, or infinity where that gives none."""
        model = self._model
        links = [1 + model.tree.joint_names.index(name) for name in self.joint_names]
        given = model.masses.efforts[np.array(links)]
        return array_module(given).where(given > 0, given, np.inf)

    @property
    def _dynamics(self) -> Dynamics:
        # A value that is cached in one trace would leak into the next.
        return self._worked_out_dynamics() if is_traced(self) else self._known_dynamics

    @functools.cached_property
    def _known_dynamics(self) -> Dynamics:
        return self._worked_out_dynamics()

    def _worked_out_dynamics(self) -> Dynamics:
        tree, masses = self._model.tree, self._model.masses
        axes = [tree.free_index(name) for name in self.joint_names]
        drives = np.array([[leader == axis for leader in tree.leaders] for axis in axes], float)
        armatures = composed(drives, tree.couplings[:, 0] ** 2 * masses.armatures[1:])
        return Dynamics.of(masses, self._linkage, armatures)

    def link_speeds(self, motion: Tree, link: str) -> tuple[Array, Array]:
        """Bound how fast a link's origin moves and turns, for a constraint's `speeds`."""
        linkage, change = self._linkage, self.system.difference(motion.start, motion.goal)
        kinematics, own = linkage.kinematics, linkage.link(link)
        levers = jnp.asarray(linkage.point_levers(own, np.zeros(3)), change.dtype)
        metres = (levers * kinematics.straight_loads(motion.start, change)).sum()
        return metres, kinematics.turning_rates(abs(kinematics.amounts(change)))[own.frame]

    def spheres(self, state: Numbers) -> Float[Array, "spheres 4"]:
        """Return the spheres that are kept clear in this state, as rows of (x, y, z, radius)."""
        linkage, model, links = self._linkage, self._model, self._layout.links
        own = [model.spheres[link].moved(linkage.mounts[link]).spheres for link in links]
        frames = np.repeat([linkage.link_frames[link] for link in links], list(map(len, own)))
        spheres = array_module(own).vstack(own)
        return _placed_spheres(linkage.kinematics, frames, spheres, self._state(state))

    def _host_spheres(self, state: Numbers, world: World) -> HostStates:
        """Return `spheres` in NumPy, with those of what the world's file says that it holds."""
        arm = self._meeting(world)[0]
        linkage, states = (
            arm._linkage,
            checks.host_state("state", state, len(self.joint_names))[None],
        )
        frames, found = linkage.host_frames(states)[:, 0], []
        for link in arm._layout.links:
            own = np.asarray(arm._model.spheres[link].spheres)
            centres = moved(
                moved(own[:, :3], linkage.mounts[link]), frames[linkage.link_frames[link]]
            )
            found.append(np.column_stack([centres, own[:, 3] + arm._model.padding[link]]))
        return np.vstack(found)

    def holding(
        self,
        link: str,
        thing: Scene,
        *,
        name: str = "the held object",
        touches: Sequence[str] = (),
        overshoot: float = OVERSHOOT,
        mass: Number | None = None,
    ) -> Arm:
        """Return the arm with the solids of a `Scene` fixed to a link, and given in its frame.

        They may touch the links that move with it, and those in `touches`.

        Args:
            thing: the solids.
            name: of the new link, for messages and for `release`.
            mass: in kilograms, spread evenly over the solids. Torques need it.
        """
        shapes = [Shape(checks.instance("thing", thing, Scene), np.eye(4))]
        spheres, reached = cover_shapes(shapes, checks.host_number("overshoot", overshoot))
        model = self._model.holding(
            link, name, spheres, [*touches, *self._fixed_to(link)], shapes, reached, mass
        )
        return arm_of(model, self.joint_names)

    def _fixed_to(self, link: str) -> list[str]:
        """The links that move as one with it."""
        frames = self._linkage.link_frames
        own = frames[self._linkage.link_index(link)]
        return [name for name, frame in zip(self.link_names, frames, strict=True) if frame == own]

    def _meeting(self, world: World) -> tuple[Arm, World]:
        if not isinstance(world, Scene):
            return self, world
        if (staging := world._staging) is None:
            return self, world._with_room_for(self._envelope)
        model = staged_model(self._model, self.joint_names, staging)
        arm = self if model is self._model else arm_of(model, self.joint_names)
        scene = placed_scene(model, world, staging)
        scene = scene._with(_staging=None, _allowances=allowances(staging, arm.link_names))
        return arm, scene._with_room_for(arm._envelope)

    @functools.cached_property
    def _envelope(self) -> AnyRows:
        """Two corners of a box that the frames of its joints never leave."""
        linkage, xp = self._linkage, array_module(self)
        places, is_first = linkage.origins[:, :, 3], np.array(linkage.parents) == 0
        reach = abs(places[~is_first]).sum() + linkage.travels[np.array(linkage.slides)].sum()
        return xp.stack(
            [places[is_first].min(axis=0) - reach, places[is_first].max(axis=0) + reach]
        )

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

    @property
    def _coarse(self) -> CoarseBalls:
        return CoarseBalls(self._model, self._linkage, self._layout)

    def at_states(self, states: Axes, dim: int) -> tuple[Segments, Array | None]:
        centres, gaps = self._coarse.at_states(states)
        return Segments(centres), gaps

    def segments(self, state: State, dim: int) -> Segments:
        return self.at_states(state, dim)[0]

    def self_gaps(self, state: State) -> Array | None:
        return self.at_states(state, 3)[1]

    @property
    def radii(self) -> Number:
        return self._coarse.radii

    def speeds(self, system: System, motion: Tree, dim: int) -> Array:
        links = self._coarse.links
        return self._speeds_between(links, links, system, motion)

    def self_speeds(self, system: System, motion: Tree) -> Array:
        firsts, seconds = np.array(self._layout.pairs, int).reshape(-1, 2).T
        return self._speeds_between(firsts, seconds, system, motion)

    def _speeds_between(
        self, links: Indices, others: Indices, system: System, motion: Tree
    ) -> Array:
        loads = self._body.loads(system, motion)
        return (jnp.asarray(self._body.levers[links, others], loads.dtype) * loads[None]).sum(1)

    def axes(self, system: System, dim: int) -> tuple[Sequence[int], Sequence[int]]:
        joints = len(self.joint_names)
        fits = can_move_joints(system) and system._body_axes == joints
        if dim != 3 or not fits or any(map(operator.gt, system.wraps, self.system.wraps)):
            raise ValueError(
                "an arm needs a world of three axes, and arm.system, one like it, or a "
                "DoubleIntegrator of its joints"
            )
        return range(0), range(joints)

    def axis_names(self, system: System) -> tuple[str, ...]:
        return system._named(self.joint_names)

    def part_name(self, segment: int) -> str:
        return self._part_names[self._coarse.links[segment]]

    def pair_names(self, gap: int) -> tuple[str, str]:
        first, second = self._layout.pairs[gap]
        return self._part_names[second], self._part_names[first]

    def _rigid_overlap(self) -> tuple[str, str]:
        """Name the two links that its held joints put deepest into each other."""
        trees = trees_in_frames(self._model, self._linkage, self._layout)
        pair = self._layout.rigid_pairs[rigid_gaps(self._model, trees, self._layout).argmin()]
        return self._part_names[pair[1]], self._part_names[pair[0]]

    def __repr__(self) -> str:
        count = sum(len(tree.spheres) for tree in self._model.spheres)
        cover = f", overshoot {self.overshoot:.3g}" * (self.overshoot > 0)
        return f"Arm({len(self.joint_names)} joints, {count} spheres{cover})"


@host_jit
def _pose(kinematics: Kinematics, link: Link, state: State) -> Array:
    pose = link.pose(kinematics.frames(state)).T
    return jnp.vstack([pose, jnp.eye(4, dtype=state.dtype)[3:]])


@host_jit
def _joint_torques(dynamics: Dynamics, state: State, rates: State, accelerations: State) -> Array:
    columns = (x.astype(state.dtype)[:, None] for x in (state, rates, accelerations))
    return (dynamics.to_hold(state[:, None]) + dynamics.to_move(*columns))[:, 0]


@host_jit
def _placed_spheres(kinematics: Kinematics, frames: Array, spheres: Array, state: State) -> Array:
    spheres, own = spheres.astype(state.dtype), gather(kinematics.frames(state), frames)
    return jnp.hstack([jax.vmap(placed)(own, spheres), spheres[:, 3:]])


def arm_of(model: Model, moving: Sequence[str] | None, held: Collection[str] = ()) -> Arm:
    """By default every joint moves that has a motor, is not `held`, and drives no wheel."""
    linkage = model.tree.linkage(_moving_joints(model, moving, held))
    layout = Layout.of(model, linkage)
    names = [model.tree.link_names[link] for link in layout.links]
    checked = {*layout.pairs, *layout.rigid_pairs}
    pairs = itertools.combinations(range(len(names)), 2)
    may_touch = tuple((names[a], names[b]) for a, b in pairs if (a, b) not in checked)
    body = Body.of(model, linkage, layout)
    return Arm(model, linkage, body, layout, may_touch, model.overshoot, model.mounted)


def _moving_joints(model: Model, chosen: Sequence[str] | None, held: Collection[str]) -> list[str]:
    tree = model.tree
    held = {tree.leader_of(name) or name for name in held}
    if chosen is None:
        still = {*held, *model.semantics.passive, *running_gear(tree)}
        chosen = [name for name in tree.free_names if name not in still]
    for name in chosen:
        if [*chosen, *held].count(tree.free_names[tree.free_index(name)]) > 1:
            raise ValueError(f"joint {name} is chosen twice, to move or to be held")
    if not (moving := [name for name in chosen if is_traced(tree.limits) or can_move(tree, name)]):
        raise ValueError("no joint can move")
    return moving
