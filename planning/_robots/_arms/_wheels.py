"""Telling a mobile base's wheels from the joints of its arm."""

import itertools
import re

import numpy as np

from ._joint_tree import PLANAR_AXES, JointTree

_NAMED = re.compile("wheel|cast[eo]r", re.IGNORECASE)
_LEVEL = 0.01  # the most that an axle slopes


def running_gear(tree: JointTree) -> set[str]:
    """Return the wheels, and the joints that carry only wheels, such as a steering or a spring.

    A wheel is a continuous joint that carries no other. Its name says so, or else it is one of
    several on level axles of the base itself. A robot that has nothing else has no wheels.
    """
    moving = [joint for joint, leader in enumerate(tree.leaders) if leader is not None]
    above = {joint: _joints_above(tree, joint) for joint in moving}
    tips = set(moving) - set(itertools.chain(*above.values()))
    endless = {joint for joint in tips if tree.kinds[joint] == "continuous"}
    wheels = {x for x in endless if _NAMED.search(tree.joint_names[x] + tree.link_names[x + 1])}
    of_the_base = set(range(len(PLANAR_AXES))) if tree.planar_joint else set()
    if len(on_the_base := [x for x in endless if set(above[x]) <= of_the_base]) > 1:
        poses = tree._with(base=np.eye(4)).poses(tree.values)
        level = {x for x in on_the_base if abs((poses[x + 1] @ tree.alignments[x])[2, 2]) < _LEVEL}
        wheels |= level if len(level) > 1 else set()
    of_the_arm = {joint for tip in tips - wheels for joint in (tip, *above[tip])} | of_the_base
    needed = {tree.leaders[joint] for joint in of_the_arm}
    return {name for index, name in enumerate(tree.free_names) if needed and index not in needed}


def _joints_above(tree: JointTree, joint: int) -> list[int]:
    if not (link := tree.parents[joint]):
        return []
    return [link - 1] * (tree.leaders[link - 1] is not None) + _joints_above(tree, link - 1)
