"""Whether a planar robot touches an obstacle, by shapely."""

import numpy as np

from dispertio_jax import planning

from .measure import peer


def collides(problem, states) -> bool:
    """Test the body at each of the states, or a round one all along the line through them."""
    shapely, (_, world, _, _, body) = peer("shapely"), problem
    corner = np.asarray(world.box[0])  # Some maps lie billions of metres from the origin.
    if isinstance(world, planning.GridWorld):
        cells = np.argwhere(world.blocked)[:, None, ::-1] + [(0, 0), (1, 0), (1, 1), (0, 1)]
        walls = shapely.polygons(world.to_world(cells) - corner)
    else:
        walls = [shapely.Polygon(corners - corner) for corners in world.polygons]
        discs = shapely.points(world.discs[:, :2] - corner)
        walls += list(shapely.buffer(discs, world.discs[:, 2], quad_segs=64))
    places, body = states[:, :2] - corner, body or planning.Point()
    if body.outline is None:
        way = shapely.LineString(places)
    else:
        corners = (places @ (1, 1j))[:, None] + body.outline @ (1, 1j) * np.exp(1j * states[:, 2:3])
        way = shapely.polygons(np.dstack([corners.real, corners.imag]))
    if radius := float(body.radii):
        return shapely.STRtree(walls).query(way, "dwithin", radius).size > 0
    return shapely.STRtree(walls).query(way, "intersects").size > 0
