"""Points of a motion that ROS's trajectory controller joins into that same motion.

The controller puts a quintic through each two points' positions, speeds and accelerations. That is
our own polynomial if no knot of ours lies between them.
"""

import numpy as np

from dispertio_jax._core import HostStates, Values

from ._timed import Timed

_TICK = 1e-9  # seconds, of a message's times
_SWITCH = 2e-6  # the time that a jump of the acceleration is given
_TOGETHER = 1e-5  # Between closer points the quintic would be noise.
_BESIDE, _BESIDE_A_JUMP = 1e-4, 2e-3  # how far a point that is not needed stays from the others


def controller_points(timed: Timed, dt: float) -> tuple[Values, HostStates, HostStates, HostStates]:
    """Return times, positions, speeds and accelerations. Angles are not wrapped."""
    grid, knots, joints = timed._times(dt), timed._spans.knots, timed._body_axes

    def at(times: Values, order: int) -> HostStates:
        return np.array(timed._derivative(times, order))[:, :joints]

    is_apart = np.diff(knots) > _TOGETHER
    firsts, lasts = knots[np.append(True, is_apart)][1:-1], knots[np.append(is_apart, True)][1:-1]
    firsts, lasts = _on_ticks(firsts - _SWITCH / 2), _on_ticks(lasts + _SWITCH / 2)
    inside = (at(x, 2) for x in (firsts + _SWITCH / 2 - _TICK, lasts - _SWITCH / 2 + _TICK))
    jumps = abs(np.subtract(*inside)).max(axis=1) > 1e-4 * abs(at(knots, 2)).max()
    needed = [0, knots[-1]], (firsts + lasts)[~jumps] / 2, firsts[jumps], lasts[jumps]
    times = np.unique(_on_ticks(np.concatenate(needed)))

    after = np.searchsorted(times, grid).clip(max=len(times) - 1)
    room = np.minimum(abs(times[after] - grid), abs(grid - times[after - 1]))
    times = np.union1d(
        times, _on_ticks(grid[room > min(_BESIDE_A_JUMP if jumps.any() else _BESIDE, dt / 4)])
    )
    positions, speeds, pushes = (at(times, order) for order in range(3))

    # A quintic would overshoot a jump, so the acceleration there changes evenly.
    before = np.searchsorted(times, firsts[jumps])
    widths, early, late = np.diff(times)[before, None], pushes[before], pushes[before + 1]
    positions[before + 1] = positions[before] + widths * (
        speeds[before] + widths * (2 * early + late) / 6
    )
    speeds[before + 1] = speeds[before] + widths * (early + late) / 2
    return times, positions, speeds, pushes


def _on_ticks(times: Values) -> Values:
    return np.round(times / _TICK) * _TICK
