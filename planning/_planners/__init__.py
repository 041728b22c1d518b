"""`find_path`, `find_route`, `solve` and `shorten`, with one recipe for each kind of robot."""

from ._answer import answer
from ._check_path import check_path
from ._find_path import find_path
from ._find_route import find_route
from ._lead_in import with_lead_in
from ._prepare import prepare
from ._recipes import recipe_for
from ._shorten import shorten
from ._solve import solve

__all__ = [
    "answer",
    "check_path",
    "find_path",
    "find_route",
    "prepare",
    "recipe_for",
    "shorten",
    "solve",
    "with_lead_in",
]
