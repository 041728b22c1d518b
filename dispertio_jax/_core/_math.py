"""Elementary functions in plain arithmetic, with finite gradients everywhere.

On a CPU, XLA's own sin, arctan2 and mod cost as much as dozens of multiplications.
"""

import functools
import itertools
import math
from collections.abc import Callable, Iterable, Sequence

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from ._types import AnyArray, Axes, Number, SameTree, Tree

NO_CELL = np.iinfo(np.int32).max
_MOST_UNROLLED = 8

# Chebyshev fits of (atan(z) / z - 1) / z^2 in z^2 for |z| <= tan(pi / 8), good to rounding.
_ATAN_32 = (-0.33333286563942743, 0.19991237743030146, -0.14024142841863976, 0.08520492035881333)
_ATAN_64 = (
    *(-0.3333333333333325, 0.19999999999898407, -0.1428571426609662, 0.11111109636534361),
    *(-0.09090852557176049, 0.0769105515839315, -0.06649613695291669, 0.05736332165907643),
    *(-0.04483334622272886, 0.02275052699336167),
)


def epsilon(x: Array) -> float:
    return float(jnp.finfo(x.dtype).eps)


def _polynomial(coefficients: Sequence[float], x: Array) -> Array:
    total = jnp.full_like(x, coefficients[-1])
    for coefficient in coefficients[-2::-1]:
        total = total * x + coefficient
    return total


def fused(x: Array) -> Array:
    """x itself, for a root or a quotient.

    XLA ends a fused loop at a costly operation that is read twice, unless a cheap one stands
    between. This keeps the car's distance in one loop in place of fifty.
    """
    return jnp.minimum(x, jnp.finfo(x.dtype).max)


@jax.custom_jvp
@jax.jit
def stored(x: Array) -> Array:
    """x, computed once and kept in memory, where XLA would repeat it for every reader.

    Some versions drop the barrier before they fuse, but none repeats a division.
    """
    return lax.optimization_barrier(lax.div(x, _ones_in_disguise(x)))


@stored.defjvp
def _stored_jvp(primals: tuple[Array], tangents: tuple[Array]) -> tuple[Array, Array]:
    value = stored(primals[0])
    if not jnp.issubdtype(value.dtype, jnp.floating):
        return value, tangents[0]
    return value, lax.optimization_barrier(tangents[0] / _ones_in_disguise(value))


def _ones_in_disguise(x: Array) -> Array:
    """XLA cannot tell that these are ones. LLVM can, so dividing by them costs nothing."""
    return ((as_bits(x) | 1) & 1).astype(x.dtype)


def stored_indices(indices: Array) -> Array:
    """`stored` for whole numbers below 2**24."""
    return stored(indices.astype(np.float32)).astype(np.int32)


def wrap(x: Array, period: float | Array = 2 * math.pi) -> Array:
    """The copy of x nearest to zero."""
    return x - period * jnp.round(x * (1 / period))


@jax.custom_jvp
def root(x: Array) -> Array:
    """sqrt(max(x, 0)), with gradient zero at zero."""
    return fused(jnp.sqrt(jnp.where(x < 0, 0, x)))


@root.defjvp
def _root_jvp(primals: tuple[Array], tangents: tuple[Array]) -> tuple[Array, Array]:
    value = root(primals[0])
    return value, tangents[0] * jnp.where(value > 0, 0.5 / jnp.where(value > 0, value, 1), 0)


def hypotenuse(square: Array) -> Array:
    """`root` of a sum of squares, quicker and never zero, where no gradient is wanted."""
    return lesser(jnp.sqrt(square + 1e-30), jnp.full_like(square, 1e30))


def squared_halves(parts: Axes) -> tuple[Array, Array]:
    """The sums of squares of the first half of a short vector, and of the rest.

    `fused` keeps a square from merging into its sum, so every loop rounds these alike.
    """
    squares = [fused(part * part) for part in parts]
    middle, zero = len(squares) // 2, jnp.zeros((), squares[0].dtype)
    return sum(squares[:middle], zero), sum(squares[middle:], zero)


def norm(parts: Axes) -> Array:
    """Euclidean length of a short vector. Unrolled, because XLA reduces short axes slowly."""
    first, second = squared_halves(parts)
    return root(first + second)


@jax.custom_jvp
@jax.jit
def atan2(y: Array, x: Array) -> Array:
    """arctan2, with value and gradient zero at the origin."""
    upright = abs(y) > abs(x)
    small, large = jnp.where(upright, abs(x), abs(y)), jnp.where(upright, abs(y), abs(x))
    steep = small > math.tan(math.pi / 8) * large
    below = jnp.where(steep, large + small, jnp.where(large > 0, large, 1))
    z = fused(jnp.where(steep, large - small, small) / below)
    angle = z + z * z * z * _polynomial(_ATAN_64 if x.dtype.itemsize == 8 else _ATAN_32, z * z)
    angle = jnp.where(steep, math.pi / 4 - angle, angle)
    angle = jnp.where(upright, math.pi / 2 - angle, angle)
    angle = jnp.where(x < 0, math.pi - angle, angle)
    return jnp.where(y < 0, -angle, angle)


