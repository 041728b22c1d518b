"""Moving objects between a scene and an arm's hand, and letting named pairs touch."""

from __future__ import annotations

from collections.abc import Iterable, Sequence

import numpy as np

from dispertio_jax._core import AnyArray, Numbers, checks
from dispertio_jax._geometry import inverse_pose, moved
from dispertio_jax.planning._robots._arms import Arm, Model, arm_of, placed_scene, staged_model
from dispertio_jax.planning._robots._spheres import OVERSHOOT, Shape, cover_shapes
from dispertio_jax.planning._worlds._scenes import (
    Scene,
    bare,
    distances_to,
    frame_of_object,
    half_thicknesses,
    only,
    solids_named,
    staging_of,
    with_cloud_as_balls,
    with_depths,
    with_object,
)

_DEPTH = 0.001  # metres
_OUTSIDE = "call it outside them, and pass in what it gives"


@checks.concrete(_OUTSIDE)
def allow_contact(
    arm: Arm, scene: Scene, pairs: Iterable[Sequence[str]], depth: float = _DEPTH
) -> Scene:
    """Return the scene in which some links or held objects may touch some of its objects.

    They may overlap by `depth`, and by what that part's spheres stick out of it, but no more. Nor
    may anything pass the middle of a solid.

    Args:
        pairs: of two names each.
    """
    model, _ = _met(arm, scene)
    for pair in pairs:
        if isinstance(pair, str) or len(pair) != 2:
            raise ValueError(f"pairs must each be a part of the arm and an object, got {pair!r}")
        part, thing = pair[::-1] if pair[1] in model.tree.link_names else pair
        scene = _allowing(
            model, scene, part, thing, checks.host_number("depth", depth, or_zero=True)
        )
    return scene


@checks.concrete(_OUTSIDE)
def grasp(
    arm: Arm,
    scene: Scene,
    name: str,
    state: Numbers,
    link: str,
    *,
    touches: Sequence[str] = (),
    depth: float = _DEPTH,
    overshoot: float = OVERSHOOT,
    mass: float | None = None,
) -> tuple[Arm, Scene]:
    """Fix an object of the scene to a link, as they stand. Return the new arm and the new scene.

    The object is then a link of that name, whose frame is that of its MuJoCo body, or else of its
    first solid. It may touch the links that move with the hand.

    Args:
        name: of the object.
        depth: how far it may overlap what it touches.
        touches: further links, and objects such as the table; see `allow_contact` for `depth`.
        mass: in kilograms, spread evenly over its solids. Torques need it.
    """
    if isinstance(touches, str):
        raise TypeError(f"touches must be a list of names, got {touches!r}")
    model, scene = _met(arm, scene)
    scene = with_cloud_as_balls(scene, name)
    is_taken, links = solids_named(scene, name), model.tree.link_names
    if unknown := [
        one
        for one in touches
        if one not in (*links, *scene._labels, *(x.name for x in scene._clouds))
    ]:
        raise ValueError(f"touches names {unknown[0]!r}, which is neither a link nor an object")
    thing, hand = bare(only(scene, is_taken)), _link_pose(model, arm, state, link)

    # Covered in its own frame, it has the same spheres wherever it lies, and compiles only once.
    own = frame_of_object(thing)
    shapes = [Shape(_moved(thing, inverse_pose(own)), np.eye(4))]
    spheres, reached = cover_shapes(shapes, checks.host_number("overshoot", overshoot))
    depths = staging_of(scene).depths([*links, name])[is_taken]
    could_touch = np.array(links)[(depths[:, :-1] > 0).any(axis=0)].tolist()
    touching = [*arm._fixed_to(link), *could_touch, *(one for one in touches if one in links)]
    in_hand = np.linalg.inv(hand) @ own
    model = model.holding(link, name, spheres, touching, shapes, reached, mass, in_hand)

    holding, rest = arm_of(model, arm.joint_names), only(scene, ~is_taken)
    if (margin := -depths[:, -1].min()) > 0:  # It keeps the distance that was kept from it.
        rest = with_depths(rest, name, staging_of(rest).depths([name])[:, 0] - margin)
    pairs = [(name, one) for one in touches if one not in (*links, name)]
    return holding, allow_contact(holding, rest, pairs, depth)


