"""Planning as pure functions of fixed shape, for `jit`, `vmap` and `grad`."""

from ._cost_to_go import CostToGo, cost_to_go
from ._find_route import find_route
from ._route import route
from ._skeleton import Skeleton, skeleton
from ._stack import stack

__all__ = ["CostToGo", "Skeleton", "cost_to_go", "find_route", "route", "skeleton", "stack"]
