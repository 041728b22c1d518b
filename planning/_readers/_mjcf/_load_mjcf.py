"""An arm and its scene from a MuJoCo model. docs/mujoco.md lists what becomes of each field."""

from __future__ import annotations

import collections
import contextlib
import itertools
import math
import os
import warnings
from collections.abc import Hashable, Iterable, Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING
from xml.etree import ElementTree

import numpy as np

from dispertio_jax._core import Numbers, PathLike, checks, naming, optional_module
from dispertio_jax._geometry import spread_points
from dispertio_jax.planning._robots._arms import (
    Arm,
    JointTree,
    Model,
    NamedState,
    Semantics,
    arm_of,
    pair_of,
    running_gear,
)
from dispertio_jax.planning._robots._spheres import OVERSHOOT, Shape
from dispertio_jax.planning._worlds._scenes import Scene, scene_from

from ._contacts import Rules
from ._geoms import Geoms
from ._joints import Joints
from ._masses import masses_of
from ._posed import Posed, pose_of
from ._scene import Link, scene_of
from ._tree import ArmBodies, fixed

if TYPE_CHECKING:
    from mujoco import MjData, MjModel

_STATES = 512
_NOISE = 0.002  # radians or metres, of a position that physics gave


def load_mjcf(
    model: PathLike | MjModel,
    data: MjData | str | None = None,
    *,
    joints: Sequence[str] | None = None,
    hold: Mapping[str, float] | None = None,
    overshoot: float = OVERSHOOT,
    may_touch: Iterable[tuple[str, str]] = (),
    bounds: Mapping[str, Numbers] | None = None,
) -> tuple[Arm, Scene]:
    """Read an arm and its scene from an MJCF file or an `MjModel`. It needs the `mujoco` extra.

    A state is the `qpos` of the joints that move. MuJoCo's own rules say what may touch.

    Args:
        model: the file, or a model that is compiled already.
        data: where things now are, or the name of a keyframe. By default, the model's `qpos0`.
        joints: those that move. By default, those with an actuator, or all if none has one; but
            no wheels.
        hold: the values of other joints, in place of the data's.
        overshoot: how far a sphere may stick out of a geom, in metres.
        may_touch: further pairs of bodies that are not checked against each other.
        bounds: the lowest and the highest position of some joints. A slide with no range needs it.
    """
    if isinstance(joints, str):
        raise TypeError(f"joints must be a list of names, got {joints!r}")
    overshoot, hold = checks.host_number("overshoot", overshoot), hold or {}
    with naming(model) if isinstance(model, str | os.PathLike) else contextlib.nullcontext():
        posed = Posed(_compiled(model), data)
        all_joints, rules, geoms = Joints(posed), Rules(posed), Geoms(posed)
        _hold(posed, all_joints, hold)
        moving = all_joints.moving(joints, hold, bounds or {})
        bodies = ArmBodies(posed, all_joints, moving)
        links = _links(posed, rules, bodies)
        found = _model(posed, all_joints, rules, geoms, bodies, links, overshoot)
        found = _without_false_overlaps(found, rules, links).allowing(
            _of_bodies(may_touch, links, bodies)
        )
        names = [all_joints.names[joint] for joint in moving]
        if joints is None:
            names = [name for name in names if name not in running_gear(found.tree)] or names
        held = [name for name in hold if name in found.tree.joint_names]
        return arm_of(found, names, held), scene_of(posed, rules, geoms, links, found)


def is_mjcf(path: PathLike) -> bool:
    if os.path.isfile(path):  # A pipe can be read only once.
        unreadable = ElementTree.ParseError, LookupError, OSError, ValueError
        with contextlib.suppress(*unreadable), open(path, "rb") as file:
            return next(ElementTree.iterparse(file, ("start",)))[1].tag == "mujoco"
    return Path(path).suffix.lower() in (".mjb", ".mjcf")


def _compiled(source: PathLike | MjModel) -> MjModel:
    mujoco = optional_module("mujoco", "mujoco")
    if isinstance(source, mujoco.MjModel):
        return source
    if not isinstance(source, str | os.PathLike):
        raise TypeError(f"model must be a file's path or an MjModel, got {type(source).__name__}")
    if isinstance(source, str) and source.lstrip().startswith("<"):
        raise ValueError("this is XML and no path; pass mujoco.MjModel.from_xml_string(text)")
    with open(path := os.fspath(source), "rb"):  # for Python's own errors
        is_binary = path.lower().endswith(".mjb")
    return (mujoco.MjModel.from_binary_path if is_binary else mujoco.MjModel.from_xml_path)(path)


