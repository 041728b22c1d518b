"""Groups, named states and the links that may touch, from an SRDF."""

from collections.abc import Iterable, Iterator, Mapping

from dispertio_jax._core import naming
from dispertio_jax.planning._robots._arms import (
    PLANAR_AXES,
    JointTree,
    LinkPairs,
    NamedState,
    Semantics,
    pair_of,
)

from ._xml import Element, number, numbers, refuse_slips, text

_TAGS = (
    "group group_state disable_collisions enable_collisions disable_default_collisions "
    "virtual_joint passive_joint"
)


def read_srdf(root: Element, tree: JointTree) -> Semantics:
    refuse_slips(root, _TAGS)
    may_touch, virtual = _may_touch(root, tree), root.findall("virtual_joint")
    still = {text(joint, "name") for joint in virtual} - set(tree.joint_names)
    groups = {text(group, "name"): group for group in root.findall("group")}
    joints = {
        name: _in_tree_order(tree, set(_axes_of(tree, _joints(groups, name, tree, ()))) - still)
        for name in groups
    }
    passive = (text(joint, "name") for joint in root.iter("passive_joint"))
    return Semantics(
        may_touch,
        groups=tuple(joints.items()),
        states=tuple(_named_state(state, tree, still) for state in root.findall("group_state")),
        passive=tuple(_axes_of(tree, passive)),
        world_frames=tuple(joint.get("parent_frame", "").lstrip("/") for joint in virtual),
    )


def _axes_of(tree: JointTree, joints: Iterable[str]) -> Iterator[str]:
    """A planar joint stands for its three."""
    for name in joints:
        axes = [name + axis for axis in PLANAR_AXES]
        yield from axes if axes[0] in tree.joint_names else [name]


def _may_touch(root: Element, tree: JointTree) -> LinkPairs:
    def pairs(tag: str) -> LinkPairs:
        return frozenset(pair_of(text(one, "link1"), text(one, "link2")) for one in root.iter(tag))

    allowed, forbidden, links = (
        pairs("disable_collisions"),
        pairs("enable_collisions"),
        set(tree.link_names),
    )
    if root.find("link") is not None or (allowed and not links & set().union(*allowed)):
        raise ValueError("it is not an SRDF for this arm")
    for one in root.iter("disable_default_collisions"):
        allowed |= {pair_of(text(one, "link"), other) for other in links}
    # A link that is missing cannot touch, but a slip in this list would leave a pair unchecked.
    for pair in forbidden:
        if not links >= set(pair):
            raise ValueError(f"enable_collisions names {min(set(pair) - links)}, which is no link")
    return allowed - forbidden


def _joints(
    groups: Mapping[str, Element], name: str, tree: JointTree, within: tuple[str, ...]
) -> Iterator[str]:
    """What the arm lacks comes back in words, and is an error only once the group is used."""
    if name in within or name not in groups:
        yield f"the group {name} within itself" if name in within else f"the group {name}"
        return
    refuse_slips(groups[name], "joint link chain group passive_joint")
    for member in groups[name]:
        match member.tag:
            case "joint":
                yield text(member, "name")
            case "link":
                yield from _chain(tree, None, text(member, "name"))
            case "chain":
                yield from _chain(tree, text(member, "base_link"), text(member, "tip_link"))
            case "group":
                yield from _joints(groups, text(member, "name"), tree, (*within, name))


def _chain(tree: JointTree, base: str | None, tip: str) -> list[str]:
    """The joints between two links; with no base, the one that carries the tip."""
    if missing := {tip, base or tip} - set(tree.link_names):
        return [f"the link {min(missing)}"]

    def above(link: int) -> list[str]:
        return [tree.joint_names[link - 1], *above(tree.parents[link - 1])] if link else []

    to_tip = above(tree.link_names.index(tip))
    is_planar = bool(to_tip) and to_tip[0].endswith(PLANAR_AXES[-1])
    return (
        to_tip[: len(PLANAR_AXES) if is_planar else 1]
        if base is None
        else list(set(to_tip) ^ set(above(tree.link_names.index(base))))
    )


def _in_tree_order(tree: JointTree, joints: set[str]) -> tuple[str, ...]:
    ours = [name for name in tree.joint_names if name in joints]
    return (*ours, *sorted(joints - set(ours)))


def _named_state(state: Element, tree: JointTree, still: set[str]) -> NamedState:
    name, values = text(state, "name"), list[tuple[str, float]]()
    with naming(f"group_state {name}"):
        for joint in state.findall("joint"):
            axes = list(_axes_of(tree, [text(joint, "name")]))
            if len(axes) > 1:
                values += zip(axes, numbers(joint, "value", len(axes)), strict=True)
            elif axes[0] not in still and len(joint.get("value", "").split()) <= 1:
                values.append((axes[0], number(joint, "value")))
    return NamedState(name, state.get("group", ""), tuple(values))
