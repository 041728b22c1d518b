"""Geoms as the solids that MuJoCo collides."""

import functools

import numpy as np
import scipy

from dispertio_jax._geometry import Pose, Triangles
from dispertio_jax.planning._worlds._meshes import Mesh, ellipsoid, height_field, hull
from dispertio_jax.planning._worlds._scenes import Solid

from ._posed import Posed


class Geoms:
    def __init__(self, posed: Posed) -> None:
        self._posed, self._mesh = posed, functools.cache(self._new_mesh)

    def solid(self, geom: int, pose: Pose) -> Solid:
        model = self._posed.model
        kind, (a, b, c) = self._posed.kind("mjtGeom", model.geom_type[geom]), model.geom_size[geom]
        match kind:
            case "plane":
                return Solid("planes", (0, 0, 1), pose)
            case "sphere":
                return Solid("spheres", (a,), pose)
            case "box":
                return Solid("boxes", (2 * a, 2 * b, 2 * c), pose)
            case "capsule" | "cylinder":
                return Solid(f"{kind}s", (2 * b, a), pose)
            case "ellipsoid":
                return Solid("meshes", (), pose, Mesh(ellipsoid(model.geom_size[geom])))
            case "mesh" | "hfield" | "sdf":
                return Solid("meshes", (), pose, self._mesh(kind, int(model.geom_dataid[geom])))
        raise ValueError(f"{self._posed.names('geom')[geom]} is a {kind}, which cannot be read")

    def _new_mesh(self, kind: str, number: int) -> Mesh:
        return Mesh(self._terrain(number) if kind == "hfield" else self._surface(kind, number))

    def _surface(self, kind: str, mesh: int) -> Triangles:
        """MuJoCo collides a mesh as its convex hull."""
        model = self._posed.model
        vertices = model.mesh_vert[model.mesh_vertadr[mesh] :][: model.mesh_vertnum[mesh]].astype(
            float
        )
        as_given = vertices[model.mesh_face[model.mesh_faceadr[mesh] :][: model.mesh_facenum[mesh]]]
        try:
            return hull(vertices) if kind == "mesh" else as_given
        except scipy.spatial.QhullError:  # it is flat
            return as_given

    def _terrain(self, field: int) -> Triangles:
        model = self._posed.model
        rows, columns, sizes = (
            model.hfield_nrow[field],
            model.hfield_ncol[field],
            model.hfield_size[field],
        )
        heights = model.hfield_data[model.hfield_adr[field] :][: rows * columns].astype(float)
        return height_field(sizes[2] * np.reshape(heights, (rows, columns)), sizes[:2], -sizes[3])
