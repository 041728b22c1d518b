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
from typing import TYPE_CHECKING, NamedTuple
from xml.etree import ElementTree

import numpy as np

from dispertio_jax._core import PathLike, checks, naming, optional_module
from dispertio_jax._geometry import spread_points
from dispertio_jax.planning._robots._arms import (
    Arm,
    JointTree,
    Model,
    NamedState,
    Semantics,
    arm_of,
    pair_of,
)
from dispertio_jax.planning._robots._spheres import OVERSHOOT, Shape
from dispertio_jax.planning._worlds._scenes import SIZES, Scene, Staging, scene_from

from ._contacts import Rules
from ._geoms import Geoms
from ._joints import Joints
from ._posed import Posed, pose_of
from ._tree import ArmBodies, fixed

if TYPE_CHECKING:
    from mujoco import MjData, MjModel

_STATES = 512
_SEAM = 0.002  # metres beyond the spheres, within which a link is too near its base to be checked


class _Link(NamedTuple):
    body: int
    geoms: list[int]  # all of one kind
    margin: float  # by which its spheres are grown


def load_mjcf(
    model: PathLike | MjModel,
    data: MjData | str | None = None,
    *,
    joints: Sequence[str] | None = None,
    hold: Mapping[str, float] | None = None,
    overshoot: float = OVERSHOOT,
    may_touch: Iterable[tuple[str, str]] = (),
) -> tuple[Arm, Scene]:
    """Read an arm and its scene from an MJCF file or an `MjModel`. It needs the `mujoco` extra.

    A state is the `qpos` of the joints that move. MuJoCo's own rules say what may touch.

    Args:
        model: the file, or a model that is compiled already.
        data: where things now are, or the name of a keyframe. By default, the model's `qpos0`.
        joints: those that move. By default, those with an actuator; or all, if none has one.
        hold: the values of other joints, in place of the data's.
        overshoot: how far a sphere may stick out of a geom, in metres.
        may_touch: further pairs of bodies that are not checked against each other.
    """
    if isinstance(joints, str):
        raise TypeError(f"joints must be a list of names, got {joints!r}")
    overshoot, hold = checks.host_number("overshoot", overshoot), hold or {}
    with naming(model) if isinstance(model, str | os.PathLike) else contextlib.nullcontext():
        posed = Posed(_compiled(model), data)
        all_joints, rules, geoms = Joints(posed), Rules(posed), Geoms(posed)
        _hold(posed, all_joints, hold)
        moving = all_joints.moving(joints, hold)
        bodies = ArmBodies(posed, all_joints, moving)
        links = _links(posed, rules, bodies)
        found = _model(posed, all_joints, rules, geoms, bodies, links, overshoot)
        found = _without_false_overlaps(found, rules, links).allowing(
            _of_bodies(may_touch, links, bodies)
        )
        arm = arm_of(found, [all_joints.names[joint] for joint in moving], hold)
        return arm, _scene(posed, rules, geoms, links, found)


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
    qpos = posed.data.qpos.copy()
    for name, given in hold.items():
        leader, value = joints.number(name), float(checks.number(name, given))
        lower, upper = joints.limits(leader)
        if not lower <= value <= upper:
            raise ValueError(
                f"{name} is held at {value:g}, but its limits are {lower:g} and {upper:g}"
            )
        for joint in joints.together(leader):
            _, ratio, offset = joints.coupling(joint)
            qpos[posed.model.jnt_qposadr[joint]] = ratio * value + offset
    posed.move(qpos)


def _links(posed: Posed, rules: Rules, bodies: ArmBodies) -> dict[str, _Link]:
    """A body whose geoms obey different rules is several links."""
    kinds: dict[tuple[int, Hashable], list[int]] = collections.defaultdict(list)
    for geom in rules.colliding:
        if (body := int(posed.model.geom_bodyid[geom])) in bodies.solid:
            kinds[body, rules.kind_of(geom)].append(geom)
    own, geom_names = set(itertools.chain(*kinds.values())), posed.names("geom")
    links: dict[str, _Link] = {}
    for (body, _), geoms in kinds.items():
        halves = (x / 2 for pair, x in rules.pairs.items() if geoms[0] in pair and pair <= own)
        name = bodies.names[body]
        name = f"{name} ({geom_names[geoms[0]]})" if name in links else name
        links[name] = _Link(body, geoms, max([rules.margins[geoms[0]], *halves]))
    return links


