"""Every joint of a robot, and the `Linkage` that is left when some move and the rest are held."""

import collections
import contextlib
import itertools
import math
from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np
from jaxtyping import Float

from dispertio_jax._core import (
    AnyArray,
    AnyVector,
    Frozen,
    HostState,
    Number,
    Numbers,
    array_module,
    checks,
    is_traced,
    static,
)
from dispertio_jax._geometry import Pose, composed, z_along
from dispertio_jax.systems import Euclidean

from ._linkage import Linkage

KINDS = ("revolute", "continuous", "prismatic", "fixed")
PLANAR_AXES = ("/x", "/y", "/theta")  # They follow the name of a planar joint.
# How far beyond its limit a measured or rounded position may lie: radians, or metres.
_HAIR = {"revolute": 0.01, "continuous": 0.0, "prismatic": 0.002}
_TURN = (-math.pi, math.pi)


class Joint(NamedTuple):
    name: str
    kind: str
    parent: str
    child: str
    origin: Pose
    axis: HostState = np.array([0.0, 0.0, 1.0])
    limits: tuple[float, float] = _TURN
    soft_limits: tuple[float, float] = (-math.inf, math.inf)
    mimic: tuple[str, float, float] | None = None  # the joint that it follows, a factor, an offset
    rates: tuple[float, float, float] = (0.0, 0.0, 0.0)  # top speed, acceleration, jerk; or zero

    @property
    def is_free(self) -> bool:
        return self.kind != "fixed" and self.mimic is None


