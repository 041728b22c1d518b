"""Compiling a loop of small steps into one native function.

XLA's CPU backend dispatches each fused step by itself, which costs more than a small step's work.
An attribute on a call makes it emit the whole call as one function. That attribute is XLA's own
and may change, and some operations cannot be compiled under it. In both cases the same code runs
as an ordinary program, with the same results but more slowly.
"""

import functools
from collections.abc import Callable
from typing import ParamSpec, TypeVar

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax
from jax.experimental.xla_metadata import set_xla_metadata
from jax.extend import core

from dispertio_jax._core._pytree import is_traced

_Arguments = ParamSpec("_Arguments")
_Result = TypeVar("_Result")

_ATTRIBUTES = {"xla_cpu_small_call": "true", "inlineable": "false"}
# Anything else, such as a sort, a scatter or a callback, may need XLA's runtime.
_PLAIN = """
    abs acos acosh add add_any and asin asinh atan atan2 atanh axis_index bitcast_convert_type
    broadcast_in_dim cbrt ceil clamp closed_call concatenate cond convert_element_type copy cos
    cosh custom_jvp_call custom_vjp_call custom_vmap_call div dynamic_slice dynamic_update_slice
    eq erf exp exp2 expm1 floor gather ge gt integer_pow iota is_finite jit le log log1p
    logistic lt max min mul ne neg not optimization_barrier or pad platform_index pow pvary rem
    reshape reshard rev round rsqrt scan select_n shift_left shift_right_arithmetic
    shift_right_logical sign sin sinh slice split sqrt square squeeze stack stop_gradient sub
    tan tanh tile transpose unstack while xor
""".split()  # noqa: SIM905
# XLA hands these to a library once an operand has more than so many elements.
_SMALL_ONLY = {
    "dot_general": 64,
    **dict.fromkeys(["argmax", "argmin", "cumsum"], 2048),
    **{f"reduce_{kind}": 2048 for kind in ("and", "max", "min", "or", "prod", "sum")},
}


def native(function: Callable[_Arguments, _Result]) -> Callable[_Arguments, _Result]:
    """Make a function compile into one native function where that is possible.

    Call the result inside a trace, with arrays or pytrees of them.
    """
    jitted = jax.jit(function)  # so that it is traced once, however many times it is called

    @functools.wraps(function)
    def call(*arguments: _Arguments.args, **options: _Arguments.kwargs) -> _Result:
        program, shapes = jax.make_jaxpr(jitted, return_shape=True)(*arguments, **options)
        if is_traced(program.consts) or not (fits_inside(program.jaxpr) and has_native_calls()):
            return jitted(*arguments, **options)
        results = _as_one_call(program, jax.tree.leaves((arguments, options)))
        return jax.tree.unflatten(jax.tree.structure(shapes), results)

    return call


def _as_one_call(program: core.ClosedJaxpr, leaves: list[Array]) -> list[Array]:
    """Run a program as a call that has the attribute.

    XLA aborts the process if such a call has an argument that it never reads. So empty arrays are
    made inside, and the call also returns a number for which it reads all the others.
    """
    are_empty = [not kind.size for kind in program.in_avals]

    @jax.jit
    def native_call(given: list[Array]) -> tuple[list[Array], Array]:
        rest, kinds = iter(given), zip(program.in_avals, are_empty, strict=True)
        inputs = [jnp.zeros(x.shape, x.dtype) if is_empty else next(rest) for x, is_empty in kinds]
        receipt = sum(x[(0,) * x.ndim].astype(np.float32) for x in given)
        return core.jaxpr_as_fun(program)(*inputs), jnp.asarray(receipt)

    # The barriers keep constants out of the call, and the receipt from being dropped.
    given = [x for x, is_empty in zip(leaves, are_empty, strict=True) if not is_empty]
    results, receipt = native_call(lax.optimization_barrier(given))
    return lax.optimization_barrier((results, set_xla_metadata(receipt, **_ATTRIBUTES)))[0]


def fits_inside(program: core.Jaxpr) -> bool:
    """Tell whether every operation of a program is known to compile within a native function."""
    for step in program.eqns:
        largest = max((getattr(operand.aval, "size", 1) for operand in step.invars), default=1)
        name = step.primitive.name
        if name not in _PLAIN and largest > _SMALL_ONLY.get(name, -1):
            return False
        if not all(map(fits_inside, core.jaxprs_in_params(step.params))):
            return False
    return True


@functools.cache
def has_native_calls() -> bool:
    """Tell whether this version of XLA compiles a loop under the attribute."""

    def doubled(x: Array) -> Array:
        return lax.while_loop(lambda x: x < 9, lambda x: jnp.abs(2 * x), x)

    try:
        program = jax.make_jaxpr(jax.jit(doubled))(np.float32(1))
        on_a_cpu = jax.sharding.SingleDeviceSharding(jax.local_devices(backend="cpu")[0])
        probe = jax.jit(lambda x: _as_one_call(program, [x]))
        text = probe.lower(jax.ShapeDtypeStruct((), np.float32, sharding=on_a_cpu)).compile()
        return all(name in (text.as_text() or "") for name in _ATTRIBUTES)
    except (RuntimeError, ValueError):  # There is no CPU backend, or it rejects the attribute.
        return False