def _model(
    posed: Posed,
    joints: Joints,
    rules: Rules,
    geoms: Geoms,
    bodies: ArmBodies,
    links: Mapping[str, _Link],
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
    found, _ = Model.of(tree, shapes, Semantics(spared, states=states), overshoot, progress=True)
    return found._with(mounted=True, qpos=qpos, addresses=tuple(addresses.items()))


def _without_false_overlaps(model: Model, rules: Rules, links: Mapping[str, _Link]) -> Model:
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
    pairs: Iterable[tuple[str, str]], links: Mapping[str, _Link], bodies: ArmBodies
) -> list[Sequence[str]]:
    def links_of(body: str) -> list[str]:
        return [name for name, link in links.items() if bodies.names[link.body] == body] or [body]

    found: list[Sequence[str]] = []
    for pair in pairs:
        found += [pair] if isinstance(pair, str) else itertools.product(*map(links_of, pair))
    return found


def _scene(
    posed: Posed, rules: Rules, geoms: Geoms, links: Mapping[str, _Link], arm: Model
) -> Scene:
    own = {geom for link in links.values() for geom in link.geoms}
    solids = {x: geoms.solid(x, posed.geom_pose(x)) for x in rules.colliding if x not in own}
    order = sorted(solids, key=lambda geom: list(SIZES).index(solids[geom].kind))

    def depth(name: str, obstacle: int) -> float:
        """How far a link's spheres may go into it. A margin is a negative depth."""
        reach = rules.reach(links[name].geoms[0], obstacle)
        if reach == -math.inf or _clears_its_base(posed, rules, arm, name, links[name], obstacle):
            return math.inf
        return min(links[name].margin - reach, 0)

    depths = [[*(depth(name, geom) for name in links), -rules.margins[geom]] for geom in order]
    staging = Staging.blank(len(order))._with(
        parts=tuple(links), may_touch=np.reshape(depths, (len(order), len(links) + 1))
    )
    scene = scene_from([solids[geom] for geom in order], _labels(posed, order, arm.tree.link_names))
    return scene._with(_staging=staging, _geoms=np.array(order, float)[:, None] + 1)


def _clears_its_base(
    posed: Posed, rules: Rules, arm: Model, name: str, link: _Link, obstacle: int
) -> bool:
    """A first link often turns a hair above a fixed geom, where its spheres would touch that."""
    model, joints = posed.model, posed.joints_above(link.body)
    base = model.geom_bodyid[obstacle]
    if (
        len(joints) != 1
        or posed.joints_above(base)
        or model.body_mocapid[model.body_rootid[base]] >= 0
    ):
        return False
    seam, joint = arm.overshoots[arm.link_index(name)] + _SEAM, posed.names("joint")[joints[0]]
    if (
        joint not in arm.tree.free_names
        or rules.gap(posed, [(x, obstacle) for x in link.geoms], 1) > seam
    ):
        return False
    lower, upper = arm.tree.limits[arm.tree.free_index(joint)]
    hair = arm.tree.hair(joint)
    return all(
        rules.stay_apart(x, obstacle, joints[0], lower - hair, upper + hair) for x in link.geoms
    )


def _labels(posed: Posed, geoms: Sequence[int], links: Sequence[str]) -> list[str]:
    """The geoms of a loose body are one object. Any other has its own name, or its body's."""
    model, bodies, labels = posed.model, posed.names("body"), []
    for geom in geoms:
        body, own = model.geom_bodyid[geom], model.geom(geom).name
        joints = posed.joints_above(body)
        if joints and posed.kind("mjtJoint", model.jnt_type[joints[0]]) == "free":
            label = bodies[model.body_rootid[body]]
        else:
            label = own or (bodies[body] if body else f"geom {geom}")
        labels.append(f"{label} (geom)" if label in links else label)
    return labels
