"""Knowing an arm again, though its spheres and limits may be chosen another way by now."""

import itertools
import re

import jax
import numpy as np

from dispertio_jax._core import HostStates, Json
from dispertio_jax._geometry import spread_points
from dispertio_jax.planning import Arm, World, clearance
from dispertio_jax.planning._robots._arms import arm_of
from dispertio_jax.systems import System

_STATES = 3
_FINER = 1 / 3
_ROUNDING = 1e-4  # metres


def likeness(arm: Arm) -> np.ndarray:
    """At a few states, the box around the spheres of each link."""
    counts = [len(arm._model.spheres[link].spheres) for link in arm._layout.links]
    owners = np.repeat(np.arange(len(counts)), counts)
    states = spread_points(0, _STATES, len(arm.joint_names))
    boxes = []
    for spheres in np.asarray(jax.vmap(arm.spheres)(states), float):
        for centres, radii in (
            np.split(spheres[owners == link], [3], axis=1) for link in np.unique(owners)
        ):
            boxes.append([(centres - radii).min(axis=0), (centres + radii).max(axis=0)])
    return np.array(boxes)


def is_alike(arm: Arm, saved: np.ndarray, description: Json) -> bool:
    ours, slack = likeness(arm), max(arm.overshoot, description["overshoot"]) + _ROUNDING
    return ours.shape == saved.shape and bool(abs(ours - saved).max() <= slack)


def could_have_built(arm: Arm, text: str, system: System, world: World, states: HostStates) -> bool:
    """For the first release's files, whose digest is of the spheres that it chose.

    The arm must have as many joints, and all the saved states must still be clear of the world.
    """
    saved = re.fullmatch(r"Arm\((\d+) joints, (\d+) spheres(, overshoot .*)?\)", text)
    if not saved or int(saved[1]) != len(arm.joint_names) or bool(saved[3]) != (arm.overshoot > 0):
        return False
    if not saved[3] and text != repr(arm):
        return False
    # That release kept no padding, and let too many links touch.
    met, scene = arm._meeting(world)
    model = met._model.allowing(itertools.combinations(met.link_names, 2))
    bare = arm_of(model._with(padding=0 * model.padding), arm.joint_names)
    gaps = np.asarray(clearance(system, scene, states, bare))
    return bool((gaps > -arm.overshoot - _ROUNDING).all())


def within_hard_limits(arm: Arm, system: System) -> System:
    """The system that the first release gave this arm."""
    lower, upper, _, _ = arm._leeway(system)
    return system._with(lower=lower, upper=upper)


def with_finer_spheres(arm: Arm) -> Arm:
    return arm_of(arm._model.covered_again(_FINER * arm.overshoot), arm.joint_names)
