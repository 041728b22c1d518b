"""The quickest way along a given curve, with a speed and an acceleration for each axis.

This is time-optimal path parametrisation, by one pass backwards and one forwards, as in TOPP-RA
(Pham and Pham, 2018). It needs no linear programs, since it never goes faster than it could coast.
"""

import numpy as np

from dispertio_jax._core import HostStates, Values


def fastest(
    marks: Values, tangents: HostStates, speeds: Values, accelerations: Values, most: Values
) -> Values:
    """The squared speed along the curve at each mark, from rest to rest, and at most `most`."""
    steps = np.diff(marks)[:, None]
    slopes, bends = (tangents[1:] + tangents[:-1]) / 2, np.diff(tangents, axis=0) / steps
    # An axis accelerates by `later` times the square at a step's end, less `earlier` at its start.
    later, earlier = (np.maximum(abs(slopes / steps + sign * bends) / 2, 1e-12) for sign in (1, -1))
    coasting = (accelerations / np.maximum(abs(bends), 1e-12)).min(axis=1)
    squares = np.minimum(most, ((speeds / np.maximum(abs(tangents), 1e-12)) ** 2).min(axis=1))
    squares = np.minimum(
        squares, np.minimum(np.append(coasting, 0), np.append(0, coasting))
    ).tolist()
    for near, far, order, ahead in (
        (earlier, later, range(len(steps))[::-1], 0),
        (later, earlier, range(len(steps)), 1),
    ):
        offsets, factors = (accelerations / near).tolist(), (far / near).tolist()
        for step in order:
            known = squares[step + 1 - ahead]
            if known < squares[step + ahead]:
                reach = min(
                    [a + b * known for a, b in zip(offsets[step], factors[step], strict=True)]
                )
                squares[step + ahead] = min(squares[step + ahead], max(reach, known))
    return np.array(squares)


def times_at(marks: Values, squares: Values) -> Values:
    speeds = np.sqrt(squares)
    return np.append(0, np.cumsum(2 * np.diff(marks) / (speeds[1:] + speeds[:-1])))


def marks_at(marks: Values, squares: Values, times: Values, wanted: Values) -> Values:
    """The speed changes evenly from one mark to the next."""
    step, speeds = np.clip(np.searchsorted(times, wanted) - 1, 0, len(times) - 2), np.sqrt(squares)
    passed = wanted - times[step]
    change = (speeds[step + 1] - speeds[step]) * passed / (times[step + 1] - times[step])
    return np.minimum(marks[step] + passed * (speeds[step] + change / 2), marks[-1])
