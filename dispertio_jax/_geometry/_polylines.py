"""Simplifying a line of many points."""

from collections.abc import Callable

import numpy as np


def kept_corners(count: int, strains: Callable[[int, int], np.ndarray]) -> list[int]:
    """Return the points that Douglas and Peucker's simplification keeps.

    `strains` tells for each point between two others how far it lies from their chord, as a share
    of what it may.
    """
    kept, spans = [0, count - 1], [(0, count - 1)]
    while spans:
        first, last = spans.pop()
        if last - first > 1 and (own := strains(first, last)).max() > 1:
            kept.append(first + 1 + int(own.argmax()))
            spans += [(first, kept[-1]), (kept[-1], last)]
    return sorted(kept)
