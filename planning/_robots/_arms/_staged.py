"""An arm and a scene, once each has taken in what the scene's file says about the other."""

import difflib
import functools
import itertools
import math
from collections.abc import Collection, Sequence

import numpy as np

from dispertio_jax._core import AnyArray, array_module, is_traced
from dispertio_jax._geometry import composed, inverse_pose
from dispertio_jax.planning._robots._spheres import Shape
from dispertio_jax.planning._worlds._scenes import Attached, Scene, Staging

from ._joint_tree import JointTree
from ._model import LinkPairs, Model
from ._touching import pair_of

WORLD_FRAMES = ("world", "map", "odom", "odom_combined")
_EVERYWHERE = 1e9  # metres of padding
SAME_PLACE = 1e-6  # radians or metres


def staged_model(model: Model, moving: Sequence[str], staging: Staging) -> Model:
    """The same object, if the scene changes nothing."""
    staging = _with_base_as_joints(model, staging)
    if staging.padding:
        wanted = np.zeros(len(model.padding))
        for link, padding in staging.padding:
            if link not in model.tree.link_names:
                raise ValueError(f"the scene's link_padding names {link}, which is no link")
            wanted[model.link_index(link)] = padding
        for part in map(model.link_index, model.held_parts):
            wanted[part] = max(wanted[part], wanted[model.tree.parents[part - 1]])
        model = model._with(padding=array_module(model.padding).maximum(model.padding, wanted))
    for thing in staging.attached:
        if thing.name not in model.held_parts:
            model = holding_attached(model, thing, staging)
    names = model.tree.link_names
    allowed = _ruled(names, model.allowed, staging.pair_rules, staging.part_rules) | model.exempt
    if allowed != model.allowed:
        model = model._with(allowed=allowed)
    return _unless_elsewhere(model, moving, staging)


def _with_base_as_joints(model: Model, staging: Staging) -> Staging:
    """Where a robot has a planar joint, the transform in a scene's state is that joint's."""
    if staging.base is None or model.tree.planar_joint is None:
        return staging
    joints = dict(zip(staging.joint_names, staging.joint_values, strict=True))
    joints |= model.tree.planar_values(staging.base)
    values = array_module(joints).array(list(joints.values()))
    return staging._with(base=None, joint_names=tuple(joints), joint_values=values)


def holding_attached(model: Model, thing: Attached, staging: Staging) -> Model:
    pose: AnyArray = np.eye(4)
    if thing.frame != thing.link:
        then, staging, name = _back_then(model, staging, thing.frame)
        holder, frame = (frame_pose(then, staging, one) for one in (thing.link, name))
        pose = composed(inverse_pose(holder), frame)
    spheres = thing.spheres.moved(pose)
    touches = [link for link in thing.touches if link in model.tree.link_names]
    shapes = [Shape(thing.solids, pose)] if isinstance(thing.solids, Scene) else []
    return model.holding(
        thing.link, thing.name, spheres, touches, shapes, thing.overshoot, thing.mass
    )


@functools.lru_cache(maxsize=64)
def _ruled(
    links: tuple[str, ...],
    allowed: LinkPairs,
    pair_rules: frozenset[tuple[str, str, bool]],
    part_rules: frozenset[tuple[str, bool]],
) -> LinkPairs:
    """As in MoveIt: a pair's own rule goes first, and then those of both its parts."""
    by_pair, by_part = {pair_of(a, b): rule for a, b, rule in pair_rules}, dict(part_rules)

    def may_touch(pair: tuple[str, str]) -> bool:
        defaults = [by_part[part] for part in pair if part in by_part]
        return by_pair.get(pair, pair in allowed or (bool(defaults) and all(defaults)))

    pairs = set(itertools.starmap(pair_of, itertools.combinations(links, 2)))
    return frozenset(filter(may_touch, pairs)) | (allowed - pairs)


