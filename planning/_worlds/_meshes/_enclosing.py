"""Which parts of a mesh enclose something, and which way they face."""

import numpy as np
import scipy

from dispertio_jax._core import Flags, HostStates, Indices, Values
from dispertio_jax._geometry import Triangles, indexed

_MOST_PROBES = 128
_UP = np.array([0.0137, 0.0291, 1.0])  # No face of a plain shape lies along it.


def facings_of(triangles: Triangles) -> Values:
    """Return how each triangle counts in a winding number: 1, -1 if it is flipped, or 0 if open.

    A mirrored part faces inwards, and would cancel any other that it overlaps. So it is flipped.
    Only a part that lies wholly within one that faces the other way is a cavity.
    """
    parts = _closed_parts(triangles)
    if not (is_closed := parts >= 0).any():
        return np.zeros(len(triangles))
    order = np.flatnonzero(is_closed)[np.argsort(parts[is_closed], kind="stable")]
    _, firsts, counts = np.unique(parts[order], return_index=True, return_counts=True)
    own = triangles[order]
    volumes = np.add.reduceat((np.cross(own[:, 0], own[:, 1]) * own[:, 2]).sum(axis=1), firsts)
    signs = np.where(volumes < 0, -1.0, 1.0)
    if signs.min() < signs.max():
        signs *= np.where(_are_cavities(np.split(own, firsts[1:]), volumes), -1, 1)
    facings = np.zeros(len(triangles))
    facings[order] = np.repeat(signs, counts)
    return facings


def _closed_parts(triangles: Triangles) -> Indices:
    """Number the parts in which every edge is run as often one way as the other. The rest get -1.

    Parts may share corners and edges, so at first only two faces alone on an edge are joined.
    """
    vertices, faces = indexed(triangles)
    tails, heads, count = faces.ravel(), np.roll(faces, -1, axis=1).ravel(), len(faces)
    has_area = (tails != heads).reshape(-1, 3).all(axis=1)
    keys = np.minimum(tails, heads) * len(vertices) + np.maximum(tails, heads)
    edges = np.unique(keys, return_inverse=True)[1]
    owners, ways = np.arange(3 * count) // 3, np.sign(heads - tails)

    def parts_by(links: Indices, are_links: Flags, are_used: Flags) -> Indices:
        """Join the faces that share a link, which is an edge or a vertex."""
        size, used = count + links.max() + 1, are_used[owners]
        ends = owners[are_links & used], count + links[are_links & used]
        graph = scipy.sparse.coo_array((np.ones(len(ends[0])), ends), shape=(size, size))
        parts = scipy.sparse.csgraph.connected_components(graph, directed=False)[1][:count]
        runs = scipy.sparse.csr_array(
            (ways[used], (parts[owners[used]], edges[used])), (size, 3 * count)
        )
        return np.where(are_used & ~np.isin(parts, runs.nonzero()[0]), parts, -1)

    is_plain = np.bincount(edges, has_area[owners])[edges] == 2
    alone = parts_by(edges, is_plain, has_area)
    if not (are_left := has_area & (alone < 0)).any():
        return alone
    together = parts_by(tails, np.ones(len(tails), bool), are_left)
    return np.where(together < 0, alone, together + alone.max() + 1)


def _are_cavities(parts: list[Triangles], volumes: Values) -> Flags:
    lows, highs = (np.array([end(part, axis=(0, 1)) for part in parts]) for end in (np.min, np.max))
    are_cavities, facing = np.zeros(len(parts), bool), volumes < 0
    sides = np.flatnonzero(facing), np.flatnonzero(~facing)
    for inner in np.argsort(-abs(volumes)):
        others = sides[int(facing[inner])]
        is_around = ((lows[others] <= lows[inner]) & (highs[others] >= highs[inner])).all(axis=1)
        is_around &= ~are_cavities[others] & (abs(volumes[others]) > abs(volumes[inner]))
        are_cavities[inner] = any(
            _encloses(parts[x], _probes(parts[inner])) for x in others[is_around]
        )
    return are_cavities


def _probes(part: Triangles) -> HostStates:
    """Return its outermost corners, and some points all over it."""
    # A cavity may touch the surface around it at its very corners and edges.
    corners = (part + 1e-4 * (part.mean(axis=1, keepdims=True) - part)).reshape(-1, 3)
    directions, stride = np.indices((3, 3, 3)).reshape(3, -1) - 1, 1 + len(part) // _MOST_PROBES
    outermost = [corners[(corners @ direction).argmax()] for direction in directions.T]
    return np.vstack([*outermost, corners[:: 3 * stride], part[::stride].mean(axis=1)])


def _encloses(part: Triangles, points: HostStates) -> bool:
    """Tell whether a ray from each point crosses the part an odd number of times."""
    part, points = (x - x[..., 2:] * (*_UP[:2], 0) for x in (part, points))
    low, high = points.min(axis=0)[:2], points.max(axis=0)[:2]
    part = part[((part.max(axis=1)[:, :2] >= low) & (part.min(axis=1)[:, :2] <= high)).all(axis=1)]
    for point in points:
        u, v, heights = (part - point).transpose(2, 1, 0)
        shares = u[[1, 2, 0]] * v[[2, 0, 1]] - u[[2, 0, 1]] * v[[1, 2, 0]]
        is_hit = (shares > 0).all(axis=0) | (shares < 0).all(axis=0)
        if not (is_hit & ((shares * heights).sum(axis=0) * shares[0] > 0)).sum() % 2:
            return False
    return True
