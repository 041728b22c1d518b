"""The masses of an arm's links, and the torques that move them.

A body's inertia is the 4 x 4 integral of p p^T over its mass, where p is (x, y, z, 1). So a pose T
carries it to T J T^T, and the inertias of bodies that move as one add up.
"""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jaxtyping import Float

from dispertio_jax._core import (
    AnyArray,
    AnyVector,
    Frozen,
    Number,
    Numbers,
    array_module,
    checks,
    is_traced,
    static,
    stored,
    sum_of,
)
from dispertio_jax._geometry import Pose, composed
from dispertio_jax.planning._robots._spheres import Shape
from dispertio_jax.planning._worlds._scenes import Scene, unit_inertia

from ._kinematics import Kinematics, crossed
from ._linkage import Linkage

GRAVITY = (0.0, 0.0, -9.81)


class LinkMass(NamedTuple):
    """What a file says of a link, and of the motor of the joint that carries it."""

    inertia: Float[AnyArray, "4 4"] = np.zeros((4, 4))
    lifted: float = 0.0  # the share of its weight that a simulator takes off the motors
    armature: float = 0.0  # the inertia of the rotor, as the joint feels it
    effort: float = 0.0  # the most torque or force; zero if the file gives none
    unknown: str = ""  # why its inertia is not known


def inertia_of(mass: float, about_centre: Float[np.ndarray, "3 3"], frame: Pose) -> np.ndarray:
    """Take the usual inertia tensor, in a frame at the centre of mass."""
    own = np.pad(np.trace(about_centre) / 2 * np.eye(3) - about_centre, (0, 1))
    own[3, 3] = mass
    return frame @ own @ frame.T


def payload(name: str, shapes: Sequence[Shape], mass: Number | None) -> LinkMass:
    """Spread a held object's mass evenly over its solids."""
    if mass is None or not shapes:
        return LinkMass(unknown="it has no mass; give mass= where it is grasped or held")
    ((solids, pose, _),) = shapes
    spread = composed(pose, unit_inertia(checks.instance(name, solids, Scene)), pose.T)
    return LinkMass(checks.positive("mass", mass, or_zero=True) * spread)


def checked_torques(given: Numbers) -> AnyArray:
    if not is_traced(given) and np.asarray(given).dtype.kind == "f" and np.isinf(given).any():  # type: ignore[arg-type]
        raise ValueError(
            f"torque is infinite for axis {np.isinf(given).argmax()}, as arm.efforts is "  # type: ignore[arg-type]
            "where the robot's file gives no effort; give a number for each joint"
        )
    torques = checks.finite("torque", given)
    if torques.ndim > 1 or not torques.size or (not is_traced(torques) and (torques <= 0).any()):
        raise ValueError(f"torque must be positive, one number or one a joint, got {torques}")
    return torques


class Masses(Frozen):
    """A `LinkMass` for each link of a tree, as tables."""

    inertias: Float[AnyArray, "links 4 4"]
    lifted: Float[AnyArray, " links"]
    armatures: Float[AnyArray, " links"]
    efforts: Float[AnyArray, " links"]
    gravity: AnyVector
    unknown: tuple[str, ...] = static()

    @staticmethod
    def of(
        links: Sequence[str], by_name: Mapping[str, LinkMass], gravity: Numbers = GRAVITY
    ) -> "Masses":
        *columns, unknown = zip(*(by_name.get(name, LinkMass()) for name in links), strict=True)
        inertias, lifted, armatures, efforts = map(np.array, columns)
        return Masses(inertias, lifted, armatures, efforts, np.array(gravity, float), unknown)

    @property
    def _tables(self) -> tuple[AnyArray, ...]:
        return self.inertias, self.lifted, self.armatures, self.efforts

    def with_link(self, link: LinkMass) -> "Masses":
        xp, rows = array_module((self, link.inertia)), zip(self._tables, link, strict=False)
        tables = (xp.concatenate([table, xp.asarray(row)[None]]) for table, row in rows)
        return Masses(*tables, self.gravity, (*self.unknown, link.unknown))  # type: ignore[call-arg, arg-type]

    def without_link(self, link: int) -> "Masses":
        kept = np.arange(len(self.unknown)) != link
        unknown = self.unknown[:link] + self.unknown[link + 1 :]
        return Masses(*(table[kept] for table in self._tables), self.gravity, unknown)  # type: ignore[call-arg, arg-type]


