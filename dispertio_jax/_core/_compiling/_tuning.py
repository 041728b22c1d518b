"""The compiler's options for programs that Python calls."""

import functools
import os
from typing import cast

import jax
import numpy as np
from jax.extend.mlir import ir, passmanager

from dispertio_jax._core._devices import current_device

# The first spreads steps over threads. The others take a fifth of the compiling, and gain nothing.
_NEEDLESS_PASSES = (
    "cpu-parallel-task-assigner",
    "simplify-while-loops",
    "while-loop-invariant-code-motion",
)
_LEVEL = "xla_backend_optimization_level"


def compiler_options(one_thread: bool, is_wide: bool) -> dict[str, str | int]:
    options = _known("xla_cpu_prefer_vector_width", 512)  # doubles the speed on AVX-512
    if one_thread and current_device().platform == "cpu":
        options = options | _known("xla_disable_hlo_passes", ",".join(_NEEDLESS_PASSES))
        if not is_wide:  # The older emitters compile a fifth sooner, but may not vectorise.
            options = options | _known("xla_cpu_use_fusion_emitters", False)
        if _LEVEL not in os.environ.get("XLA_FLAGS", ""):  # The user's own level stands.
            options = options | _known(_LEVEL, 1)  # A car's search compiles a quarter sooner.
    return options


def strip_source_lines(lowered: jax.stages.Lowered) -> None:
    """They are a third of a program's size, and XLA copies them whenever it compiles or loads."""
    module = cast(ir.Module, lowered.compiler_ir())
    with module.context:
        passmanager.PassManager.parse("builtin.module(strip-debuginfo)").run(module.operation)


@functools.cache
def _known(option: str, value: str | int) -> dict[str, str | int]:
    """Return a compiler option if this version of XLA knows it, or else none."""
    try:
        jax.jit(abs).lower(np.float32(0)).compile({option: value})  # type: ignore[dict-item]
    except (RuntimeError, ValueError):
        return {}
    return {option: value}