def _hold(posed: Posed, joints: Joints, hold: Mapping[str, float]) -> None:
    qpos, leaders = posed.data.qpos.copy(), dict[int, tuple[str, float]]()
    for name, given in hold.items():
        leader, ratio, offset = joints.coupling(joints.number(name))
        value, (lower, upper) = (
            (float(checks.number(name, given)) - offset) / ratio,
            joints.limits(leader),
        )
        if not lower - _NOISE <= value <= upper + _NOISE:
            lower, upper = sorted(ratio * end + offset for end in (lower, upper))
            raise ValueError(
                f"{name} is held at {given:g}, but its limits are {lower:g} and {upper:g}"
            )
        first, earlier = leaders.setdefault(leader, (name, value))
        if abs(earlier - value) > _NOISE:
            raise ValueError(f"{first} and {name} are coupled, but are held apart")
        for joint in joints.together(leader):
            _, ratio, offset = joints.coupling(joint)
            qpos[posed.model.jnt_qposadr[joint]] = ratio * value + offset
    posed.move(qpos)


def _links(posed: Posed, rules: Rules, bodies: ArmBodies) -> dict[str, Link]:
    """A body whose geoms obey different rules is several links."""
    kinds: dict[tuple[int, Hashable], list[int]] = collections.defaultdict(list)
    for geom in rules.colliding:
        if (body := int(posed.model.geom_bodyid[geom])) in bodies.solid:
            kinds[body, rules.kind_of(geom)].append(geom)
    own, geom_names = set(itertools.chain(*kinds.values())), posed.names("geom")
    links: dict[str, Link] = {}
    for (body, _), geoms in kinds.items():
        halves = (x / 2 for pair, x in rules.pairs.items() if geoms[0] in pair and pair <= own)
        name = bodies.names[body]
        name = f"{name} ({geom_names[geoms[0]]})" if name in links else name
        links[name] = Link(body, geoms, max([rules.margins[geoms[0]], *halves]))
    return links


def _model(
    posed: Posed,
    joints: Joints,
    rules: Rules,
    geoms: Geoms,
    bodies: ArmBodies,
    links: Mapping[str, Link],
    overshoot: float,
) -> Model:
    model, qpos = posed.model, posed.data.qpos.copy()
    parts = [(bodies.names[link.body], name) for name, link in links.items()]
    all_joints = [*bodies.joints(), *(fixed(a, b, np.eye(4)) for a, b in parts if a != b)]
    tree = JointTree.of([bodies.names[0], *(joint.child for joint in all_joints)], all_joints)
    addresses = {joints.names[joint]: int(model.jnt_qposadr[joint]) for joint in bodies.live}
    free = [addresses[name] for name in tree.free_names]
    tree = tree._with(values=qpos[free], is_given=np.ones(len(free) + 1))

    def shape(geom: int, margin: float) -> Shape:
        solid, pose = (
            geoms.solid(geom, np.eye(4)),
            pose_of(model.geom_pos[geom], model.geom_quat[geom]),
        )
        return Shape(solid.mesh.triangles if solid.mesh else scene_from([solid]), pose, margin)

    shapes = {
        name: [shape(geom, link.margin) for geom in link.geoms] for name, link in links.items()
    }
    spared = frozenset(
        pair_of(a, b)
        for a, b in itertools.combinations(links, 2)
        if rules.reach(links[a].geoms[0], links[b].geoms[0]) == -math.inf
    )
    states = tuple(
        NamedState(name, "", tuple(zip(tree.free_names, values[free].tolist(), strict=True)))
        for name, values in zip(posed.names("key"), model.key_qpos, strict=True)
    )
    masses, semantics = masses_of(posed, joints, bodies, tree), Semantics(spared, states=states)
    found, _ = Model.of(tree, shapes, masses, semantics, overshoot, progress=True)
    return found._with(mounted=True, qpos=qpos, addresses=tuple(addresses.items()))


def _without_false_overlaps(model: Model, rules: Rules, links: Mapping[str, Link]) -> Model:
    """Links whose spheres always overlap may touch only if MuJoCo finds no contact of theirs."""
    tree, spared = model.tree, model.semantics.may_touch or frozenset()
    assert model.qpos is not None
    if not (doubtful := sorted(model.exempt - spared)):
        return model
    lower, upper = tree.limits.T
    states = lower + spread_points(0, _STATES, len(lower)) * (upper - lower)
    all_qpos = np.array(
        [model._with(tree=tree._with(values=x)).to_qpos(model.qpos) for x in states]
    )
    apart = [
        (a, b)
        for a, b in doubtful
        if not rules.ever_touch(list(itertools.product(links[a].geoms, links[b].geoms)), all_qpos)
    ]
    if apart:
        warnings.warn(
            f"the spheres of these links always overlap, but MuJoCo finds no contact in {_STATES} "
            f"states, so they are not checked: {'; '.join(map(' and '.join, apart))}",
            stacklevel=3,
        )
    return model._with(allowed=spared, exempt=frozenset()).allowing(apart)


def _of_bodies(
    pairs: Iterable[tuple[str, str]], links: Mapping[str, Link], bodies: ArmBodies
) -> list[Sequence[str]]:
    def links_of(body: str) -> list[str]:
        return [name for name, link in links.items() if bodies.names[link.body] == body] or [body]

    found: list[Sequence[str]] = []
    for pair in pairs:
        found += [pair] if isinstance(pair, str) else itertools.product(*map(links_of, pair))
    return found
