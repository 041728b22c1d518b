"""Loading programs before they are asked for.

A script asks for the same programs on each run. XLA takes up to half a second to load one, and
lets go of Python's lock meanwhile. So other threads load those that the last run needed. A wrong
guess costs only time, since each call still works out the name of its own program.
"""

import contextlib
import threading
from collections.abc import Iterator
from concurrent.futures import Future
from contextvars import copy_context

import jax

from dispertio_jax._core._devices import current_device, usable_cores

from . import _stored

_MOST, _THREADS = 16, 2  # programs, and those that are loaded at once

_Loaded = jax.stages.Compiled | None


class Ahead:
    """The first programs of this process, and those of the last that began in the same way."""

    def __init__(self, occasion: object) -> None:
        self._key, self._device = _stored.trace_key("programs for", occasion), current_device()
        self._expected: list[str] = _stored.recalled(self._key) or []
        self._asked: list[str] = []
        self._loads = {key: Future[_Loaded]() for key in self._expected}
        queue = iter(list(self._loads.items()))
        for _ in range(min(len(self._loads), _THREADS) if usable_cores() > 1 else 0):
            with contextlib.suppress(RuntimeError):  # The process may start no more threads.
                threading.Thread(target=copy_context().run, args=(self._load, queue)).start()

    def loaded(self, key: str | None) -> _Loaded:
        """Return a program from the cache, if it is there."""
        if key is None or current_device() != self._device:
            return _stored.loaded(key)
        if key not in self._asked and len(self._asked) < _MOST:
            self._asked.append(key)
            if key not in self._expected:
                self._expected = list(self._asked)
                _stored.remember(self._key, self._expected)
        load = self._loads.pop(key, None)
        return _stored.loaded(key) if load is None or load.cancel() else load.result()

    def _load(self, loads: Iterator[tuple[str, Future[_Loaded]]]) -> None:
        for key, load in loads:
            if threading.main_thread().is_alive() and load.set_running_or_notify_cancel():
                try:
                    with jax.default_device(self._device):
                        load.set_result(_stored.loaded(key))
                except Exception as error:  # It is for the call that needs the program.
                    load.set_exception(error)
