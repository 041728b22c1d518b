"""What a scene's file says about the robot in it. An arm takes this in when it meets the scene."""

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
    # One column for each of `parts`, and a last for any other: a one if it may touch that solid.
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
