"""What a robot's files say, with its shapes covered by spheres."""

import itertools
from collections.abc import Iterable, Mapping, Sequence
from typing import NamedTuple, TypeAlias

import numpy as np
from jaxtyping import Float

from dispertio_jax._core import (
    AnyArray,
    AnyVector,
    Frozen,
    Number,
    array_module,
    derived,
    naming,
    note,
    progress_bar,
    static,
)
from dispertio_jax._geometry import Pose
from dispertio_jax.planning._robots._spheres import Shape, SphereTree, cover_shapes

from ._dynamics import Masses, payload
from ._joint_tree import JointTree
from ._touching import LinkPair, always_overlapping, neighbours, pair_of

LinkPairs: TypeAlias = frozenset[LinkPair]


class NamedState(NamedTuple):
    name: str
    group: str
    values: tuple[tuple[str, float], ...]


class Semantics(NamedTuple):
    """What an SRDF adds to a URDF."""

    may_touch: LinkPairs | None = None  # None to have them chosen
    groups: tuple[tuple[str, tuple[str, ...]], ...] = ()  # with their joints
    states: tuple[NamedState, ...] = ()
    passive: tuple[str, ...] = ()  # joints that no motor drives
    world_frames: tuple[str, ...] = ()


class Model(Frozen):
    tree: JointTree
    spheres: tuple[SphereTree, ...]  # by link, in its own coordinates
    padding: Float[AnyArray, " links"]  # kept from the scene, but not from other links
    allowed: LinkPairs = static()
    exempt: LinkPairs = static()  # those of them that no scene's matrix can forbid
    held_parts: tuple[str, ...] = static()  # links that are objects in the hand
    world_frames: tuple[str, ...] = static()
    overshoots: tuple[float, ...] = static()  # by link
    mounted: bool = static()
    semantics: Semantics = note()
    shapes: tuple[tuple[Shape, ...], ...] = note()  # by link
    # Of a MuJoCo model: all its positions as they were loaded, and each joint's place among them.
    qpos: AnyVector | None = None
    addresses: tuple[tuple[str, int], ...] = static(default=())
    masses: Masses = derived(kw_only=True)

    @staticmethod
    def of(
        tree: JointTree,
        shapes: Mapping[str, Sequence[Shape]],
        masses: Masses,
        semantics: Semantics,
        overshoot: float,
        progress: bool = False,
    ) -> tuple["Model", list[LinkPair]]:
        """With the pairs that the semantics forbid, though they overlap in every state."""
        by_link = tuple(tuple(shapes.get(name, ())) for name in tree.link_names)
        trees, reached = _covered(tree.link_names, by_link, overshoot, progress)
        spheres = [np.asarray(one.spheres) for one in trees]
        whole = tree.linkage([name for name in tree.free_names if can_move(tree, name)])
        if semantics.may_touch is None:
            exempt = always_overlapping(whole, spheres, nearly=True)
            allowed, lacking = neighbours(whole, spheres) | exempt, []
        else:
            exempt = always_overlapping(whole, spheres, nearly=False)
            allowed, lacking = semantics.may_touch | exempt, sorted(exempt - semantics.may_touch)
        padding, frames = np.zeros(len(spheres)), semantics.world_frames
        model = Model(
            tree,
            trees,
            padding,
            allowed,
            exempt,
            (),
            frames,
            reached,
            False,
            semantics,
            by_link,
            masses=masses,
        )
        return model, lacking

    @property
    def overshoot(self) -> float:
        return max(self.overshoots)

    @property
    def solid_links(self) -> list[int]:
        return [link for link, tree in enumerate(self.spheres) if len(tree.spheres)]

    def link_index(self, name: str) -> int:
        if name not in (names := self.tree.link_names):
            raise ValueError(f"{name!r} is none of the links: {', '.join(names)}")
        return names.index(name)

    def are_fixed_together(self, link: int, other: int) -> bool:
        return _carrier(self.tree, link) == _carrier(self.tree, other)

    def driving(self, link: str) -> list[str]:
        """The joints with a motor that move a link."""
        names = (
            self.tree.free_names[x] for x in sorted(self.tree.leaders_above(self.link_index(link)))
        )
        return [name for name in names if name not in self.semantics.passive]

    def group(self, name: str) -> list[str]:
        """The joints of a group that can be moved."""
        groups, tree = dict(self.semantics.groups), self.tree
        if name not in groups:
            known = f"groups: {', '.join(groups)}" if groups else "groups, since no SRDF gives any"
            raise ValueError(f"{name!r} is none of the {known}")
        if missing := [joint for joint in groups[name] if joint not in tree.joint_names]:
            raise ValueError(f"the group {name} has {missing[0]}, which the arm lacks")
        driven = set(tree.free_names) - set(self.semantics.passive)
        return [joint for joint in groups[name] if joint in driven]

    def named_state(self, name: str, moving: Sequence[str]) -> NamedState:
        """Groups may share a name for their states; that of the joints that move is meant."""
        states = [state for state in self.semantics.states if state.name == name]
        if not states:
            names = ", ".join(dict.fromkeys(state.name for state in self.semantics.states))
            known = (
                f"named states: {names}"
                if names
                else "named states, since no SRDF or keyframe gives any"
            )
            raise ValueError(f"{name!r} is none of the {known}")
        return min(states, key=lambda state: len(set(dict(state.values)) ^ set(moving)))

    def allowing(self, pairs: Iterable[Sequence[str]]) -> "Model":
        further = set()
        for pair in pairs:
            if isinstance(pair, str) or len(pair) != 2:
                raise ValueError(f"may_touch must be pairs of links, got {pair!r}")
            further.add(pair_of(*(self.tree.link_names[self.link_index(link)] for link in pair)))
        return self._with(allowed=self.allowed | further, exempt=self.exempt | further)

    def holding(
        self,
        link: str,
        name: str,
        spheres: SphereTree,
        touches: Iterable[str],
        shapes: Sequence[Shape],
        overshoot: float,
        mass: Number | None,
        origin: Pose | None = None,
    ) -> "Model":
        """With a further part, which is fixed to a link."""
        holder, tree = self.link_index(link), self.tree
        longer = self._with(
            tree=tree.with_link(name, holder, np.eye(4) if origin is None else origin),
            spheres=(*self.spheres, spheres),
            padding=array_module(self.padding).append(self.padding, self.padding[holder]),
            held_parts=(*self.held_parts, name),
            overshoots=(*self.overshoots, overshoot),
            shapes=self.shapes and (*self.shapes, tuple(shapes)),
            masses=self.masses.with_link(payload(name, shapes, mass)),
        )
        return longer.allowing((name, other) for other in touches)

    def without(self, name: str) -> "Model":
        """As it was before it held this part."""
        part = self.link_index(name)
        kept = np.arange(len(self.spheres)) != part
        return self._with(
            tree=self.tree.without_link(part),
            spheres=tuple(itertools.compress(self.spheres, kept)),
            padding=self.padding[kept],
            allowed=frozenset(pair for pair in self.allowed if name not in pair),
            exempt=frozenset(pair for pair in self.exempt if name not in pair),
            held_parts=tuple(other for other in self.held_parts if other != name),
            overshoots=tuple(itertools.compress(self.overshoots, kept)),
            shapes=tuple(itertools.compress(self.shapes, kept)),
            masses=self.masses.without_link(part),
        )

    def to_qpos(self, qpos: AnyVector) -> AnyVector:
        """With every joint of the tree where it stands."""
        tree, xp = self.tree, array_module((self, qpos))
        joints = np.array([tree.joint_names.index(name) for name, _ in self.addresses])
        ratios, offsets = tree.couplings[joints].T
        values = ratios * tree.values[np.array([tree.leaders[joint] for joint in joints])] + offsets
        is_own = np.equal.outer(range(len(qpos)), [address for _, address in self.addresses])
        return xp.where(is_own.any(axis=1), xp.asarray(values)[is_own.argmax(axis=1)], qpos)

    def with_held(self, values: Mapping[str, Number]) -> "Model":
        return self._with(tree=self.tree.with_values(values))

    def covered_again(self, overshoot: float) -> "Model":
        spheres, reached = _covered(self.tree.link_names, self.shapes, overshoot, False)
        return self._with(spheres=spheres, overshoots=reached)


def can_move(tree: JointTree, joint: str) -> bool:
    lower, upper = tree.soft_limits[tree.free_index(joint)]
    return bool(lower < upper)


def _carrier(tree: JointTree, link: int) -> int:
    """The topmost link that this one is fixed to."""
    while link and tree.kinds[link - 1] == "fixed":
        link = tree.parents[link - 1]
    return link


def _covered(
    names: Sequence[str], shapes: Sequence[Sequence[Shape]], overshoot: float, progress: bool
) -> tuple[tuple[SphereTree, ...], tuple[float, ...]]:
    covers = []
    with progress_bar(progress, "covering", sum(map(len, shapes)), "shapes") as bar:
        for name, own in zip(names, shapes, strict=True):
            with naming(f"link {name}"):
                covers.append(cover_shapes(own, overshoot))
            bar.update(len(own))
    trees, reached = zip(*covers, strict=True)
    return trees, reached
