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


def require_version(ros: RosVersion | None) -> None:
    if ros not in RULES:
        raise ValueError(f'ros must be "noetic", "humble", "jazzy" or None, got {ros!r}')


class Thresholds(NamedTuple):
    """With the defaults of ROS's map saver."""

    occupied: float = 0.65
    free: float = 0.196
    negate: bool = False
    mode: str = "trinary"

    def classify(self, runs: Runs, rule: Rule) -> tuple[Flags, Flags]:
        """Which runs are free and which are unknown. Graded ones are neither."""
        grey = _grey(runs, rule)
        if self.mode == "raw":
            level = self._raw(grey, rule)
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

    def levels(self, runs: Runs, rule: Rule) -> Values:
        """Return the values of an OccupancyGrid: 0 to 100, and -1 for unknown."""
        grey, (free, unknown) = _grey(runs, rule), self.classify(runs, rule)
        if self.mode == "raw":
            return np.where(unknown, -1, self._raw(grey, rule))
        occupancy = (grey if self.negate else 255 - grey) / 255
        share = ((occupancy - self.free) / max(self.occupied - self.free, 1e-12)).clip(0, 1)
        graded = np.floor(1 + 98 * share) if rule.is_ros_1 else np.rint(100 * share)
        is_full = self._compare(grey, rule)[1] | (self.mode == "trinary")
        return np.select([unknown, free, is_full], [-1, 0, 100], graded)

    def _raw(self, grey: Values, rule: Rule) -> Values:
        return np.floor(255 - grey if self.negate else grey) if rule.is_ros_1 else np.round(grey)

    def _compare(self, grey: Values, rule: Rule) -> tuple[Flags, Flags]:
        occupancy = (grey if self.negate else 255 - grey) / 255
        if rule.is_old:
            return occupancy < self.free, occupancy > self.occupied
        occupied = occupancy >= self.occupied
        return (occupancy <= self.free) & ~occupied, occupied


def _grey(runs: Runs, rule: Rule) -> Values:
    return runs.colours @ _LUMA / 1000 if rule.by_luma else runs.colours.sum(axis=1) / 3
