"""Where programs run, and in what precision."""

import contextlib
import functools
import os
from collections.abc import Iterator
from contextlib import AbstractContextManager

import jax
import numpy as np
from jax.extend.core import get_opaque_trace_state

from ._pytree import is_traced


def working_dtype() -> np.dtype:
    """The float type of the caller's JAX setting."""
    return np.dtype(jax.dtypes.canonicalize_dtype(np.float64))


def under_jit() -> bool:
    """Whether JAX is staging the present code out, so that even constants give tracers."""
    # Asking by an operation takes a good part of a millisecond, and is seldom needed.
    return get_opaque_trace_state() != _no_trace() and is_traced(jax.device_put(False))


@functools.cache
def _no_trace() -> object:
    with jax.core.eval_context():
        return get_opaque_trace_state()


def current_device() -> jax.Device:
    """Where a new array goes. Unlike `jax.default_backend`, this heeds `jax.default_device`."""
    chosen = jax.config.jax_default_device  # type: ignore[attr-defined]
    return jax.local_devices(backend=chosen)[0] if isinstance(chosen, str | None) else chosen


def usable_cores() -> int:
    has_affinity = hasattr(os, "sched_getaffinity")
    return len(os.sched_getaffinity(0)) if has_affinity else os.cpu_count() or 1


def has_float64(device: jax.Device) -> bool:
    """A TPU only emulates it, with fewer digits."""
    return device.platform in ("cpu", "gpu", "cuda", "rocm")


def trusted_epsilon(dtype: np.dtype) -> float:
    """The relative rounding that a proof may count on."""
    return float(np.finfo(dtype if has_float64(current_device()) else np.float32).eps)


def host_device() -> jax.Device:
    """The CPU, which suits many short calls best, unless JAX_PLATFORMS leaves it out."""
    try:
        return jax.local_devices(backend="cpu")[0]
    except RuntimeError:
        return current_device()


@contextlib.contextmanager
def best_precision() -> Iterator[None]:
    """Float64 if any device has it, for this thread only."""
    device = host_device()
    with jax.enable_x64(has_float64(device)), jax.default_device(device):
        yield


def double_precision(purpose: str) -> AbstractContextManager[None]:
    if not has_float64(device := host_device()):
        raise ValueError(
            f"{purpose} needs float64, which a {device.platform} lacks; add cpu to JAX_PLATFORMS"
        )
    return best_precision()
