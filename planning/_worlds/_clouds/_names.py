"""The names of the clouds among a scene's points, and which links may touch them."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from dispertio_jax._core import Flags, Indices

from ._box_tree import GROUPS

_UNNAMED = "points"  # those that a scene was made with


class Cloud(NamedTuple):
    name: str
    size: int
    depths: tuple[tuple[str, float], ...] = ()  # to which parts of an arm may go into its balls


class Clouds(tuple[Cloud, ...]):
    """They are in the order of the scene's points."""

    @staticmethod
    def of(known: Sequence[Cloud] | None, points: int) -> "Clouds":
        if known and sum(cloud.size for cloud in known) == points:
            return Clouds(known)
        return Clouds([Cloud(_UNNAMED, points)] * bool(points))

    def named(self, name: str) -> Cloud | None:
        return next((cloud for cloud in self if cloud.name == name), None)

    def points_of(self, name: str) -> Flags:
        return np.repeat(np.array([x.name == name for x in self], bool), [x.size for x in self])

    def allowing(self, name: str, part: str, depth: float) -> "Clouds":
        def changed(cloud: Cloud) -> Cloud:
            depths = dict(cloud.depths)
            depths[part] = max(depth, depths.get(part, 0.0))
            return cloud._replace(depths=tuple(depths.items()))

        found = Clouds(changed(cloud) if cloud.name == name else cloud for cloud in self)
        if len(found._touched) >= GROUPS:
            raise ValueError(
                f"at most {GROUPS - 1} clouds may be touched; join some under one name"
            )
        return found

    @property
    def _touched(self) -> list[Cloud]:
        return [cloud for cloud in self if cloud.depths]

    @property
    def groups(self) -> Indices | None:
        """The number of each point's cloud among those that may be touched, from 1; or else 0."""
        if not (touched := self._touched):
            return None
        numbers = [touched.index(cloud) + 1 if cloud.depths else 0 for cloud in self]
        return np.repeat(numbers, [cloud.size for cloud in self])

    def depths(self, parts: Sequence[str]) -> np.ndarray:
        """Return a row for each group, with a column for each of these parts."""
        table = np.zeros((GROUPS, len(parts)))
        for group, cloud in enumerate(self._touched, 1):
            table[group] = [dict(cloud.depths).get(part, 0.0) for part in parts]
        return table