@atan2.defjvp
def _atan2_jvp(primals: tuple[Array, Array], tangents: tuple[Array, Array]) -> tuple[Array, Array]:
    (y, x), (dy, dx) = primals, tangents
    square = x * x + y * y
    square = jnp.where(square > 0, square, 1)
    return atan2(y, x), (x / square) * dy - (y / square) * dx


@jax.jit
def sincos_small(angle: Array) -> tuple[Array, Array]:
    """Sine and cosine for |angle| <= pi / 2, by their Taylor series."""
    terms = range(11 if angle.dtype.itemsize == 8 else 7)
    sine = _polynomial([(-1) ** k / math.factorial(2 * k + 1) for k in terms], angle * angle)
    cosine = _polynomial([(-1) ** k / math.factorial(2 * k) for k in terms], angle * angle)
    return angle * sine, cosine


@jax.jit
def sincos(angle: Array) -> tuple[Array, Array]:
    half_turns = jnp.round(angle * (1 / math.pi))
    sign = 1 - 2 * abs(half_turns - 2 * jnp.round(half_turns * 0.5))
    sine, cosine = sincos_small(angle - math.pi * half_turns)
    return sign * sine, sign * cosine


def float_type(*arrays: AnyArray) -> np.dtype:
    """The widest float type among the arrays, whatever JAX's rule for promotion is set to."""
    with jax.numpy_dtype_promotion("standard"):
        return jnp.result_type(float, *arrays)


def with_slope_of(value: Array, guide: Array) -> Array:
    """`value`, with the derivatives of `guide`."""
    return jax.lax.stop_gradient(value) + (guide - jax.lax.stop_gradient(guide))


@functools.partial(jax.custom_jvp, nondiff_argnums=(0,))
def sloped_as(
    guide: Callable[[Tree, Tree], Tree], value: SameTree, x: Tree, rest: Tree
) -> SameTree:
    """`value`, with the derivatives of `guide(x, rest)` by x. Only those evaluate the guide."""
    return value


@sloped_as.defjvp
def _sloped_as_jvp(
    guide: Callable[[Tree, Tree], Tree], primals: tuple[Tree, ...], tangents: tuple[Tree, ...]
) -> tuple[Tree, Tree]:
    value, x, rest = primals
    return value, jax.jvp(lambda x: guide(x, rest), (x,), (tangents[1],))[1]


def sinc(angle: Array) -> Array:
    """sin(angle) / angle for |angle| <= pi, by its Taylor series."""
    terms = range(14 if angle.dtype.itemsize == 8 else 9)
    return _polynomial([(-1) ** k / math.factorial(2 * k + 1) for k in terms], angle * angle)


def gather(rows: AnyArray, index: AnyArray) -> Array:
    """rows[index] for indices in range, without the code that others would need."""
    return jnp.asarray(rows).at[index].get(mode="clip", wrap_negative_indices=False)


def lesser(old: Array, new: Number) -> Array:
    """One instruction, where `minimum` takes three to pass on a NaN from either side."""
    return jnp.where(new < old, new, old)


def greater(old: Array, new: Number) -> Array:
    """The same for `maximum`."""
    return jnp.where(new > old, new, old)


def sum_of(terms: Iterable[Array]) -> Array:
    """Add a few arrays in one fused step. XLA's own reduction is a step of its own, and slower."""
    return functools.reduce(jnp.add, terms)


def least_of(values: Array) -> Array:
    """Along the first axis, a few rows at a time. XLA's own reduction is several times slower."""
    while len(values) > 1:
        size = -(-len(values) // _MOST_UNROLLED)
        firsts = [*range(0, len(values) - size, size), len(values) - size]
        values = stored(functools.reduce(jnp.minimum, (values[i : i + size] for i in firsts)))
    return values[0]


def pushed(
    stacks: list[Array], size: Array, values: Axes, keep: Array
) -> tuple[list[Array], Array]:
    """Put the kept of (parts, lanes) values on their stacks, lane by lane."""
    # Stored, so that every reader sees the same verdicts however it would round them.
    kept = stored(keep.astype(np.float32)).astype(np.int32)
    if len(kept) <= _MOST_UNROLLED:
        *firsts, count = itertools.accumulate(kept, initial=jnp.zeros_like(kept[0]))
        before = jnp.stack(firsts)
    else:
        before, count = jnp.cumsum(kept, axis=0) - kept, kept.sum(axis=0, dtype=np.int32)
    ends = size + jnp.cumsum(count, dtype=np.int32)
    places = jnp.where(kept > 0, (ends - count)[None] + before, len(stacks[0]))
    return [
        stack.at[places].set(
            jnp.broadcast_to(new, keep.shape), mode="drop", wrap_negative_indices=False
        )
        for stack, new in zip(stacks, values, strict=True)
    ], ends[-1]


def as_bits(values: Array) -> Array:
    """Floats that are not negative sort as their bits do, and integers compare faster."""
    return lax.bitcast_convert_type(values, np.dtype(f"i{values.dtype.itemsize}"))


def first_peak(
    values: Array, cells: AnyArray, largest: Callable[[Array], Array] = jnp.max
) -> tuple[Array, Array]:
    """The largest value, and the lowest of the cells that have it. Far faster than argmax."""
    bits = as_bits(values)
    top = largest(bits)
    cell = -largest(jnp.where(bits == top[..., None], -cells, -NO_CELL))
    return lax.bitcast_convert_type(top, values.dtype), cell
