"""Looking into the compiled programs."""

import contextlib
from unittest import mock

from dispertio_jax._core import kernel_observer
from dispertio_jax.planning._collision import Workspace


@contextlib.contextmanager
def dense_leaves():
    make = Workspace.__init__

    def forced(self, *fields):
        make(self, *fields)
        self._set(is_dense=True)

    with mock.patch.object(Workspace, "__init__", forced):
        yield


@contextlib.contextmanager
def lowered_kernels(platform="cpu"):
    """The text of each kernel that is called, by its name."""
    texts = {}

    def run(function, fixed, arguments):
        if function.__name__ not in texts:
            program = function.trace(*fixed, *arguments).lower(lowering_platforms=(platform,))
            texts[function.__name__] = program

    token = kernel_observer.set(run)
    yield texts
    kernel_observer.reset(token)