class JointTree(Frozen):
    """Link 0 is the root, and joint i carries link i + 1. Parents come before their children.

    A free joint is one that is neither fixed nor follows another. All values may be traced.
    """

    base: Float[AnyArray, "4 4"]
    origins: Float[AnyArray, "joints 4 4"]
    alignments: Float[AnyArray, "joints 4 4"]  # each turns z onto its joint's axis
    couplings: Float[AnyArray, "joints 2"]  # a factor and an offset, from the leader's value
    rates: Float[AnyArray, "joints 3"]
    limits: Float[AnyArray, "free 2"]
    soft_limits: Float[AnyArray, "free 2"]
    values: Float[AnyArray, " free"]  # where each stands, unless it moves
    is_given: Float[AnyArray, " free+1"]  # one if the user chose that value; the last is the base's
    link_names: tuple[str, ...] = static()
    joint_names: tuple[str, ...] = static()
    parents: tuple[int, ...] = static()  # the link that each joint stands on
    kinds: tuple[str, ...] = static()
    leaders: tuple[int | None, ...] = static()  # among the free joints
    free_names: tuple[str, ...] = static()
    wraps: tuple[bool, ...] = static()  # of the free joints

    @staticmethod
    def of(links: Sequence[str], joints: Sequence[Joint]) -> "JointTree":
        root, ordered = _from_the_root(links, joints)
        by_name = {joint.name: joint for joint in ordered}
        link_names = (root, *(joint.child for joint in ordered))
        free = [joint for joint in ordered if joint.is_free]
        if not free:
            raise ValueError("no joint can move")
        free_names = tuple(joint.name for joint in free)
        wraps, leaders, couplings = [joint.kind == "continuous" for joint in free], [], []
        for joint in ordered:
            leader, ratio, offset = _leader(by_name, joint)
            leaders.append(index := free_names.index(leader.name) if leader.is_free else None)
            couplings.append((ratio, offset))
            if index is not None and (joint.kind == "prismatic" or ratio != round(ratio)):
                wraps[index] = False  # or this joint would jump
        limits = np.array([joint.limits for joint in free])
        soft = np.clip([joint.soft_limits for joint in free], limits[:, :1], limits[:, 1:])
        return JointTree(
            base=np.eye(4),
            origins=np.array([joint.origin for joint in ordered]),
            alignments=np.array([z_along(joint.axis) for joint in ordered]),
            couplings=np.array(couplings),
            rates=np.array([joint.rates for joint in ordered]),
            limits=limits,
            soft_limits=soft,
            values=np.clip(0, *limits.T),
            is_given=np.zeros(len(free) + 1),
            link_names=link_names,
            joint_names=tuple(by_name),
            parents=tuple(link_names.index(joint.parent) for joint in ordered),
            kinds=tuple(joint.kind for joint in ordered),
            leaders=tuple(leaders),
            free_names=free_names,
            wraps=tuple(wraps),
        )

    def free_index(self, name: str) -> int:
        if name not in self.free_names:
            raise ValueError(
                f"{name} is none of the joints that can be set: {', '.join(self.free_names)}"
            )
        return self.free_names.index(name)

    def leader_of(self, name: str) -> str | None:
        """Return the free joint that a joint follows, or itself; None if it cannot move."""
        leader = self.leaders[self.joint_names.index(name)] if name in self.joint_names else None
        return None if leader is None else self.free_names[leader]

    def _as_its_leader(self, name: str, values: AnyArray) -> tuple[int, AnyArray]:
        """Return the index of a joint's leader, and its values for these of the joint."""
        if name in self.free_names or (leader := self.leader_of(name)) is None:
            return self.free_index(name), values
        ratio, offset = self.couplings[self.joint_names.index(name)]
        if not is_traced(ratio) and ratio == 0:
            raise ValueError(f"{name} cannot be set, since it follows {leader} by a factor of 0")
        return self.free_index(leader), (values - offset) / ratio

    def with_bounds(self, bounds: Mapping[str, Numbers]) -> "JointTree":
        """Return the tree with these joints no farther than a lowest and a highest position."""
        limits, kinds, wraps = np.array(self.limits), list(self.kinds), list(self.wraps)
        soft = np.array(self.soft_limits)
        for name, given in bounds.items():
            index, ends = self._as_its_leader(name, checked_range(name, given))
            ends, joint = np.sort(ends), self.joint_names.index(self.free_names[index])
            if kinds[joint] == "continuous":
                ends = checks.finite(f"both bounds of the continuous joint {name}", ends)
                limits[index], soft[index], kinds[joint], wraps[index] = (
                    ends,
                    ends,
                    "revolute",
                    False,
                )
            if max(ends[0], soft[index, 0]) >= min(ends[1], soft[index, 1]):
                raise ValueError(f"the bounds of {name} leave it no room within its limits")
            limits[index], soft[index] = np.clip([limits[index], soft[index]], *ends)
        return self._with(limits=limits, soft_limits=soft, kinds=tuple(kinds), wraps=tuple(wraps))

    @property
    def planar_joint(self) -> str | None:
        """The name of the one that carries the whole robot, if that is what its base is."""
        names = self.joint_names[:3]
        stem = names[0].removesuffix(PLANAR_AXES[0])
        is_planar = names == tuple(stem + axis for axis in PLANAR_AXES)
        return stem if is_planar and self.parents.count(0) == 1 else None

    def planar_values(self, pose: AnyArray) -> dict[str, Number]:
        """Return where that joint stands if it has this transform."""
        xp, stem = array_module(pose), self.planar_joint or ""
        if not is_traced(pose) and np.abs([pose[2, 3], *pose[:2, 2]]).max() > _HAIR["prismatic"]:
            raise ValueError(f"the transform of the planar joint {stem} leaves its plane")
        values = pose[0, 3], pose[1, 3], xp.arctan2(pose[1, 0], pose[0, 0])
        return {stem + axis: value for axis, value in zip(PLANAR_AXES, values, strict=True)}

    def kind_of(self, name: str) -> str:
        return self.kinds[self.joint_names.index(name)]

    def hair(self, name: str) -> float:
        return _HAIR[self.kind_of(name)]

    def noise(self, name: str) -> float:
        """Return how far two measurements of a joint at one place may differ."""
        return self.hair(name) or _HAIR["revolute"]

    def within_limits(self, name: str, value: Number) -> Number:
        index, xp = self.free_index(name), array_module((self.limits, value))
        return value if self.kind_of(name) == "continuous" else xp.clip(value, *self.limits[index])

    def leaders_above(self, link: int) -> set[int]:
        """The free joints that move a link."""
        if link == 0:
            return set()
        leader = self.leaders[link - 1]
        return self.leaders_above(self.parents[link - 1]) | (
            {leader} if leader is not None else set()
        )

    def with_values(self, values: Mapping[str, Number]) -> "JointTree":
        """Return the tree with these joints standing there. One that follows sets its leader."""
        standing, is_given, named = list(self.values), list(self.is_given), dict[int, str]()
        for given_name, given in values.items():
            index, value = self._as_its_leader(given_name, checks.number(given_name, given))
            name, xp = self.free_names[index], array_module((self, value, standing))
            beyond = xp.abs(self.within_limits(name, value) - value)
            if not is_traced(beyond) and beyond > self.hair(name):
                lower, upper = self.limits[index]
                raise ValueError(
                    f"{name} is held at {value:g}, but its limits are {lower:g} and {upper:g}"
                )
            is_twice = named.setdefault(index, given_name) != given_name
            if is_twice and xp is np and abs(standing[index] - value) > self.noise(name):
                raise ValueError(f"{named[index]} and {given_name} are coupled, but are held apart")
            standing[index], is_given[index] = value, 1.0
        xp = array_module((standing, is_given))
        return self._with(values=xp.array(standing), is_given=xp.array(is_given))

    def with_base(self, base: AnyArray) -> "JointTree":
        xp = array_module(self.is_given)
        return self._with(base=base, is_given=xp.append(self.is_given[:-1], 1.0))

    def with_link(self, name: str, parent: int, origin: Pose) -> "JointTree":
        """With a further link, fixed to another."""
        if name in self.link_names:
            raise ValueError(f"the arm has a part named {name!r} already; choose another name")
        xp = array_module(self)
        rows = {"origins": origin, "alignments": np.eye(4), "couplings": np.zeros(2)}
        arrays = {
            field: xp.concatenate([getattr(self, field), row[None]])
            for field, row in (rows | {"rates": np.zeros(3)}).items()
        }
        return self._with(
            **arrays,
            link_names=(*self.link_names, name),
            joint_names=(*self.joint_names, f"the grip on {name}"),
            parents=(*self.parents, parent),
            kinds=(*self.kinds, "fixed"),
            leaders=(*self.leaders, None),
        )

    def without_link(self, link: int) -> "JointTree":
        """For one that `with_link` added."""
        if link in self.parents:
            carried = self.link_names[self.parents.index(link) + 1]
            raise ValueError(f"{self.link_names[link]} carries {carried}; release that first")
        kept = np.arange(len(self.parents)) != link - 1
        arrays = ("origins", "alignments", "couplings", "rates")
        tuples = ("joint_names", "kinds", "leaders")
        return self._with(
            **{field: getattr(self, field)[kept] for field in arrays},
            **{field: tuple(itertools.compress(getattr(self, field), kept)) for field in tuples},
            link_names=self.link_names[:link] + self.link_names[link + 1 :],
            parents=tuple(x - (x > link) for x in itertools.compress(self.parents, kept)),
        )

    def poses(self, values: AnyVector) -> list[AnyArray]:
        """Of every link, with the free joints at these values."""
        return [mount for _, mount in self._with(values=values)._folded(())[0]]

    def linkage(self, moving: Sequence[str]) -> Linkage:
        axes = [self.free_index(name) for name in moving]
        (mounts, joints), xp = self._folded(axes), array_module(self)
        parents, drivers, slides, ratios, origins = zip(*joints, strict=True)
        lower, upper = self.soft_limits[np.array(axes)].T
        return Linkage(
            system=Euclidean(lower, upper, [self.wraps[axis] for axis in axes]),
            origins=xp.stack(origins),
            ratios=xp.stack(ratios),
            mounts=xp.stack([mount[:3] for _, mount in mounts]),
            parents=parents,
            drivers=drivers,
            slides=slides,
            link_frames=tuple(frame for frame, _ in mounts),
            link_names=self.link_names,
            joint_names=tuple(moving),
        )

    def _folded(self, axes: Sequence[int]) -> tuple[list["_Mount"], list["_Moving"]]:
        """Joints that do not move become part of the mounts of those that do."""
        mounts, moving = [_Mount(0, self.base)], []
        for joint, (parent, kind, leader) in enumerate(
            zip(self.parents, self.kinds, self.leaders, strict=True)
        ):
            frame, mount = mounts[parent]
            mount = composed(mount, self.origins[joint])
            if kind != "fixed":
                (ratio, amount), aligned = self.couplings[joint], self.alignments[joint]
                if leader is not None and leader not in axes:
                    amount = amount + ratio * self.values[leader]
                mount = composed(mount, aligned, _about_z(amount, kind == "prismatic"))
                if leader in axes:
                    driver = axes.index(leader)
                    moving.append(_Moving(frame, driver, kind == "prismatic", ratio, mount[:3]))
                    frame, mount = len(moving), np.eye(4)
                mount = composed(mount, aligned.T)
            mounts.append(_Mount(frame, mount))
        return mounts, moving


