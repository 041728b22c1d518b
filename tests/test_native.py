"""XLA's attribute for one native function, and what happens without it."""

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from jax import lax

from dispertio_jax._core import deferred, native
from dispertio_jax._core._compiling import _native

NUMBERS = np.array([3.0, -1.0, 2.0, 0.5], np.float32)
STEPS = {
    "plain": (lambda x: jnp.sin(x) + jnp.cumsum(x) + x[jnp.argmin(x)], True),
    "small product": (lambda x: jnp.outer(x, x) @ x / 50, True),
    "long sum": (lambda x: x + jnp.sin(x[0] * jnp.arange(2048.0)).sum() / 9, True),
    "sort": (jnp.sort, False),
    "scatter": (lambda x: x.at[jnp.array([0, 2])].add(x[1]), False),
    "solve": (lambda x: jnp.linalg.solve(jnp.eye(4) * (2 + x[0] ** 2), x), False),
    "large product": (
        lambda x: (jnp.outer(*[jnp.tile(x, 40)] * 2) @ jnp.tile(x, 40))[:4] / 9e3,
        False,
    ),
    "callback": (
        lambda x: jax.pure_callback(np.abs, jax.ShapeDtypeStruct((4,), x.dtype), x),
        False,
    ),
}


def thrice(step):
    return lambda x, turns: lax.fori_loop(0, turns, lambda _, x: step(x), x)


def compiled(function, *arguments):
    """Its result, and whether it holds a native function of ours."""
    program = jax.jit(function).lower(*arguments)
    return program.compile()(*arguments), "xla_cpu_small_call" in program.as_text()


@pytest.mark.parametrize("name", STEPS)
def test_what_cannot_go_inside_runs_outside(name):
    step, fits = STEPS[name]
    result, is_native = compiled(native(thrice(step)), NUMBERS, 3)
    assert is_native == (fits and _native.has_native_calls())
    np.testing.assert_allclose(result, step(step(step(jnp.asarray(NUMBERS)))), atol=2e-3)


def test_arguments_may_be_unread_constant_or_empty():
    def loop(x, unread, turns, nothing):
        return thrice(jnp.sin)(x + nothing.sum(), turns)

    result, _ = compiled(lambda x: native(loop)(x, 2 * x, jnp.int32(3), x[:0]), NUMBERS)
    np.testing.assert_allclose(result, np.sin(np.sin(np.sin(NUMBERS))), atol=1e-6)


def test_a_function_may_close_over_a_tracer():
    result, _ = compiled(lambda x, y: native(thrice(lambda x: x + y))(x, 3), NUMBERS, NUMBERS)
    np.testing.assert_allclose(result, 4 * NUMBERS)


def test_a_compiler_that_drops_the_attribute_is_found_out(monkeypatch):
    monkeypatch.setattr(_native, "set_xla_metadata", lambda value, **_: value)
    assert not _native.has_native_calls.__wrapped__()


def test_a_deferred_call_is_traced_only_for_its_own_platform():
    traces = []

    def elsewhere(x):
        traces.append(x.shape)
        return jnp.cos(x)

    def either(x):
        return lax.platform_dependent(x, cpu=jnp.sin, default=lambda x: deferred(elsewhere, x, x))

    batch, rows = jax.jit(jax.vmap(either)), np.tile(NUMBERS, (3, 1))
    np.testing.assert_allclose(batch(rows), np.sin(rows), atol=1e-6)
    assert not traces
    text = batch.trace(rows).lower(lowering_platforms=("cuda",)).as_text()
    assert traces == [(4,)] and "stablehlo.cosine" in text and "stablehlo.sine" not in text
    forced = jax.vmap(lambda x: deferred(elsewhere, x, x), 1, 1)
    for run in (forced, jax.jit(forced)):
        np.testing.assert_allclose(run(rows), np.cos(rows), atol=1e-6)
