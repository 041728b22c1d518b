"""What a scene's file says about the robot in it. An arm takes this in when it meets the scene."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from jaxtyping import Float

from dispertio_jax._core import AnyArray, Frozen, Tree, array_module, derived, note, static


class Attached(Frozen):
    """An object that a link holds."""

    spheres: Tree  # a tree of them
    name: str = static()
    link: str = static()
    frame: str = static()  # that the spheres are given in
    touches: tuple[str, ...] = static()
    overshoot: float = static()
    solids: object = note()  # the scene that the spheres cover
    mass: float | None = derived(is_static=True, default=None)


class Past(NamedTuple):
    """A frame as it stood before a later message of the file moved the robot."""

    name: str
    frame: str
    joints: tuple[tuple[str, float], ...]
    base: tuple[float, ...] | None  # the rows of its pose, if that has changed since


class Seam(NamedTuple):
    """A link and a fixed MuJoCo geom that are proved never to meet, while that stays in place."""

    link: str
    geom: int  # one more than its number
    depth: float  # that the link may go into it otherwise


class Staging(Frozen):
    # One column a frame, with a one for each solid that is given in it. The rest are the world's.
    in_frames: Float[AnyArray, "solids frames"]
    # One column for each of `parts`, and a last for any other: how deep it may go into that solid.
    may_touch: Float[AnyArray, "solids parts+1"]
    joint_values: Float[AnyArray, " joints"]
    base: Float[AnyArray, "4 4"] | None
    attached: tuple[Attached, ...]
    frames: tuple[str, ...] = static()
    world_frames: tuple[str, ...] = static()  # these mean the world, unless they are links
    parts: tuple[str, ...] = static()
    joint_names: tuple[str, ...] = static()
    padding: tuple[tuple[str, float], ...] = static()
    pair_rules: frozenset[tuple[str, str, bool]] = static()  # whether two parts may touch
    part_rules: frozenset[tuple[str, bool]] = static()  # the same, for pairs with no rule
    past: tuple[Past, ...] = derived(is_static=True, default=())
    seams: tuple[Seam, ...] = derived(is_static=True, default=())

    @staticmethod
    def blank(solids: int) -> "Staging":
        tables, no_rules = (
            (np.zeros((solids, 0)), np.zeros((solids, 1)), np.zeros(0)),
            frozenset[Tree](),
        )
        return Staging(*tables, None, (), (), (), (), (), (), no_rules, no_rules)

    @property
    def plain_frames(self) -> list[str]:
        plain = {past.name: past.frame for past in self.past}
        return sorted({plain.get(frame, frame) for frame in self.frames})

    def depths(self, parts: Sequence[str]) -> Float[AnyArray, "solids parts"]:
        columns = [self.parts.index(part) if part in self.parts else -1 for part in parts]
        return self.may_touch[:, np.array(columns, int)]

    def without_seams_at(self, geoms: AnyArray) -> "Staging":
        """For the number of each solid's geom if that has moved, and else zero."""
        xp, depths = array_module((self, geoms)), self.may_touch
        for link, geom, depth in self.seams:
            is_the_link = np.array([[part == link for part in (*self.parts, None)]])
            is_over = (geoms[:, None] == geom) & is_the_link & xp.isinf(depths)
            depths = xp.where(is_over, depth, depths)
        return self._with(may_touch=depths)
