"""Names for the arrays that recur, with their shapes."""

from collections.abc import Sequence
from typing import Any, TypeAlias, TypeVar

import numpy as np
import numpy.typing as npt
from jax import Array
from jaxtyping import Bool, Float, Int

# What a caller may pass: Python numbers, nested sequences, NumPy or JAX arrays.
Numbers: TypeAlias = npt.ArrayLike
Number: TypeAlias = float | np.floating | np.ndarray | Array

# Concrete values are held in NumPy, and traced ones in JAX.
AnyArray: TypeAlias = Array | np.ndarray
AnyScalar: TypeAlias = Float[AnyArray, ""]
AnyVector: TypeAlias = Float[AnyArray, " dim"]
AnyRows: TypeAlias = Float[AnyArray, "n dim"]

Scalar: TypeAlias = Float[Array, ""]
State: TypeAlias = Float[Array, " dim"]
States: TypeAlias = Float[Array, "n dim"]
Axes: TypeAlias = Sequence[Array] | Array  # an array for each coordinate; they broadcast together

HostState: TypeAlias = Float[np.ndarray, " dim"]
HostStates: TypeAlias = Float[np.ndarray, "n dim"]
Values: TypeAlias = Float[np.ndarray, " n"]
Flags: TypeAlias = Bool[np.ndarray, " n"]
Indices: TypeAlias = Int[np.ndarray, " n"]
Edges: TypeAlias = Int[np.ndarray, "edges 2"]

Tree: TypeAlias = Any  # a pytree whose structure is the caller's own
SameTree = TypeVar("SameTree")  # one that comes back as it went in
Json: TypeAlias = dict[str, Any]
