"""Compiling several programs at once. XLA lets go of Python's lock while it compiles."""

import contextlib
import time
from collections.abc import Callable, Iterable, Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from contextvars import ContextVar, copy_context
from typing import Self, TypeAlias

import jax
import numpy as np

from dispertio_jax._core._devices import usable_cores, working_dtype

Job: TypeAlias = Callable[[], object]
_present: ContextVar["Alongside | None"] = ContextVar("alongside", default=None)
_HEAD_START = 0.08  # seconds


def on_all_cores(jobs: Iterable[Job]) -> None:
    """Run the jobs, which begin in their order, and raise the first error among them."""
    pool = ThreadPoolExecutor(usable_cores())
    try:
        for outcome in _submitted(pool, jobs):
            outcome.result()
    finally:
        pool.shutdown(wait=False, cancel_futures=True)


class Alongside:
    """A context: if a program within it is not at hand, other threads get those that will follow.

    They do so by jobs of no consequence, and any error in those is left to the real call.
    """

    def __init__(self, jobs: Callable[[], Sequence[Job]]) -> None:
        self._jobs = jobs
        self._pool: ThreadPoolExecutor | None = None

    def __enter__(self) -> Self:
        self._token = _present.set(self)
        return self

    def __exit__(self, error: type | None, *_: object) -> None:
        _present.reset(self._token)
        if self._pool is not None:
            self._pool.shutdown(wait=error is None, cancel_futures=error is not None)

    @staticmethod
    def begin() -> None:
        """Start the jobs of the present context, if there is one and they are not yet running."""
        if (own := _present.get()) and own._pool is None and usable_cores() > 1:
            own._pool = ThreadPoolExecutor(usable_cores())
            with contextlib.suppress(RuntimeError):  # The process may start no more threads.
                _submitted(own._pool, own._jobs())
                time.sleep(_HEAD_START)  # The first job is the longest, so it should trace first.


def _submitted(pool: ThreadPoolExecutor, jobs: Iterable[Job]) -> list[Future[None]]:
    """A new thread has JAX's default settings, so each job is given the caller's."""
    x64, device = working_dtype() == np.float64, jax.config.jax_default_device  # type: ignore[attr-defined]

    def run(job: Job) -> None:
        _present.set(None)
        with jax.enable_x64(x64), jax.default_device(device):
            job()

    return [pool.submit(copy_context().run, run, job) for job in jobs]
