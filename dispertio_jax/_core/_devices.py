"""Where programs run, and in what precision."""

import contextlib
from collections.abc import Iterator

import jax
import numpy as np


def working_dtype() -> np.dtype:
    """The float type of the caller's JAX setting."""
    return np.dtype(jax.dtypes.canonicalize_dtype(np.float64))


@contextlib.contextmanager
def double_precision() -> Iterator[None]:
    """For this thread only, and on the CPU, as some accelerators have no true float64."""
    with jax.enable_x64(True), jax.default_device(jax.local_devices(backend="cpu")[0]):
        yield
