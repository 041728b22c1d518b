"""What a scene's file says about the robot in it. An arm takes this in when it meets the scene."""

from collections.abc import Sequence

import numpy as np
from jaxtyping import Float

from dispertio_jax._core import AnyArray, Frozen, Tree, note, static


class Attached(Frozen):
    """An object that a link holds."""

    spheres: Tree  # a tree of them
    name: str = static()
    link: str = static()
    frame: str = static()  # that the spheres are given in
    touches: tuple[str, ...] = static()
    overshoot: float = static()
    solids: object = note()  # the scene that the spheres cover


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

    @staticmethod
    def blank(solids: int) -> "Staging":
        tables, no_rules = (
            (np.zeros((solids, 0)), np.zeros((solids, 1)), np.zeros(0)),
            frozenset[Tree](),
        )
        return Staging(*tables, None, (), (), (), (), (), (), no_rules, no_rules)

    def depths(self, parts: Sequence[str]) -> Float[AnyArray, "solids parts"]:
        columns = [self.parts.index(part) if part in self.parts else -1 for part in parts]
        return self.may_touch[:, np.array(columns, int)]
