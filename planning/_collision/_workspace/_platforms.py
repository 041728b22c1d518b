"""The choice between the narrow and the dense leaves, by the platform that a program runs on."""

import functools
from collections.abc import Callable
from typing import Concatenate, ParamSpec, TypeVar

import jax
from jax import lax

from dispertio_jax._core import (
    Tree,
    deferred,
    in_turn_on_a_cpu,
    is_traced,
    native,
)

from ._workspace import Workspace

_Arguments = ParamSpec("_Arguments")
_Result = TypeVar("_Result")


def on_each_platform(
    function: Callable[Concatenate[Workspace, _Arguments], _Result], *, is_outermost: bool = False
) -> Callable[Concatenate[Workspace, _Arguments], _Result]:
    """Run a function with the dense leaves, or on a CPU with the narrow ones as native code.

    A function that `is_outermost` calls others that are native. Several small native functions
    compile much sooner than one large one.
    """
    alone = function if is_outermost else native(function)
    narrow = in_turn_on_a_cpu(function, alone=alone)

    @jax.jit
    def on_a_cpu(space: Workspace, *arguments: Tree) -> _Result:
        return narrow(space._with(is_dense=False), *arguments)

    def elsewhere(space: Workspace, *arguments: Tree) -> _Result:
        return function(space._with(is_dense=True), *arguments)  # type: ignore[call-arg]

    @functools.wraps(function)
    def run(space: Workspace, *arguments: Tree) -> _Result:
        if space.is_dense is not None:
            return (elsewhere if space.is_dense else on_a_cpu)(space, *arguments)
        program, shapes = jax.make_jaxpr(on_a_cpu, return_shape=True)(space, *arguments)
        later = functools.partial(deferred, elsewhere, shapes)
        default = elsewhere if is_traced(program.consts) else later
        return lax.platform_dependent(space, *arguments, cpu=on_a_cpu, default=default)

    return run  # type: ignore[return-value]
