"""An arm among its obstacles, and the choice of leaves for the platform that a program runs on."""

import functools
from collections.abc import Callable
from typing import Concatenate, NamedTuple, ParamSpec, TypeVar

import jax
import jax.numpy as jnp
from jax import Array, lax

from dispertio_jax._core import (
    Frozen,
    Number,
    Tree,
    deferred,
    in_turn_on_a_cpu,
    is_traced,
    native,
    static,
)
from dispertio_jax.planning._robots._arms import Body
from dispertio_jax.systems._interface import Constraint, System

from . import _dense, _narrow
from ._gaps import Contacts
from ._obstacles import Obstacles

_Arguments = ParamSpec("_Arguments")
_Result = TypeVar("_Result")


class Leaves(NamedTuple):
    """The few functions that have one form for a CPU and another for an accelerator."""

    lanes: int  # how many states they take at once
    judge_stretches: Callable[..., tuple[Array, Array]]
    nearest_contacts: Callable[..., tuple[Contacts, Array, Array]]


_NARROW = Leaves(_narrow.LANES, _narrow.judge_stretches, _narrow.nearest_contacts)
_DENSE = Leaves(_dense.LANES, _dense.judge_stretches, _dense.nearest_contacts)


class Workspace(Frozen):
    """All that the programs for an arm know of a query, beside its ends. It has no names."""

    system: System
    body: Body
    obstacles: Obstacles
    constraints: tuple[Constraint, ...]
    margin: Number  # A constraint's tolerance counts as this long.
    floor: Number  # the gap that counts as touching
    finest: Number  # A stretch of time whose gaps are known to within this is not cut again.
    is_dense: bool | None = static()  # None leaves the choice to the platform.

    @property
    def leaves(self) -> Leaves:
        return _DENSE if self.is_dense else _NARROW

    def as_length(self, constraint: Constraint, values: Array) -> Array:
        """Scale a constraint's gaps or speeds so that its tolerance is the margin."""
        return values * jnp.asarray(self.margin / constraint.tolerance, values.dtype)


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