def _unless_elsewhere(model: Model, moving: Sequence[str], staging: Staging) -> Model:
    """The scene's state must agree with whatever the user left at its default.

    It cannot simply be taken, since a request may have put a joint back at that default.
    """
    tree, xp, misfits = model.tree, array_module((model, staging)), {}
    refuse_misspelt(tree, staging.joint_names, "the scene's robot_state")
    for name, value in zip(staging.joint_names, staging.joint_values, strict=True):
        if name in tree.free_names and name not in moving and matters(model, name):
            index, value = tree.free_index(name), tree.within_limits(name, value)
            misfits[name] = xp.abs(tree.values[index] - value) * (1 - tree.is_given[index])
    if staging.base is not None:
        misfits["the base"] = xp.abs(tree.base - staging.base).max() * (1 - tree.is_given[-1])
    if is_traced(misfits):  # traced code cannot raise, so nothing is valid
        worst = xp.array(list(misfits.values())).max()
        return model._with(padding=xp.where(worst > SAME_PLACE, _EVERYWHERE, model.padding))
    if wrong := [name for name, misfit in misfits.items() if misfit > SAME_PLACE]:
        raise ValueError(
            f"the scene's robot_state has {wrong[0]} elsewhere than the arm holds it; load both "
            f"with load_moveit, or give load_urdf {'base=' if wrong[0] == 'the base' else 'hold='}"
        )
    return model


def matters(model: Model, joint: str) -> bool:
    """Whether a free joint moves anything solid."""
    index = model.tree.free_index(joint)
    return any(index in model.tree.leaders_above(link) for link in model.solid_links)


def refuse_misspelt(tree: JointTree, names: Collection[str], where: str) -> None:
    """A state may name joints of other devices, but not ours by a slip."""
    unnamed = [name for name in tree.free_names if name not in names]
    for name in names if unnamed else ():
        if name not in tree.joint_names and (
            like := difflib.get_close_matches(name, unnamed, 1, 0.75)
        ):
            raise ValueError(f"{where} names {name}, which is no joint, and leaves out {like[0]}")


def _back_then(model: Model, staging: Staging, frame: str) -> tuple[Model, Staging, str]:
    """For a frame of the past, return the robot as it then stood, and the frame's plain name."""
    staging = _with_base_as_joints(model, staging)
    if (past := next((one for one in staging.past if one.name == frame), None)) is None:
        return model, staging, frame
    joints = dict(zip(staging.joint_names, staging.joint_values, strict=True)) | dict(past.joints)
    if past.base is not None and model.tree.planar_joint:
        joints |= model.tree.planar_values(np.reshape(past.base, (4, 4)))
    elif past.base is not None:
        model = model._with(tree=model.tree.with_base(np.reshape(past.base, (4, 4))))
    values = array_module(joints).array(list(joints.values()))
    return model, staging._with(joint_names=tuple(joints), joint_values=values), past.frame


def frame_pose(
    model: Model, staging: Staging, frame: str, what: str = "the scene has an object"
) -> AnyArray:
    model, staging, frame = _back_then(model, staging, frame)
    tree, worlds = model.tree, (*WORLD_FRAMES, *model.world_frames)
    if frame not in tree.link_names[1:] and frame in ("", *worlds):
        return np.eye(4)
    if frame not in tree.link_names:
        if frame in staging.world_frames:
            return np.eye(4)
        raise ValueError(
            f"{what} in the frame {frame}, which is neither the world nor a link of the arm; "
            "add that frame to the scene's fixed_frame_transforms"
        )
    link, values = model.link_index(frame), list(tree.values)
    stated = dict(zip(staging.joint_names, staging.joint_values, strict=True))
    for index in sorted(tree.leaders_above(link)):
        if (name := tree.free_names[index]) in stated:
            values[index] = stated[name]
        elif not is_traced(tree.is_given) and not tree.is_given[index]:
            raise ValueError(
                f"the scene has an object in the frame {frame}, but no robot_state says where "
                f"{name} was then"
            )
        elif is_traced(tree.is_given):
            values[index] = array_module(tree).where(tree.is_given[index], values[index], math.nan)
    return tree.poses(array_module(values).array(values))[link]


def placed_scene(model: Model, scene: Scene, staging: Staging) -> Scene:
    """With every solid in the world's frame."""
    if not staging.frames:
        return scene
    poses = [frame_pose(model, staging, frame) for frame in staging.frames]
    if is_traced(poses) or any((pose != np.eye(4)).any() for pose in poses):
        scene = scene._moved(poses, staging.in_frames)
    return scene._with(_staging=staging._with(frames=(), in_frames=staging.in_frames[:, :0]))


def allowances(staging: Staging, parts: Sequence[str]) -> AnyArray | None:
    """How deep each of these parts of the arm may go into each solid, if any may."""
    is_none = not is_traced(staging.may_touch) and not staging.may_touch.any()
    return None if is_none else staging.depths(parts)
