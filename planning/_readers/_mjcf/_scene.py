"""All geoms that are not the arm's, with what each of its links may touch."""

import itertools
import math
from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from dispertio_jax._core import Values
from dispertio_jax._geometry import inverse_pose, quaternion_of
from dispertio_jax.planning._robots._arms import (
    Model,
)
from dispertio_jax.planning._worlds._scenes import SIZES, Scene, Seam, Staging, scene_from

from ._contacts import Rules
from ._geoms import Geoms
from ._posed import Posed, pose_of

_SEAM = 0.002  # metres beyond the spheres, within which a link is too near its base to be checked


class Link(NamedTuple):
    body: int
    geoms: list[int]  # all of one kind
    margin: float  # by which its spheres are grown


def scene_of(
    posed: Posed, rules: Rules, geoms: Geoms, links: Mapping[str, Link], arm: Model
) -> Scene:
    own = {geom for link in links.values() for geom in link.geoms}
    solids = {x: geoms.solid(x, posed.geom_pose(x)) for x in rules.colliding if x not in own}
    order = sorted(solids, key=lambda geom: list(SIZES).index(solids[geom].kind))

    depths, seams = np.full((len(order), len(links) + 1), math.inf), []
    depths[:, -1] = -rules.margins[order]  # How far a link may go in. A margin is a negative depth.
    for (row, geom), (column, (name, link)) in itertools.product(
        enumerate(order), enumerate(links.items())
    ):
        if (reach := rules.reach(link.geoms[0], geom)) > -math.inf:
            depth = min(link.margin - reach, 0)
            if _clears_its_base(posed, rules, arm, name, link, geom):
                seams.append(Seam(name, geom + 1, float(depth)))
            else:
                depths[row, column] = depth

    staging = Staging.blank(len(order))
    staging = staging._with(parts=tuple(links), may_touch=depths, seams=tuple(seams))
    objects = [_object_of(posed, geom) for geom in order]
    labels = [f"{x} (geom)" if x in arm.tree.link_names else x for x, _ in objects]
    return scene_from([solids[geom] for geom in order], labels)._with(
        _staging=staging,
        _geoms=np.array(order, float)[:, None] + 1,
        _origins=np.reshape([origin for _, origin in objects], (len(order), 7)),
    )


def _clears_its_base(
    posed: Posed, rules: Rules, arm: Model, name: str, link: Link, obstacle: int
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


def _object_of(posed: Posed, geom: int) -> tuple[str, Values]:
    """Return the name of a geom's object; and if that is a body's, its pose seen from the geom.

    The geoms of a loose body are one object. Any other has its own name, or its body's.
    """
    model, body = posed.model, posed.model.geom_bodyid[geom]
    joints = posed.joints_above(body)
    if joints and posed.kind("mjtJoint", model.jnt_type[joints[0]]) == "free":
        body = model.body_rootid[body]
    elif model.geom(geom).name or not body:
        return model.geom(geom).name or f"geom {geom}", np.zeros(7)
    origin = inverse_pose(posed.geom_pose(geom)) @ pose_of(
        posed.data.xpos[body], posed.data.xquat[body]
    )
    # A lid on a hinge of its own tells nothing of where the body is, unless no other geom does.
    is_fixed = model.body_weldid[model.geom_bodyid] == model.body_weldid[body]
    tells = (
        is_fixed[geom] or not (is_fixed & (model.geom_contype | model.geom_conaffinity > 0)).any()
    )
    name = model.body(body).name or f"body {body}"
    return name, np.append(origin[:3, 3], quaternion_of(origin[:3, :3])) * tells
