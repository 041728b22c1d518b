"""Numbers that look random, but follow from their index alone."""

import jax.numpy as jnp
import numpy as np
from jax import Array
from jaxtyping import Float

from ._math import stored
from ._types import AnyArray


def draws(first: AnyArray | int, kinds: int, count: int) -> Float[Array, "kinds count"]:
    """In [0, 1), for the indices from `first` on."""
    indices = (first + jnp.arange(count, dtype=np.int32)).astype(np.uint32)
    bits = indices[None] * np.uint32(0x9E3779B1) + np.arange(1, kinds + 1, dtype=np.uint32)[
        :, None
    ] * np.uint32(0x632BE5AB)
    for shift, factor in ((16, 0x85EBCA6B), (13, 0xC2B2AE35)):  # MurmurHash3's last step
        bits = (bits ^ bits >> shift) * np.uint32(factor)
    return stored(((bits ^ bits >> 16) >> 8).astype(np.int32).astype(float) * 2.0**-24)