def checked_range(joint: str, given: Numbers) -> HostState:
    """Either end may be infinite."""
    ends = np.array(given, float)
    if ends.shape != (2,) or not ends[0] < ends[1]:
        raise ValueError(f"the bounds of {joint} must be a lower and a higher number, got {ends}")
    return ends


class _Mount(NamedTuple):
    frame: int
    pose: AnyArray


class _Moving(NamedTuple):
    parent: int
    driver: int
    slides: bool
    ratio: Number
    origin: AnyArray


def _from_the_root(links: Sequence[str], joints: Sequence[Joint]) -> tuple[str, list[Joint]]:
    """The root link, and the joints depth first."""
    for kind, names in (("link", links), ("joint", [joint.name for joint in joints])):
        if twice := [name for name, count in collections.Counter(names).items() if count > 1]:
            raise ValueError(f"there are two {kind}s named {twice[0]}")
    children: dict[str, list[Joint]] = {link: [] for link in links}
    for joint in joints:
        if missing := {joint.parent, joint.child} - set(links):
            raise ValueError(f"joint {joint.name} names the link {min(missing)}, which is missing")
        children[joint.parent].append(joint)
    moved = {joint.child for joint in joints}
    roots, ordered = [link for link in links if link not in moved], []
    waiting = [joint for root in roots for joint in children[root][::-1]]
    while waiting and len(moved) == len(joints):
        ordered.append(waiting.pop())
        waiting += children[ordered[-1].child][::-1]
    if len(ordered) < len(joints):
        _refuse_a_cycle(joints)
    if len(roots) != 1:
        raise ValueError(
            f"one link must be the root, but {len(roots)} have no parent ({', '.join(roots)}); "
            "join them with fixed joints"
        )
    return roots[0], ordered


