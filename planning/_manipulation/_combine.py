"""One arm made of several, so that they are planned together."""

from __future__ import annotations

import itertools
from collections.abc import Iterable, Mapping

import numpy as np

from dispertio_jax._core import checks
from dispertio_jax.planning._robots._arms import (
    Arm,
    JointTree,
    LinkPairs,
    Masses,
    Model,
    NamedState,
    Semantics,
    arm_of,
    pair_of,
)
from dispertio_jax.planning._robots._spheres import SphereTree

_ROOT = "world"


@checks.concrete("combine the arms outside them, and pass the result in")
def combine(*, may_touch: Iterable[tuple[str, str]] = (), **arms: Arm) -> Arm:
    """Make one arm of several: `combine(left=arm, right=other)`. A state is theirs, in that order.

    Each keeps its base, its held joints, what it holds and the links that may touch. Its names get
    its keyword in front, as in "left_hand". Every link is checked against all of the other arms'.

    Args:
        may_touch: pairs of links that are not checked against each other, by their new names.
        arms: two or more, each loaded with a `base=` of its own.
    """
    if len(arms) < 2:
        raise ValueError("combine takes two or more arms by name, as in combine(left=a, right=b)")
    models = {f"{name}_": checks.instance(name, arm, Arm)._model for name, arm in arms.items()}
    tree, own = _joined_trees({x: model.tree for x, model in models.items()}), models.values()
    for kind, names in (("link", tree.link_names), ("joint", tree.joint_names)):
        if twice := [name for name in names if names.count(name) > 1]:
            raise ValueError(f"two {kind}s would be named {twice[0]}; give the arms other names")

    def pairs(field: str) -> LinkPairs:
        return frozenset(
            pair_of(prefix + a, prefix + b)
            for prefix, x in models.items()
            for a, b in getattr(x, field)
        )

    def by_link(field: str, of_the_root: object) -> tuple:
        return (of_the_root, *itertools.chain(*(getattr(model, field) for model in own)))

    nothing = SphereTree.of(np.zeros((0, 4)))
    frames = tuple(dict.fromkeys(itertools.chain(*(model.world_frames for model in own))))
    model = Model(
        tree,
        spheres=by_link("spheres", nothing),
        padding=np.array(by_link("padding", 0.0)),
        allowed=pairs("allowed"),
        exempt=pairs("exempt"),
        held_parts=tuple(prefix + name for prefix, x in models.items() for name in x.held_parts),
        world_frames=frames,
        overshoots=by_link("overshoots", 0.0),
        mounted=_are_mounted(arms),
        semantics=_joined_semantics(arms)._replace(world_frames=frames),
        shapes=by_link("shapes", ()),
        masses=_joined_masses([model.masses for model in own]),
    )
    moving = [f"{name}_{joint}" for name, arm in arms.items() for joint in arm.joint_names]
    return arm_of(model.allowing(may_touch), moving)


def _joined_trees(trees: Mapping[str, JointTree]) -> JointTree:
    """Each stands on the world by a fixed joint, which takes the place of its base."""
    links, free, parts = 1, 0, []
    for prefix, tree in trees.items():
        parts.append(
            {
                "origins": [tree.base, *tree.origins],
                "alignments": [np.eye(4), *tree.alignments],
                "couplings": [np.zeros(2), *tree.couplings],
                "rates": [np.zeros(3), *tree.rates],
                "limits": tree.limits,
                "soft_limits": tree.soft_limits,
                "values": tree.values,
                "is_given": tree.is_given[:-1],
                "link_names": [prefix + name for name in tree.link_names],
                "joint_names": [
                    f"the base of {prefix[:-1]}",
                    *(prefix + x for x in tree.joint_names),
                ],
                "parents": [0, *(links + parent for parent in tree.parents)],
                "kinds": ["fixed", *tree.kinds],
                "leaders": [None, *(None if x is None else free + x for x in tree.leaders)],
                "free_names": [prefix + name for name in tree.free_names],
                "wraps": tree.wraps,
            }
        )
        links, free = links + len(tree.link_names), free + len(tree.free_names)
    rows = {field: tuple(itertools.chain(*(part[field] for part in parts))) for field in parts[0]}
    rows["link_names"], rows["is_given"] = (_ROOT, *rows["link_names"]), (*rows["is_given"], 0.0)
    arrays = {x: np.array(rows[x], float) for x in JointTree._leaf_names if x in rows}
    return JointTree(base=np.eye(4), **rows | arrays)  # type: ignore[arg-type]


def _joined_masses(masses: list[Masses]) -> Masses:
    if any((np.asarray(one.gravity) != masses[0].gravity).any() for one in masses):
        raise ValueError("the arms' files disagree on gravity")
    own = [Masses.of([_ROOT], {}), *masses]
    tables = map(np.concatenate, zip(*(one._tables for one in own), strict=True))
    unknown = tuple(itertools.chain(*(one.unknown for one in own)))
    return Masses(*tables, masses[0].gravity, unknown)  # type: ignore[call-arg, arg-type]


def _joined_semantics(arms: Mapping[str, Arm]) -> Semantics:
    """A state that all the arms name alike is one of the whole too."""
    states, passive = list[NamedState](), list[str]()
    for name, arm in arms.items():
        own = arm._model.semantics
        passive += [f"{name}_{joint}" for joint in own.passive]
        for state in dict.fromkeys(one.name for one in own.states):
            values = arm._model.named_state(state, arm.joint_names).values
            states.append(NamedState(state, name, tuple((f"{name}_{x}", y) for x, y in values)))
    shared = [
        NamedState(name, "", tuple(itertools.chain(*(one.values for one in alike))))
        for name in dict.fromkeys(state.name for state in states)
        if len(alike := [state for state in states if state.name == name]) == len(arms)
    ]
    each = (state._replace(name=f"{state.group}_{state.name}") for state in states)
    return Semantics(states=(*shared, *each), passive=tuple(passive))


def _are_mounted(arms: Mapping[str, Arm]) -> bool:
    """It says nothing of an arm that has no link which never moves."""
    flags = {name: arm.mounted for name, arm in arms.items() if not arm._body.links[:, 1].all()}
    if len(set(flags.values())) > 1:
        loose, *_, fixed = sorted(flags, key=flags.__getitem__)
        raise ValueError(f"{fixed} is mounted and {loose} is not; load all with the same mounted=")
    return any(flags.values())
