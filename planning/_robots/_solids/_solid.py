"""A rigid body of primitives and meshes, which moves freely in space."""

from __future__ import annotations

import dataclasses
import functools
from collections.abc import Sequence

import jax.numpy as jnp
import numpy as np
from jax import Array
from jaxtyping import Float

from dispertio_jax._core import (
    AnyRows,
    Axes,
    Converted,
    HostState,
    HostStates,
    Number,
    Numbers,
    State,
    Tree,
    brief,
    checks,
    is_traced,
    leaf,
)
from dispertio_jax.planning._robots import Segments
from dispertio_jax.planning._robots._arms import SphereRobot, placed
from dispertio_jax.planning._robots._spheres import Shape, SphereTree, cover_shapes
from dispertio_jax.planning._worlds import World
from dispertio_jax.planning._worlds._scenes import Scene, box_around
from dispertio_jax.systems import System
from dispertio_jax.systems._interface import is_a_free_body

from ._free_body import FreeBody, FreeKinematics, poses_of

_OVERSHOOT_SHARE = 1 / 128  # of the body's diagonal
_WORKED_OUT = {"init": False, "metadata": {"derived": True}}


class Solid(SphereRobot):
    """A rigid body for a `RigidBody` or `Rotations`. It is covered by spheres, as an arm's link is.

    Attributes:
        parts: a `Scene` of its primitives, meshes and points, in its own frame. A state places that
            frame, so the body turns about the scene's origin.
        overshoot: the most that a sphere sticks out of the parts, in metres. By default it is 0.8%
            of their diagonal. A larger one makes fewer spheres, and a quicker search.
    """

    parts: Scene
    overshoot: Converted[float | None, float] = leaf(default=None)
    _tree: SphereTree = dataclasses.field(**_WORKED_OUT)  # type: ignore[call-overload]
    _body: FreeBody = dataclasses.field(**_WORKED_OUT)  # type: ignore[call-overload]

    def __post_init__(self) -> None:
        parts = checks.instance("parts", self.parts, Scene)
        if is_traced((parts, self.overshoot)):
            raise TypeError("a Solid's parts cannot be traced; make it outside jit, and pass it in")
        if self.overshoot is None:
            self._set(overshoot=_OVERSHOOT_SHARE * _diagonal(parts))
        shapes = [Shape(parts._with_no_arm(), np.eye(4))]
        tree, _ = cover_shapes(shapes, checks.host_number("overshoot", self.overshoot))
        self._set(_tree=tree, _body=FreeBody.covered_by(np.asarray(tree.spheres)))

    def spheres(self, state: Numbers) -> Float[Array, "spheres 4"]:
        """Return the spheres that are kept clear in this state, as rows of (x, y, z, radius)."""
        given = jnp.asarray(checks.finite("state", state), float)
        if given.shape not in ((4,), (7,)):
            raise ValueError(f"state must be a quaternion, perhaps after x y z; got {given.shape}")
        spheres = jnp.asarray(self._tree.spheres, given.dtype)
        return jnp.column_stack([*_centres(spheres, list(given)), spheres[:, 3]])

    def segments(self, state: State, dim: int) -> Segments:
        return self.at_states(list(state), dim)[0]

    def at_states(self, states: Axes, dim: int) -> tuple[Segments, Array | None]:
        return Segments(_centres(self._tree.coarse, states)), None

    @property
    def radii(self) -> Number:
        return self._tree.coarse[:, 3]

    def speeds(self, system: System, motion: Tree, dim: int) -> Array:
        shift, turn = self._body.loads(system, motion)
        centres = jnp.asarray(self._tree.coarse[:, :3], turn.dtype)
        return shift + turn * jnp.linalg.norm(centres, axis=1)

    def axes(self, system: System, dim: int) -> tuple[Sequence[int], Sequence[int]]:
        if dim != 3 or not is_a_free_body(system):
            raise ValueError(
                "a Solid needs a world of three axes, and a RigidBody or Rotations with the "
                f"distance and the motions of those; got {dim} axes and a {type(system).__name__}"
            )
        return self._body.axes(system, dim)

    def part_name(self, segment: int) -> str:
        return "the body"

    @property
    def _part_names(self) -> Sequence[str]:
        return ["the body"] * len(self._body.links)

    @functools.cached_property
    def _largest_sphere(self) -> tuple[HostState, Solid]:
        """Its centre, and that ball by itself. The search takes it to be as large as the whole."""
        spheres = np.asarray(self._tree.spheres)
        *centre, radius = spheres[spheres[:, 3].argmax()]
        ball = FreeBody.covered_by(np.array([[0, 0, 0, radius]]))
        return np.array(centre), self._with(_body=ball._with(size=self._body.size))

    def _host_frames(self, states: HostStates) -> Float[np.ndarray, "1 states 3 4"]:
        return poses_of(states)[None]

    def _meeting(self, world: World) -> tuple[Solid, World]:
        world = world._with_no_arm()
        has_rules = isinstance(world, Scene) and world._allowances is not None
        return self, world._with(_allowances=None) if has_rules else world

    def __repr__(self) -> str:
        return f"Solid({self.parts!r}, overshoot {brief(self.overshoot)})"


def _centres(balls: AnyRows, states: Axes) -> list[Array]:
    """Return an array of the shape (balls, *states) for each coordinate."""
    frame = FreeKinematics().frames(jnp.stack(list(states)))[0]
    own = jnp.asarray(balls, frame.dtype).T.reshape(-1, 1, len(balls), *[1] * states[0].ndim)
    return list(placed(frame[:, :, None], own))


def _diagonal(parts: Scene) -> float:
    if not len(corners := box_around(parts)):
        raise ValueError("parts is an empty scene; give the body a box, a mesh or another solid")
    return float(np.linalg.norm(corners[1] - corners[0])) or 1.0