def _refuse_a_cycle(joints: Sequence[Joint]) -> None:
    import networkx as nx  # slow to import

    graph = nx.MultiDiGraph([(joint.parent, joint.child) for joint in joints])
    with contextlib.suppress(nx.NetworkXNoCycle):
        cycle = ", ".join(edge[0] for edge in nx.find_cycle(graph, orientation="ignore"))
        raise ValueError(f"the links {cycle} form a cycle; remove a joint, since URDF is a tree")


def _leader(by_name: Mapping[str, Joint], joint: Joint) -> tuple[Joint, float, float]:
    """The joint that this one follows in the end, with the factor and the offset."""
    ratio, offset, seen = 1.0, 0.0, [joint.name]
    while joint.mimic is not None and joint.kind != "fixed":
        name, factor, shift = joint.mimic
        if name in seen or name not in by_name:
            cause = "and so forms a cycle; remove one mimic" if name in seen else "which is missing"
            raise ValueError(f"joint {joint.name} mimics {name}, {cause}")
        joint, ratio, offset = by_name[name], ratio * factor, offset + ratio * shift
        seen.append(name)
    return joint, ratio, offset


def _about_z(amount: Number, slides: bool) -> AnyArray:
    xp = array_module(amount)
    cos, sin, up = (1.0, 0.0, amount) if slides else (xp.cos(amount), xp.sin(amount), 0.0)
    return xp.array([[cos, -sin, 0, 0], [sin, cos, 0, 0], [0, 0, 1, up], [0, 0, 0, 1]], float)
