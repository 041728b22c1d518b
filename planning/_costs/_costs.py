"""What a path costs, beyond its length."""

from __future__ import annotations

import math
from dataclasses import dataclass

import jax
import numpy as np

from dispertio_jax._core import Number, Tree, checks
from dispertio_jax.planning._collision import MotionCheck, Motions
from dispertio_jax.planning._worlds import MapLayer, World
from dispertio_jax.systems._interface import System, defines

from ._crowding import Crowding
from ._graded import Graded
from ._prices import Prices
from ._stops import Gears, Spins
from ._term import Term


@dataclass(frozen=True)
class Costs:
    """The prices by which a planner compares paths. With the defaults, a path costs its length.

    Attributes:
        reverse: multiplies the length driven backwards; `math.inf` for forwards only.
        cusp: metres added for each change of gear.
        keep_away: a gap to keep from obstacles where there is room. A metre that keeps less costs
            up to three, so a path still takes a narrower door.
        spin: metres added for each stop to turn on the spot.
        layer: a metre costs 1 plus the value under the robot's pose. Its infinite cells are
            obstacles. It is the only field that may be traced.
    """

    reverse: float = 1.0
    cusp: float = 0.0
    keep_away: float = 0.0
    spin: float = 0.0
    layer: MapLayer | None = None

    def __post_init__(self) -> None:
        never = isinstance(self.reverse, float | np.floating) and self.reverse == math.inf
        vars(self).update(
            reverse=math.inf if never else checks.host_number("reverse", self.reverse),
            cusp=checks.host_number("cusp", self.cusp, or_zero=True),
            keep_away=checks.host_number("keep_away", self.keep_away, or_zero=True),
            spin=checks.host_number("spin", self.spin, or_zero=True),
        )
        if self.layer is not None:
            checks.instance("layer", self.layer, MapLayer)

    @property
    def _terms(self) -> list[Term]:
        """Those that count."""
        terms: list[Term] = [Gears(self.reverse, self.cusp)] * ((self.reverse, self.cusp) != (1, 0))
        terms += [Spins(self.spin)] * bool(self.spin)
        terms += [Crowding(self.keep_away)] * bool(self.keep_away)
        return terms if self.layer is None else [*terms, Graded(self.layer)]

    @property
    def _room(self) -> float:
        return max((term.room for term in self._terms), default=0.0)

    @property
    def _corridor(self) -> float:
        return min((term.corridor for term in self._terms), default=math.inf)

    def _prices(self, system: System, margin: Number) -> Prices:
        prices = Prices.of_length(system, margin)._with(are_plain=np.array(not self._terms))
        for term in self._terms:
            prices = term.priced(prices)
        can_keep_a_gear = defines(system, "steer_forwards")
        return prices._with(tries_one_gear=np.array(prices.tries_one_gear and can_keep_a_gear))

    def _of_a_path(
        self, check: MotionCheck, motions: Motions, by_place: float | None = None
    ) -> float:
        """`by_place` is what the terms that depend on the place add up to, if that is known."""
        terms = (x for x in self._terms if by_place is None or not x.depends_on_the_place)
        length = float(motions.length.sum(dtype=float))
        return length + sum(term.of_a_path(check, motions) for term in terms) + (by_place or 0.0)


def restricted(world: World, costs: Costs | None) -> World:
    """Return the world, with all that has no finite price as an obstacle."""
    for term in () if costs is None else checks.instance("costs", costs, Costs)._terms:
        world = term.restricted(checks.instance("world", world, World))
    return world


def _flattened(costs: Costs) -> tuple[list[Tree], tuple[float, ...]]:
    return [costs.layer], (costs.reverse, costs.cusp, costs.keep_away, costs.spin)


def _unflattened(numbers: tuple[float, ...], layers: Tree) -> Costs:
    vars(costs := Costs(*numbers))["layer"] = layers[0]  # type: ignore[arg-type]
    return costs


jax.tree_util.register_pytree_node(Costs, _flattened, _unflattened)
