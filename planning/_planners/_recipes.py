"""The stages for each kind of robot, in the order in which they run."""

from typing import NamedTuple

from dispertio_jax.planning._collision import MotionCheck
from dispertio_jax.planning._first import DIRECT, GUIDED, MEND, SHUFFLE, TREE
from dispertio_jax.planning._improve import DETOURS, MIRROR, OTHER_WAY, RESTARTS, SHORTCUTS, SPLICE
from dispertio_jax.planning._search import Stage

from . import _arm_recipe


class Recipe(NamedTuple):
    mend: Stage  # of a given path
    first: tuple[Stage, ...]
    improve: tuple[Stage, ...]


FOR_ARMS = Recipe(_arm_recipe.MEND, _arm_recipe.FIRST, _arm_recipe.IMPROVE)
FOR_OTHERS = Recipe(
    MEND, (DIRECT, GUIDED, SHUFFLE, TREE), (SPLICE, OTHER_WAY, SHORTCUTS, RESTARTS, DETOURS, MIRROR)
)


def recipe_for(check: MotionCheck) -> Recipe:
    return FOR_ARMS if check.setting.has_straight_arm else FOR_OTHERS
