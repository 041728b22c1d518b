"""How much work to ask of each step of a search. That never changes its result."""

from dispertio_jax._core import Clock

_STEP_SECONDS = 0.05  # so that Ctrl-C lands
_WORK_A_SECOND = 2**15 / _STEP_SECONDS  # on a slow machine, in a hard scene
_LEAST_WORK, _MOST_WORK, _MOST_GROWTH = 32, 2**24, 4


class Pace:
    def __init__(self, clock: Clock) -> None:
        self._clock, self._rate = clock, _WORK_A_SECOND

    def next_work(self) -> int:
        seconds = min(_STEP_SECONDS, self._clock.seconds_left / 4)
        work = min(max(self._rate * seconds, _LEAST_WORK), _MOST_WORK)
        return int(min(work, self._clock.work_left))

    def note(self, work: int, seconds: float, has_moved_on: bool) -> None:
        """Count a step. The next stage of the search may work at quite another rate."""
        self._clock.add(work + has_moved_on)
        measured = min(work / max(seconds, 1e-9), _MOST_GROWTH * self._rate)
        self._rate = _WORK_A_SECOND if has_moved_on else measured
