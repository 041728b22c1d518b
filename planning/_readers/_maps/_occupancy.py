"""How ROS's map servers read a pixel as free, blocked or unknown."""

from typing import Literal, NamedTuple, TypeAlias

import numpy as np

from dispertio_jax._core import Flags, Values

from ._images import Runs

RosVersion: TypeAlias = Literal["noetic", "humble", "jazzy"]
_LUMA = np.array([299, 587, 114])  # thousandths
_NEARLY_OPAQUE = 128


class Rule(NamedTuple):
    """What differs between versions."""

    by_luma: bool = False  # or else by the mean of the channels
    is_old: bool = False  # compares strictly, and in trinary mode averages alpha in
    is_ros_1: bool = False  # negates raw values, and hides only graded pixels by their alpha


RULES: dict[RosVersion | None, Rule] = {
    None: Rule(),
    "noetic": Rule(is_old=True, is_ros_1=True),
    "humble": Rule(is_old=True),
    "jazzy": Rule(by_luma=True),
}


class Thresholds(NamedTuple):
    """With the defaults of ROS's map saver."""

    occupied: float = 0.65
    free: float = 0.196
    negate: bool = False
    mode: str = "trinary"

    def classify(self, runs: Runs, rule: Rule) -> tuple[Flags, Flags]:
        """Which runs are free and which are unknown. Graded ones are neither."""
        grey = runs.colours @ _LUMA / 1000 if rule.by_luma else runs.colours.sum(axis=1) / 3
        if self.mode == "raw":
            level = np.round(grey)
            if rule.is_ros_1:
                level = np.floor(255 - grey if self.negate else grey)
            return level / 100 <= self.free, level > 100

        is_trinary, is_hidden = self.mode == "trinary", runs.alpha < 255
        free, occupied = self._compare(grey, rule)
        # Whatever a version makes of it, what plainly shows as an obstacle is one.
        is_plain = (occupied if is_trinary else ~free) & (runs.alpha >= _NEARLY_OPAQUE)
        if rule.is_old and is_trinary:
            if runs.has_alpha:
                free, occupied = self._compare((3 * grey + runs.alpha) / 4, rule)
            is_hidden = np.zeros_like(free)
        elif rule.is_ros_1:
            is_hidden = (runs.alpha == 0) & ~free & ~occupied
        unknown = is_hidden | ~free & ~occupied & is_trinary
        return free & ~unknown & ~is_plain, unknown & ~is_plain

    def _compare(self, grey: Values, rule: Rule) -> tuple[Flags, Flags]:
        occupancy = (grey if self.negate else 255 - grey) / 255
        if rule.is_old:
            return occupancy < self.free, occupancy > self.occupied
        occupied = occupancy >= self.occupied
        return (occupancy <= self.free) & ~occupied, occupied
