"""Rotations and poses in space. A pose is a 4 x 4 matrix, and a quaternion is (x, y, z, w)."""

import functools
import math
from typing import TypeAlias, TypeVar, cast

import jax.numpy as jnp
import numpy as np
from jax import Array
from jaxtyping import Float

from dispertio_jax._core import (
    AnyArray,
    AnyRows,
    Axes,
    Numbers,
    array_module,
    checks,
    is_traced,
)

Pose: TypeAlias = Float[np.ndarray, "4 4"]
_Array = TypeVar("_Array", bound=AnyArray)
NO_TURN = (0.0, 0.0, 0.0, 1.0)
_ROUNDED = 2e-3  # A rotation that was written with three decimals is still one.


def dot(a: Axes | AnyArray, b: Axes | AnyArray) -> Array:
    """Of vectors that come axis by axis."""
    return functools.reduce(jnp.add, (x * y for x, y in zip(a, b, strict=True)))


def cross(a: Axes, b: Axes) -> list[Array]:
    return [a[i - 2] * b[i - 1] - a[i - 1] * b[i - 2] for i in range(3)]


def rotations(quaternions: Float[AnyArray, "n 4"]) -> Float[AnyArray, "n 3 3"]:
    xp = array_module(quaternions)
    x, y, z, w = quaternions.T * xp.sqrt(2 / (quaternions**2).sum(axis=1))[None]
    rows = [
        [1 - y * y - z * z, x * y - z * w, x * z + y * w],
        [x * y + z * w, 1 - x * x - z * z, y * z - x * w],
        [x * z - y * w, y * z + x * w, 1 - x * x - y * y],
    ]
    return xp.moveaxis(xp.array(rows), -1, 0)


def as_pose(name: str, value: Numbers) -> Pose:
    return checks.untraced(name, any_pose(name, value))


def any_pose(name: str, value: Numbers) -> Float[AnyArray, "4 4"]:
    """From a position, a position and a quaternion, or a matrix. It may be traced."""
    given = checks.finite(name, value)
    xp, is_known, last_row = array_module(given), not is_traced(given), np.eye(4)[3:]
    if given.shape == (4, 4):
        turn = given[:3, :3]
        if is_known and not (
            np.allclose(turn @ turn.T, np.eye(3), atol=_ROUNDED) and np.linalg.det(turn) > 0
        ):
            raise ValueError(f"{name} must be a rigid motion, with no scale or mirror")
        if is_known and not np.allclose(given[3], last_row[0], atol=_ROUNDED):
            raise ValueError(f"the last row of {name} must be 0 0 0 1; is it transposed?")
        if is_known and not np.allclose(turn @ turn.T, np.eye(3), rtol=0, atol=1e-12):
            turn = np.matmul(*np.linalg.svd(turn)[::2])
        return xp.vstack([xp.hstack([turn, given[:3, 3:]]), last_row])
    if given.shape not in ((3,), (7,)) or (is_known and len(given) == 7 and not given[3:].any()):
        raise ValueError(
            f"{name} must be (x, y, z), those and a quaternion (x, y, z, w), or a 4 x 4 matrix"
        )
    turn = rotations(given[None, 3:])[0] if len(given) == 7 else np.eye(3)
    return xp.vstack([xp.column_stack([turn, given[:3]]), last_row])


def direction(name: str, value: Numbers) -> Float[AnyArray, "3"]:
    """Of length one."""
    given = checks.one_state(name, value, 3)
    if not is_traced(given) and not given.any():
        raise ValueError(f"{name} must be a direction, but it is zero")
    return given / (given**2).sum() ** 0.5


def composed(matrix: _Array, *others: AnyArray) -> _Array:
    """A product of matrices. An accelerator's matmul would drop digits."""
    for other in others:
        if is_traced((matrix, other)):
            matrix = cast(_Array, jnp.matmul(matrix, other, precision="highest"))
        else:
            matrix = cast(_Array, np.matmul(matrix, other))
    return matrix


def moved(points: _Array, pose: AnyArray) -> _Array:
    """Rows of (x, y, z), from a pose's own frame to the one that it is given in."""
    return cast(_Array, composed(points, pose[:3, :3].T) + pose[None, :3, 3])


def inverse_pose(pose: AnyArray) -> AnyArray:
    xp, back = array_module(pose), pose[:3, :3].T
    return xp.vstack([xp.column_stack([back, -composed(back, pose[:3, 3])]), np.eye(4)[3:]])


def quaternion_of(turn: Float[AnyArray, "*n 3 3"]) -> Float[AnyArray, "*n 4"]:
    """Each row of the table below is a multiple of it; the longest has the most digits."""
    xp = array_module(turn)
    (xx, xy, xz), (yx, yy, yz), (zx, zy, zz) = xp.moveaxis(turn, (-2, -1), (0, 1))
    table = xp.array(
        [
            [1 + xx - yy - zz, xy + yx, xz + zx, zy - yz],
            [xy + yx, 1 - xx + yy - zz, yz + zy, xz - zx],
            [xz + zx, yz + zy, 1 - xx - yy + zz, yx - xy],
            [zy - yz, xz - zx, yx - xy, 1 + xx + yy + zz],
        ]
    )
    best = xp.stack([table[i, i] for i in range(4)]).argmax(axis=0)
    longest = xp.moveaxis(xp.take_along_axis(table, best[None, None], 0)[0], 0, -1)
    return longest / xp.linalg.norm(longest, axis=-1, keepdims=True)


def quaternion_of_angles(roll: float, pitch: float, yaw: float) -> list[float]:
    """Turn about the fixed x, y and z in that order.

    It rounds as SciPy does, since saved files hold digests of arms that SciPy's placed.
    """
    turn = np.array([[0.0, 0.0, 0.0, 1.0]])
    for axis, angle in zip(np.eye(3), (roll, pitch, yaw), strict=True):
        about_it = np.append(axis * math.sin(angle / 2), math.cos(angle / 2))
        turn = np.asarray(quaternion_product(about_it[None], turn))
    return turn[0].tolist()


def quaternion_product(first: AnyRows, second: AnyRows) -> AnyRows:
    """Row by row: the turn by `second`, and then by `first`."""
    xp, (u, a), (v, b) = (
        array_module((first, second)),
        *((q[:, :3], q[:, 3:]) for q in (first, second)),
    )
    return xp.hstack([a * v + b * u + xp.cross(u, v), a * b - (u * v).sum(axis=1, keepdims=True)])


def z_along(axis: _Array) -> _Array:
    """A pose that turns z onto the axis."""
    xp = array_module(axis)
    z = axis / xp.linalg.norm(axis)
    y = xp.cross(z, xp.eye(3)[abs(z).argmin()])
    y /= xp.linalg.norm(y)
    return xp.vstack([xp.column_stack([xp.cross(y, z), y, z, np.zeros(3)]), np.eye(4)[3:]])