@checks.concrete(_OUTSIDE)
def release(arm: Arm, scene: Scene, name: str, state: Numbers) -> tuple[Arm, Scene]:
    """Put down a held object where it is in this state. Return the new arm and the new scene.

    The links that might touch it may still go as deep into it as they are now, and so can leave.

    Args:
        name: of the object.
    """
    model, scene = _met(arm, scene)
    if name not in model.held_parts:
        held = ", ".join(model.held_parts) or "nothing"
        raise ValueError(f"{name!r} is not in the hand; the arm holds {held}")
    ((solids, pose, _),) = model.shapes[model.link_index(name)]
    thing = _moved(
        checks.instance("the object", solids, Scene), _link_pose(model, arm, state, name) @ pose
    )
    scene = with_depths(with_object(scene, name, thing), name, None)

    links = [link for pair in model.allowed if name in pair for link in pair if link != name]
    model, is_new = model.without(name), solids_named(scene, name)
    for link in sorted(links):
        spheres = np.asarray(model.spheres[model.link_index(link)].spheres)
        centres = moved(spheres[:, :3], _link_pose(model, arm, state, link))
        gap = (distances_to(thing, centres) - spheres[:, 3]).min(initial=np.inf)
        if gap < 2 * _DEPTH:
            depths = staging_of(scene).depths([link])[:, 0]
            scene = with_depths(scene, link, np.where(is_new, max(-gap, 0) + 2 * _DEPTH, depths))
    return arm_of(model, arm.joint_names), scene


def _met(arm: Arm, scene: Scene) -> tuple[Model, Scene]:
    """With the objects that its file has in the hand, and all others in the world's frame."""
    model, scene = checks.instance("arm", arm, Arm)._model, checks.instance("scene", scene, Scene)
    if (staging := scene._staging) is None:
        return model, scene
    model = staged_model(model, arm.joint_names, staging)
    scene = placed_scene(model, scene, staging)
    return model, scene._with(_staging=staging_of(scene)._with(attached=()))


def _link_pose(model: Model, arm: Arm, state: Numbers, link: str) -> np.ndarray:
    """In float64, whatever JAX's precision."""
    tree, values = model.tree, np.array(model.tree.values)
    moving = [tree.free_index(joint) for joint in arm.joint_names]
    values[moving] = checks.host_state("state", state, len(moving))
    return np.asarray(tree.poses(values)[model.link_index(link)])


def _moved(thing: Scene, pose: AnyArray) -> Scene:
    solids = thing._moved([pose], np.ones((len(thing._labels), 1)))
    return solids._with(points=moved(thing.points, pose))


def _allowing(model: Model, scene: Scene, part: str, thing: str, depth: float) -> Scene:
    link, limits = model.link_index(part), half_thicknesses(scene)
    # A mesh may be a mere sheet, so there it is the part whose middle must not pass.
    thickest = np.asarray(model.spheres[link].spheres)[:, 3].max(initial=0)
    limits[scene._are("meshes")] = thickest / 2
    if scene._clouds.named(thing):  # The same holds for a cloud, whose surface is at its points.
        deepest = float(scene.point_radius) + min(depth + model.overshoots[link], thickest / 2)
        return scene._with(_named_clouds=scene._clouds.allowing(thing, part, deepest))
    most, before = (
        np.minimum(depth + model.overshoots[link], limits),
        staging_of(scene).depths([part])[:, 0],
    )
    return with_depths(
        scene, part, np.where(solids_named(scene, thing), np.maximum(before, most), before)
    )
