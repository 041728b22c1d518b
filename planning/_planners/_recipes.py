"""One recipe for each kind of robot. It is chosen once, and nothing below asks for the kind."""

from dispertio_jax.planning._collision import MotionCheck, Workspace, planar_core
from dispertio_jax.planning._robots._solids import FreeBody

from . import _stages as stages
from ._race import Recipe
from ._search import BY_BAND, BY_DETOURS, BY_SLIDING, Method
from ._solid_stages import FIRST_TREES, PIECES, THREADED

# An arm whose joints move evenly.
FOR_ARMS = Recipe(BY_BAND, stages.GIVEN_TO_AN_ARM, (stages.TREES,), (stages.DETOURS,))
FOR_SOLIDS = Recipe(
    BY_SLIDING, stages.GIVEN_TO_AN_ARM, (FIRST_TREES, THREADED), (PIECES, stages.DETOURS)
)
# A robot that moves about a plane, and has a disc within it that a guide can be found for.
FOR_THE_PLANE = Recipe(
    BY_DETOURS,
    stages.GIVEN,
    (
        stages.DIRECT_UNLESS_NEAR,
        stages.NEAR_TREES,
        stages.GUIDED,
        stages.SHUFFLE,
        stages.ONE_WAY,
        stages.TREES_UNLESS_CUT_OFF,
    ),
    (stages.MIRROR,),
)
FOR_OTHERS = Recipe(BY_DETOURS, stages.GIVEN, (stages.DIRECT, stages.LATE_TREES), (stages.MIRROR,))


def recipe_for(check: MotionCheck) -> Recipe:
    recipe = _by_its_body(check.space)
    return FOR_THE_PLANE if recipe is FOR_OTHERS and planar_core(check) is not None else recipe


def method_for(space: Workspace) -> Method:
    """Return the recipe's method alone. Traced code takes no other stage than the trees."""
    return _by_its_body(space).method


def _by_its_body(space: Workspace) -> Recipe:
    if isinstance(space.robot, FreeBody):
        return FOR_SOLIDS
    return FOR_ARMS if space.unwraps else FOR_OTHERS
