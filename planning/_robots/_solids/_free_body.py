"""A free body's spheres as tables. The motion check sees it as an arm with one frame.

Its two "joints" are the shift and the turn, so a lever is 1 or the distance from the origin.
"""

from collections.abc import Sequence
from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array
from jaxtyping import Float

from dispertio_jax._core import (
    AnyScalar,
    HostStates,
    Number,
    State,
    Tree,
    fused,
    greater,
    norm,
    stored,
)
from dispertio_jax._geometry import dot, rotations
from dispertio_jax.planning._robots._arms import FAR, Body, node_table
from dispertio_jax.planning._robots._spheres import SphereTree
from dispertio_jax.systems import System

_HALVINGS = 4  # Each part has a nearest contact of its own, and a body may touch in several places.


class FreeKinematics(NamedTuple):
    """A state is a quaternion of any length, perhaps after a position. States come as columns."""

    def frames(self, states: Array) -> Float[Array, "1 4 3 ..."]:
        x, y, z, w = turn = list(states[-4:])
        two = stored(fused(2 / dot(turn, turn)))
        rows = [
            [1 - two * (y * y + z * z), two * (x * y + z * w), two * (x * z - y * w)],
            [two * (x * y - z * w), 1 - two * (x * x + z * z), two * (y * z + x * w)],
            [two * (x * z + y * w), two * (y * z - x * w), 1 - two * (x * x + y * y)],
            list(states[:-4]) or [0 * x] * 3,
        ]
        return stored(jnp.stack([stored(entry) for row in rows for entry in row])).reshape(
            1, 4, 3, *x.shape
        )


def poses_of(states: HostStates) -> Float[np.ndarray, "states 3 4"]:
    positions = states[:, :-4] if states.shape[1] > 4 else np.zeros((len(states), 3))
    return np.dstack([rotations(states[:, -4:]), positions])


class FreeBody(Body):
    size: AnyScalar  # how far its farthest point is from its origin

    @staticmethod
    def covered_by(spheres: HostStates) -> "FreeBody":
        trees = [SphereTree.of(part) for part in _parts(spheres, _HALVINGS)]
        count, reach = len(trees), [np.linalg.norm(x.balls[:, :3], axis=1).max() for x in trees]
        roots, nodes = node_table(trees, zeros := np.zeros(count, np.int32))
        levers = np.column_stack([np.ones(count), reach])
        return FreeBody(
            FreeKinematics(),  # type: ignore[arg-type]
            balls=np.vstack([tree.balls for tree in trees]),
            nodes=nodes,
            links=np.column_stack([roots, zeros, zeros]).astype(np.int32),
            partners=np.zeros((count, count), np.int32),
            levers=np.eye(count)[:, :, None] * levers,
            longest_levers=levers.max(axis=0),
            tips=np.zeros(1, np.int32),
            sizes=np.array([count, len(nodes), 0, 0, 1], np.int32),
            rigid_gap=np.asarray(FAR),
            size=np.asarray((np.linalg.norm(spheres[:, :3], axis=1) + spheres[:, 3]).max()),
        )

    def axes(self, system: System, dim: int) -> tuple[Sequence[int], Sequence[int]]:
        return range(system.dim - 4), range(0)

    @property
    def unit(self) -> Number:
        return self.size

    def axis_levers(self, dim: int) -> Array:
        """A quaternion turns by half the angle."""
        return jnp.where(
            np.arange(dim) < dim - 4,
            1,
            2 * greater(jnp.asarray(self.longest_levers[1]), self.size / 16),
        )

    def loads(self, system: System, motion: Tree) -> Array:
        return _shift_and_turn(system._rates(system._unfolded(motion), 0 * motion.length))

    def sweeps(self, motion: Tree) -> tuple[Array, Array]:
        """Both rates are even, and a point that turns evenly accelerates by the rate's square."""
        loads = _shift_and_turn(motion.at(jnp.zeros(1, motion.start.dtype))[1][:, 0])
        return loads, loads**2 * np.arange(2, dtype=loads.dtype)


def _shift_and_turn(rates: State) -> Array:
    turn = 2 * norm(rates[-4:])
    return jnp.stack([norm(rates[:-4]) if len(rates) > 4 else 0 * turn, turn])


def _parts(spheres: HostStates, halvings: int) -> list[HostStates]:
    """Cut across the middle of the longest side."""
    along = spheres[:, np.ptp(spheres[:, :3], axis=0).argmax()]
    is_first = along < (along.min() + along.max()) / 2
    if not (halvings and is_first.any()):
        return [spheres]
    return [part for own in (is_first, ~is_first) for part in _parts(spheres[own], halvings - 1)]
