"""One kind of cost. A new one is a subclass of this, and a field of `Costs`."""

import math

import numpy as np

from dispertio_jax._core import Flags, Frozen, HostStates, Values
from dispertio_jax.planning._collision import MotionCheck, Motions
from dispertio_jax.planning._worlds import World

from ._prices import Prices


class Term(Frozen):
    """What a path costs beside its length. Each method serves one part of a planner."""

    # If so, the search measures it along each motion, and the guides follow it.
    depends_on_the_place = False

    def of_a_path(self, check: MotionCheck, motions: Motions) -> float:
        raise NotImplementedError

    def priced(self, prices: Prices) -> Prices:
        """Return the search's prices with this among them."""
        raise NotImplementedError

    def of_lines(self, begins: HostStates, ends: HostStates, rooms: Values) -> Values:
        """For a guide: return about the price of a metre, along short lines with so much room."""
        return np.zeros(len(begins))

    def varies(self, points: HostStates, side: float) -> Flags:
        """For a guide: tell in which squares round some points it must look closer."""
        return np.zeros(len(points), bool)

    @property
    def room(self) -> float:
        """The gap that it pays to keep from obstacles. A timed motion keeps that too."""
        return 0.0

    @property
    def corridor(self) -> float:
        """How far a timed motion should stray from the path that was paid for."""
        return math.inf

    def restricted(self, world: World) -> World:
        """Return the world, with all that has no finite price as an obstacle."""
        return world
