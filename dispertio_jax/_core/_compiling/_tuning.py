"""The compiler's options for programs that Python calls."""

import functools

import jax
import numpy as np


def compiler_options(one_thread: bool) -> dict[str, str | int]:
    options = _known("xla_cpu_prefer_vector_width", 512)  # doubles the speed on AVX-512
    if one_thread:
        options = options | _known("xla_disable_hlo_passes", "cpu-parallel-task-assigner")
        options = options | _known("xla_cpu_use_fusion_emitters", False)  # compiles a fifth sooner
    return options


@functools.cache
def _known(option: str, value: str | int) -> dict[str, str | int]:
    """Return a compiler option if this version of XLA knows it, or else none."""
    try:
        jax.jit(abs).lower(np.float32(0)).compile({option: value})  # type: ignore[dict-item]
    except (RuntimeError, ValueError):
        return {}
    return {option: value}
