"""An arm's exact collision shapes, checked by pinocchio and coal."""

import itertools

import numpy as np

from .measure import peer


class ExactArm:
    """It takes only names from our `arm`, and from a scene only the rows that it was given."""

    def __init__(self, urdf, arm, scene, srdf=None):
        pin = self._pin = peer("pinocchio")
        self.model = pin.buildModelFromUrdf(str(urdf))
        self.shapes = pin.buildGeomFromUrdf(
            self.model,
            str(urdf),
            pin.GeometryType.COLLISION,
            package_dirs=list(map(str, urdf.resolve().parents)),
        )
        self._joints = [self.model.joints[self.model.getJointId(n)] for n in arm.joint_names]
        self._places = np.array([joint.idx_q for joint in self._joints])
        self._wraps = np.array([joint.nq == 2 for joint in self._joints])
        self._rest = pin.neutral(self.model)
        self._add_own_pairs(arm, srdf)
        own = range(self.shapes.ngeoms)
        for number, (shape, row) in enumerate(_solids(scene)):
            place = pin.XYZQUATToSE3(np.append(row[:3], row[-4:] / np.linalg.norm(row[-4:])))
            added = self.shapes.addGeometryObject(
                pin.GeometryObject(f"obstacle {number}", 0, 0, place, shape)
            )
            for index in own:
                if self.shapes.geometryObjects[index].parentJoint or not arm.mounted:
                    self.shapes.addCollisionPair(pin.CollisionPair(index, added))
        self._data, self._shape_data = self.model.createData(), pin.GeometryData(self.shapes)

    def _add_own_pairs(self, arm, srdf):
        if srdf is not None:
            self.shapes.addAllCollisionPairs()
            self._pin.removeCollisionPairs(self.model, self.shapes, str(srdf))
            return
        links = [self.model.frames[shape.parentFrame].name for shape in self.shapes.geometryObjects]
        allowed = set(map(frozenset, arm.may_touch))
        for (i, first), (j, second) in itertools.combinations(enumerate(links), 2):
            if first != second and {first, second} not in allowed:
                self.shapes.addCollisionPair(self._pin.CollisionPair(i, j))

    def configuration(self, state):
        """pinocchio holds a continuous joint as a cosine and a sine."""
        q = self._rest.copy()
        q[self._places] = state
        if self._wraps.any():
            angles, places = np.asarray(state)[self._wraps], self._places[self._wraps]
            q[places], q[places + 1] = np.cos(angles), np.sin(angles)
        return q

    def pose(self, state, link):
        self._pin.framesForwardKinematics(self.model, self._data, self.configuration(state))
        return self._data.oMf[self.model.getFrameId(link, self._pin.BODY)].homogeneous

    def spheres(self, state):
        """For an arm of spheres in an empty scene: rows of (x, y, z, radius)."""
        q = self.configuration(state)
        self._pin.updateGeometryPlacements(self.model, self._data, self.shapes, self._shape_data, q)
        shapes = zip(self._shape_data.oMg, self.shapes.geometryObjects, strict=True)
        return np.array([(*place.translation, one.geometry.radius) for place, one in shapes])

    def torques(self, state, rates, accelerations):
        places, motion = [joint.idx_v for joint in self._joints], np.zeros((2, self.model.nv))
        motion[:, places] = rates, accelerations
        return self._pin.rnea(self.model, self._data, self.configuration(state), *motion)[places]

    def collides(self, state):
        q = self.configuration(state)
        return self._pin.computeCollisions(
            self.model, self._data, self.shapes, self._shape_data, q, True
        )


def _solids(scene):
    coal = peer("coal")
    yield from ((coal.Box(*row[3:6]), row) for row in scene.boxes)
    yield from ((coal.Sphere(row[3]), row) for row in scene.spheres)
    yield from ((coal.Cylinder(row[4], row[3]), row) for row in scene.cylinders)
    yield from ((coal.Capsule(row[4], row[3]), row) for row in scene.capsules)
    for mesh in scene._meshes:
        corners, model = mesh.triangles.reshape(-1, 3), coal.BVHModelOBBRSS()
        model.beginModel(len(corners) // 3, len(corners))
        model.addVertices(corners)
        model.addTriangles(np.arange(len(corners)).reshape(-1, 3))
        model.endModel()
        yield model, np.eye(7)[-1]
