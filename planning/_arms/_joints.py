"""From a robot's description to a `Linkage`, with some joints moving and the rest held."""

import collections
import contextlib
from collections.abc import Mapping, Sequence
from typing import NamedTuple

import networkx as nx
import numpy as np

from dispertio_jax._core import HostState, Pose, as_pose, checks
from dispertio_jax.systems import Euclidean

from ._linkage import Linkage

KINDS = ("revolute", "continuous", "prismatic", "fixed")


class Joint(NamedTuple):
    name: str
    kind: str
    parent: str
    child: str
    origin: Pose
    axis: HostState
    limits: tuple[float, float]
    mimic: tuple[str, float, float] | None  # the joint that it follows, a factor and an offset

    @property
    def is_free(self) -> bool:
        return self.kind != "fixed" and self.mimic is None


def linkage_of(
    links: Sequence[str],
    joints: Sequence[Joint],
    moving: Sequence[str] | None,
    held: Mapping[str, float],
    base: Pose,
) -> Linkage:
    root, ordered = _from_the_root(links, joints)
    by_name = {joint.name: joint for joint in ordered}
    free = [joint.name for joint in ordered if joint.is_free]
    moving = [name for name in free if name not in held] if moving is None else list(moving)
    _check_choice(by_name, free, moving, held)
    moving = [name for name in moving if by_name[name].limits[0] < by_name[name].limits[1]]
    if not moving:
        raise ValueError("no joint can move")

    mounts, frames = {root: (0, base)}, []
    periodic = [by_name[name].kind == "continuous" for name in moving]
    for joint in ordered:
        frame, mount = mounts[joint.parent]
        mount = mount @ joint.origin
        if joint.kind != "fixed":
            leader, ratio, amount = _leader(by_name, joint)
            if leader.name not in moving and leader.kind != "fixed":
                amount += ratio * held.get(leader.name, float(np.clip(0, *leader.limits)))
            slides, aligned = joint.kind == "prismatic", _z_along(joint.axis)
            mount = mount @ aligned @ _about_z(amount, slides)
            if leader.name in moving:
                driver = moving.index(leader.name)
                periodic[driver] &= not slides and ratio == round(ratio)  # or a wrap would jump
                frames.append((frame, driver, slides, ratio, mount[:3]))
                frame, mount = len(frames), np.eye(4)
            mount = mount @ aligned.T
        mounts[joint.child] = frame, mount

    parents, drivers, sliding, ratios, origins = zip(*frames, strict=True)
    lower, upper = np.array([by_name[name].limits for name in moving]).T
    return Linkage(
        system=Euclidean(lower, upper, periodic),
        origins=np.array(origins),
        ratios=np.array(ratios),
        mounts=np.array([mount[:3] for _, mount in mounts.values()]),
        parents=parents,
        drivers=drivers,
        slides=sliding,
        link_frames=tuple(frame for frame, _ in mounts.values()),
        link_names=tuple(mounts),
        joint_names=tuple(moving),
    )


def _from_the_root(links: Sequence[str], joints: Sequence[Joint]) -> tuple[str, list[Joint]]:
    """The root link, and the joints depth first."""
    for kind, names in (("link", links), ("joint", [joint.name for joint in joints])):
        if twice := [name for name, count in collections.Counter(names).items() if count > 1]:
            raise ValueError(f"there are two {kind}s named {twice[0]}")
    tree = nx.MultiDiGraph()
    tree.add_nodes_from(links)
    for joint in joints:
        if missing := {joint.parent, joint.child} - set(links):
            raise ValueError(f"joint {joint.name} names the link {min(missing)}, which is missing")
        tree.add_edge(joint.parent, joint.child)
    with contextlib.suppress(nx.NetworkXNoCycle):
        cycle = ", ".join(edge[0] for edge in nx.find_cycle(tree, orientation="ignore"))
        raise ValueError(f"the links {cycle} form a cycle; remove a joint, since URDF is a tree")
    roots = [link for link in links if not tree.in_degree(link)]
    if len(roots) != 1:
        raise ValueError(
            f"one link must be the root, but {len(roots)} have no parent ({', '.join(roots)}); "
            "join them with fixed joints"
        )
    leading_to = {joint.child: joint for joint in joints}
    return roots[0], [
        leading_to[link] for link in nx.dfs_preorder_nodes(tree, roots[0]) if link in leading_to
    ]


def _check_choice(
    by_name: Mapping[str, Joint], free: list[str], moving: list[str], held: Mapping[str, float]
) -> None:
    chosen = [*moving, *held]
    for name in chosen:
        if name not in free:
            raise ValueError(f"{name} is none of the joints that can be set: {', '.join(free)}")
        if chosen.count(name) > 1:
            raise ValueError(f"joint {name} is chosen twice, to move or to be held")
    for name, value in held.items():
        (lower, upper), value = by_name[name].limits, float(checks.number(name, value))
        if by_name[name].kind != "continuous" and not lower <= value <= upper:
            raise ValueError(
                f"{name} is held at {value:g}, but its limits are {lower:g} and {upper:g}"
            )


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


def _z_along(axis: HostState) -> Pose:
    z = axis / np.linalg.norm(axis)
    y = np.cross(z, np.eye(3)[abs(z).argmin()])
    y /= np.linalg.norm(y)
    pose = np.eye(4)
    pose[:3, :3] = np.column_stack([np.cross(y, z), y, z])
    return pose


def _about_z(amount: float, slides: bool) -> Pose:
    half = amount / 2
    return as_pose(
        "a joint", (0, 0, amount) if slides else (0, 0, 0, 0, 0, np.sin(half), np.cos(half))
    )
