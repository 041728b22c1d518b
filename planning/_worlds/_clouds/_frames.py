"""A sensor's frame as an obstacle: without the robot's own points, and thinned."""

from __future__ import annotations

import math

import numpy as np
import scipy

from dispertio_jax._core import Flags, HostStates, Indices, Numbers, checks
from dispertio_jax._geometry import as_pose

from ._box_tree import stable_order

MOST_POINTS = 2**21
_CELL = 0.99 / math.sqrt(3)  # radii. Any point of such a cube is within a radius of all the others.
_FARTHEST = 1e4  # metres across a frame


def points_from_depth(
    depth: Numbers, intrinsics: Numbers, pose: Numbers = (0, 0, 0), *, scale: float | None = None
) -> HostStates:
    """Return the points that a depth image shows, as rows (x, y, z) in the world.

    Pixels that are zero, negative or not finite show none.

    Args:
        depth: rows of distances along the camera's axis.
        intrinsics: the 3 x 3 camera matrix, or (fx, fy, cx, cy), for an image with no distortion.
        pose: of the optical frame, in which x is to the right, y is down and z is ahead.
        scale: metres for a unit of `depth`. As in ROS, integers are by default millimetres.
    """
    image, camera = (
        np.asarray(depth),
        checks.untraced("intrinsics", checks.finite("intrinsics", intrinsics)),
    )
    image = image[..., 0] if image.shape[2:] == (1,) else image
    if image.ndim != 2 or image.dtype.kind not in "iuf":
        raise ValueError(
            f"depth must be an image of numbers, got shape {image.shape} of {image.dtype}"
        )
    if camera.shape == (4,):
        camera = np.array([camera[0], 0, camera[2], 0, camera[1], camera[3], 0, 0, 1])
    if (
        camera.size != 9
        or camera.ravel()[[3, 6, 7, 8]].tolist() != [0, 0, 0, 1]
        or not (camera.ravel()[[0, 4]] > 0).all()
    ):
        raise ValueError(
            "intrinsics must be (fx, fy, cx, cy), or [[fx, 0, cx], [0, fy, cy], [0, 0, 1]]"
        )
    metres = checks.host_number(
        "scale", (1.0 if image.dtype.kind == "f" else 1e-3) if scale is None else scale
    )
    placed = as_pose("pose", pose)
    rays = placed[:3, :3] @ np.linalg.inv(camera.reshape(3, 3)) * metres
    is_seen, (rows, columns) = (
        (image > 0) & (image < np.inf),
        np.ogrid[: len(image), : image.shape[1]],
    )
    points, distances = np.empty((3, np.count_nonzero(is_seen))), image[is_seen]
    for axis, (by_column, by_row, ahead) in enumerate(rays):
        points[axis] = (by_column * columns + (by_row * rows + ahead))[
            is_seen
        ] * distances + placed[axis, 3]
    return points.T


def thinned(points: Numbers, radius: float, spheres: HostStates | None = None) -> HostStates:
    """Return some of the points, so that each lies within a radius of one of those.

    Rows that are not finite are dropped, and so are the points within the `spheres`.
    """
    columns = _finite_columns(points)
    if not columns.size:
        return columns.T.astype(float)
    order, is_first = _by_cell(columns, _CELL * radius)
    kept = order[is_first]
    if spheres is not None and len(spheres):
        # Only where a cell lies across the surface of a sphere must each of its points be asked.
        near = np.flatnonzero(_are_within(columns.take(kept, axis=1), spheres, radius))
        is_settled, is_in_doubt = np.ones(len(kept), bool), np.zeros(len(kept), bool)
        is_settled[near], is_in_doubt[near] = (
            False,
            ~_are_within(columns[:, kept[near]], spheres, -radius),
        )
        cells = np.cumsum(is_first) - 1
        doubtful = np.flatnonzero(is_in_doubt[cells])
        outside = doubtful[~_are_within(columns[:, order[doubtful]], spheres, 0.0)]
        kept = np.append(kept[is_settled], order[outside[np.diff(cells[outside], prepend=-1) > 0]])
    return columns.take(kept, axis=1).T.astype(float, copy=False)


def _finite_columns(points: Numbers) -> np.ndarray:
    given = np.asarray(checks.untraced("points", points))  # type: ignore[arg-type]
    if given.dtype.names and {*"xyz"} <= set(given.dtype.names):
        given = np.stack([given[axis] for axis in "xyz"], axis=-1)
    if given.size and (given.shape[-1:] != (3,) or given.dtype.kind not in "iuf"):
        raise ValueError(
            f"points must be rows of (x, y, z), or an image of those; got {given.shape}"
        )
    if given.size > 3 * MOST_POINTS:
        raise ValueError(f"{given.size // 3:,} points are too many; a frame takes {MOST_POINTS:,}")
    columns = np.ascontiguousarray(
        given.reshape(-1, 3).T, np.promote_types(given.dtype, np.float32)
    )
    are_finite = np.isfinite(columns).all(axis=0)
    return columns if are_finite.all() else columns.compress(are_finite, axis=1)


def _by_cell(columns: np.ndarray, side: float) -> tuple[Indices, Flags]:
    """Return an order that keeps the points of each cube together, and the first of each."""
    low, sizes = columns.min(axis=1), np.ptp(columns, axis=1).astype(float)
    if sizes.max() > _FARTHEST or np.prod(sizes / side + 1) > 2**62:
        raise ValueError(
            f"the points span {sizes.max():.3g} m, too much for their radius; check the units"
        )
    if sizes.max() * np.finfo(columns.dtype).eps > side / 400:
        columns = columns.astype(float)
    keys = np.zeros(columns.shape[1], np.int64)
    for axis, least, size in zip(columns, low, sizes, strict=True):
        keys *= int(size / side) + 2
        keys += ((axis - least) * (1 / side)).astype(np.int64)
    order = stable_order(keys)
    return order, np.diff(keys[order], prepend=-1) != 0


def _are_within(columns: np.ndarray, spheres: HostStates, growth: float) -> Flags:
    """Tell which points lie in some sphere. With a fourth axis, that is a nearest neighbour."""
    found, spheres = np.zeros(columns.shape[1], bool), spheres[spheres[:, 3] + growth > 0]
    if not len(spheres):
        return found
    centres, radii = spheres[:, :3], spheres[:, 3] + growth
    low, high = (centres - radii[:, None]).min(axis=0), (centres + radii[:, None]).max(axis=0)
    asked = np.flatnonzero(((columns >= low[:, None]) & (columns <= high[:, None])).all(axis=0))
    tree = scipy.spatial.KDTree(np.column_stack([centres, np.sqrt(radii.max() ** 2 - radii**2)]))
    lifted = np.column_stack([columns[:, asked].T, np.zeros(len(asked))])
    found[asked] = np.isfinite(tree.query(lifted, distance_upper_bound=radii.max())[0])
    return found
