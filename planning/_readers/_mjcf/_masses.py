"""The masses of a model's bodies, and the most that its actuators give each joint."""

import collections
import math

import numpy as np

from dispertio_jax.planning._robots._arms import JointTree, LinkMass, Masses, inertia_of

from ._joints import Joints
from ._posed import Posed, pose_of
from ._servos import is_switched_off, transmission
from ._tree import ArmBodies


def masses_of(posed: Posed, joints: Joints, bodies: ArmBodies, tree: JointTree) -> Masses:
    model, efforts = posed.model, _efforts(posed, joints)
    by_link = collections.defaultdict[str, LinkMass](LinkMass)
    for body in bodies.solid:
        frame = pose_of(model.body_ipos[body], model.body_iquat[body])
        inertia = inertia_of(model.body_mass[body], np.diag(model.body_inertia[body]), frame)
        by_link[bodies.names[body]] = LinkMass(inertia, _lifted(posed, bodies, body))
    for joint in bodies.live:
        link = tree.link_names[1 + tree.joint_names.index(joints.names[joint])]
        by_link[link] = by_link[link]._replace(
            armature=model.dof_armature[model.jnt_dofadr[joint]],
            effort=efforts[joint] if efforts[joint] < math.inf else 0.0,
            unknown=_not_modelled(posed, joints, bodies, joint),
        )
    gravity = model.opt.gravity * (not posed.is_disabled("gravity"))
    return Masses.of(tree.link_names, by_link, gravity)


def _lifted(posed: Posed, bodies: ArmBodies, body: int) -> float:
    """Compensation that goes through the actuators takes nothing off them."""
    by_actuators = posed.model.jnt_actgravcomp[sorted(bodies.in_motion)].all()
    return 0.0 if by_actuators else float(posed.model.body_gravcomp[body])


def _not_modelled(posed: Posed, joints: Joints, bodies: ArmBodies, joint: int) -> str:
    model, name = posed.model, joints.names[joint]
    if joint not in bodies.in_motion:
        return ""
    sprung = map(joints.on_tendon, np.flatnonzero(model.tendon_stiffness).tolist())
    if model.jnt_stiffness[joint] or any(joint in own for own in sprung):
        return f"a spring pulls at its joint {name}, and springs are not modelled"
    is_mixed = not model.jnt_actgravcomp[sorted(bodies.in_motion)].all()
    if model.jnt_actgravcomp[joint] and is_mixed and model.body_gravcomp[bodies.solid].any():
        return f"its joint {name} has actuatorgravcomp, which only some joints have"
    return ""


def _efforts(posed: Posed, joints: Joints) -> np.ndarray:
    """Return by leading joint the most that it gets either way; zero if nothing drives it."""
    model = posed.model
    ranges = np.zeros((model.njnt, 2))
    for actuator in range(len(model.actuator_trntype)):
        driven = transmission(posed, actuator, joints.coupling)
        if driven and not is_switched_off(posed, actuator):
            gear = driven.ratio * model.actuator_gear[actuator, 0]
            ranges[driven.leader] += np.sort(gear * _forces(posed, actuator))
    for joint in np.flatnonzero(model.jnt_actfrclimited).tolist():
        leader, ratio, _ = joints.coupling(joint)
        clamp = np.sort(ratio * model.jnt_actfrcrange[joint])
        ranges[leader] = ranges[leader].clip(*clamp) if ranges[leader].any() else clamp
    return np.maximum(np.minimum(-ranges[:, 0], ranges[:, 1]), 0)


def _forces(posed: Posed, actuator: int) -> np.ndarray:
    """A motor's force is bounded by its command too, but a servo's is not."""
    model, forces = posed.model, np.array([-math.inf, math.inf])
    is_a_motor = (
        posed.kind("mjtGain", model.actuator_gaintype[actuator]) == "fixed"
        and posed.kind("mjtBias", model.actuator_biastype[actuator]) == "none"
        and posed.kind("mjtDyn", model.actuator_dyntype[actuator]) != "integrator"
    )
    if is_a_motor and model.actuator_ctrllimited[actuator] and not posed.is_disabled("clampctrl"):
        forces = np.sort(model.actuator_gainprm[actuator, 0] * model.actuator_ctrlrange[actuator])
    is_clamped = model.actuator_forcelimited[actuator]
    return forces.clip(*model.actuator_forcerange[actuator]) if is_clamped else forces
