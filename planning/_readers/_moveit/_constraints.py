"""MoveIt's Constraints message, as a goal or along a path. We ask as much, or more."""

import functools
import itertools
import math
import operator
from collections.abc import Callable
from typing import NamedTuple, TypeAlias

import numpy as np

from dispertio_jax._core import HostState, HostStates
from dispertio_jax._geometry import Pose, as_pose
from dispertio_jax.planning._manipulation import Inside, PoseGoal, Upright
from dispertio_jax.planning._readers._yaml import Entry
from dispertio_jax.planning._worlds._scenes import Scene, Solid, half_thicknesses
from dispertio_jax.systems import Constraint

from ._objects import Place, Thing, frame_of, read_solids, read_turn, scene_of

_ANY_TURN = 3.1  # radians; files write pi with few digits
_LEAST_TOLERANCE = 1e-5  # Files that were written by hand often give none.
_WIDEST_TURN = 1.0  # radians; beyond it MoveIt's three angles no longer follow from two tilts

FramePose: TypeAlias = Callable[[str], Pose]


class JointRange(NamedTuple):
    position: float
    below: float
    above: float


class _Position(NamedTuple):
    link: str
    frame: str
    point: HostState
    solids: list[Solid]

    def region(self, pose_of: FramePose) -> Scene:
        return scene_of([Thing("", Place("", pose_of(self.frame)), self.solids, {})])


class _Orientation(NamedTuple):
    link: str
    frame: str
    pose: Pose
    tolerances: HostState
    axes: HostStates  # that those are about, as rows in the link's frame
    tilt_share: float  # of the least tolerance, by which an axis that it turns about may tilt

    def turn(self, pose_of: FramePose) -> np.ndarray:
        return (pose_of(self.frame) @ self.pose)[:3, :3]


class Constraints(NamedTuple):
    joints: dict[str, JointRange]
    positions: list[_Position]
    orientations: list[_Orientation]

    @property
    def links(self) -> list[str]:
        return list(
            dict.fromkeys([x.link for x in self.positions] + [x.link for x in self.orientations])
        )

    def pose_goals(self, pose_of: FramePose) -> list[PoseGoal]:
        """Any of which will do: one for each solid of a region."""
        choices = itertools.product(*(self._for_link(link, pose_of) for link in self.links))
        return [functools.reduce(operator.and_, parts) for parts in choices]

    def _for_link(self, link: str, pose_of: FramePose) -> list[PoseGoal]:
        positions = [one for one in self.positions if one.link == link]
        orientations = [one for one in self.orientations if one.link == link]
        if len(positions) > 1 or len(orientations) > 1:
            raise ValueError(f"a goal has two constraints of one kind on {link}; keep one")
        turn, angle, free_axis = np.eye(3), math.inf, None
        for one in orientations:
            least, most = one.tolerances.min(), one.tolerances.max()
            turn, angle = one.turn(pose_of), math.inf if least >= _ANY_TURN else _within(least)
            if most >= _ANY_TURN:
                free_axis, angle = one.axes[one.tolerances.argmax()], angle * one.tilt_share
        balls, point = [(np.zeros(3), math.inf)], np.zeros(3)
        for position in positions:
            region, point = position.region(pose_of), position.point
            radii = np.maximum(half_thicknesses(region), _LEAST_TOLERANCE)
            balls = list(zip(np.asarray(region.solids.centres), radii, strict=True))
        poses = (np.vstack([np.column_stack([turn, centre]), np.eye(4)[3]]) for centre, _ in balls)
        return [
            PoseGoal(link, pose, radius, angle, free_axis=free_axis, offset=point)
            for pose, (_, radius) in zip(poses, balls, strict=True)
        ]

    def along_the_path(self, pose_of: FramePose) -> list[Constraint]:
        found: list[Constraint] = []
        for position in self.positions:
            region, words = position.region(pose_of), f"the position constraint on {position.link}"
            thickness = max(half_thicknesses(region).min(), _LEAST_TOLERANCE)
            found.append(
                Inside(position.link, position.point, region.solids.table, thickness, words)
            )
        for one in self.orientations:
            turn = one.turn(pose_of)
            found += [
                Upright(one.link, one.axes[axis], angle, up=turn @ one.axes[axis])
                for axis, angle in _tilts(one.tolerances, one.tilt_share)
            ]
        return found


def _tilts(tolerances: HostState, share: float) -> list[tuple[int, float]]:
    """Return some axes, and how far each may tilt. The first leaves the widest turn open."""
    narrowest, _, widest = np.argsort(tolerances, kind="stable").tolist()
    least, most = tolerances[narrowest], tolerances[widest]
    if most >= _ANY_TURN:
        return [(widest, least * share)] * bool(least < _ANY_TURN)
    least, most = min(least, _WIDEST_TURN), min(most, _WIDEST_TURN)
    return [(widest, least * math.cos(most)), (narrowest, most * math.cos(least))]


def _within(tolerance: float) -> float:
    """A turn by less than this has all three of its Euler angles within the tolerance."""
    return min(tolerance, _WIDEST_TURN) * math.cos(min(tolerance, _WIDEST_TURN) / 2)


def read_constraints(message: Entry) -> Constraints:
    message.only("name joint_constraints position_constraints orientation_constraints")
    joints: dict[str, JointRange] = {}
    for entry in message["joint_constraints"].items():
        entry.only("joint_name position tolerance_above tolerance_below weight")
        if (name := entry["joint_name"].text()) in joints:
            raise entry.error(f"has {name} twice")
        slack = (entry[f"tolerance_{side}"].number(0.0) for side in ("below", "above"))
        joints[name] = JointRange(entry["position"].number(), *slack)
    return Constraints(
        joints,
        list(map(_position, message["position_constraints"].items())),
        list(map(_orientation, message["orientation_constraints"].items())),
    )


def _position(entry: Entry) -> _Position:
    entry.only("header link_name target_point_offset constraint_region weight")
    region, point = entry["constraint_region"], entry["target_point_offset"]
    if not (solids := read_solids(region.only("primitives primitive_poses"))):
        raise region.error("has no primitives")
    if any(solid.mesh for solid in solids):
        raise region.error("cannot be a cone; use a box, sphere, cylinder or capsule")
    offset = np.array(point.numbers(3, "xyz")) if point else np.zeros(3)
    return _Position(entry["link_name"].text(), frame_of(entry), offset, solids)


def _orientation(entry: Entry) -> _Orientation:
    keys = [f"absolute_{axis}_axis_tolerance" for axis in "xyz"]
    entry.only(f"header orientation link_name parameterization weight {' '.join(keys)}")
    kind = entry["parameterization"].choice("xyz_euler_angles", "rotation_vector")
    tolerances = np.maximum([abs(entry[key].number(0.0)) for key in keys], 10 * _LEAST_TOLERANCE)
    pose = as_pose("orientation", (0, 0, 0, *read_turn(entry["orientation"])))
    # A rotation vector is seen from the header's frame. Half a turn stretches its tilt by pi / 2.
    axes, share = (pose[:3, :3], 2 / math.pi) if kind == "rotation_vector" else (np.eye(3), 1.0)
    return _Orientation(entry["link_name"].text(), frame_of(entry), pose, tolerances, axes, share)