class Dynamics(NamedTuple):
    """The masses that each frame carries. States come as columns, and it has no names."""

    kinematics: Kinematics
    inertias: Float[AnyArray, "joints 4 4"]  # in the frame that each joint moves
    weights: Float[AnyArray, "joints 4"]  # their last columns, as far as gravity pulls at them
    armatures: Float[AnyArray, " dim"]
    gravity: AnyVector

    @staticmethod
    def of(masses: Masses, linkage: Linkage, armatures: AnyVector) -> "Dynamics":
        xp, frames = array_module((masses, linkage)), np.array(linkage.link_frames)
        for link in np.flatnonzero(frames):
            if why := masses.unknown[link]:
                raise ValueError(
                    f"torques need the inertia of {linkage.link_names[link]}, but {why}"
                )
        last_rows = np.tile(np.eye(4)[3], (len(frames), 1, 1))
        mounts = xp.concatenate([linkage.mounts, last_rows], axis=1)
        inertias = composed(mounts, masses.inertias, mounts.swapaxes(1, 2))
        weights = inertias[:, 3] * (1 - masses.lifted)[:, None]
        carries = np.equal.outer(1 + np.arange(len(linkage.parents)), frames).astype(float)
        by_joint = composed(carries, inertias.reshape(-1, 16)).reshape(-1, 4, 4)
        if xp is np and not by_joint.any():
            raise ValueError("torques need masses, but those of all the links that move are zero")
        return Dynamics(
            linkage.kinematics, by_joint, composed(carries, weights), armatures, masses.gravity
        )

    def to_hold(self, states: Float[Array, "dim n"]) -> Float[Array, "dim n"]:
        """Return the torques that hold the arm still against gravity."""
        frames = _near_the_origin(self.kinematics.frames(states))
        weights, upwards = (jnp.asarray(x, states.dtype) for x in (self.weights, -self.gravity))
        moments = stored(sum_of(weights[:, k, None, None] * frames[1:, k] for k in range(4)))
        upwards = jnp.broadcast_to(upwards[None, :, None], moments.shape)
        forces = weights[:, 3, None, None] * upwards
        return self._at_the_axes(frames, forces, crossed(moments, upwards), len(states))

    def to_move(self, states: Array, rates: Array, accelerations: Array) -> Float[Array, "dim n"]:
        """Return the further torques that give the arm these rates and accelerations."""

        def with_speeds(states: Array, rates: Array) -> tuple[Array, Array]:
            return jax.jvp(self.kinematics.frames, (states,), (rates,))

        (frames, _), (_, bends) = jax.jvp(with_speeds, (states, rates), (rates, accelerations))
        frames, inertias = _near_the_origin(frames), jnp.asarray(self.inertias, states.dtype)
        # Row k is the integral of a particle's acceleration, times its own coordinate k.
        pulls = stored(sum_of(inertias[:, :, k, None, None] * bends[1:, None, k] for k in range(4)))
        torques = sum_of(crossed(frames[1:, k], pulls[:, k]) for k in range(4))
        rotors = jnp.asarray(self.armatures, states.dtype)[:, None] * accelerations
        return self._at_the_axes(frames, pulls[:, 3], torques, len(states)) + rotors

    def _at_the_axes(self, frames: Array, forces: Array, torques: Array, dim: int) -> Array:
        """A joint bears the forces on all that it carries, and their torques about the origin."""
        turns, shifts = self.kinematics.twists(frames)
        carriers = jnp.asarray(self.kinematics.is_above[1:], frames.dtype)[:, :, None, None]
        wrenches = stored(jnp.concatenate([forces, torques], axis=1))
        borne = stored(sum_of(x * own[None] for x, own in zip(carriers, wrenches, strict=True)))
        by_joint = sum_of(
            shifts[:, k] * borne[:, k] + turns[:, k] * borne[:, 3 + k] for k in range(3)
        )
        return self.kinematics.by_axis(stored(by_joint), dim)


def _near_the_origin(frames: Array) -> Array:
    """Torques about a distant origin would lose their digits."""
    is_origin = (np.arange(4) == 3)[None, :, None, None]
    return frames - jnp.where(is_origin, frames[1, 3][None, None], 0)
