"""The record that every sampler returns."""

from __future__ import annotations

from collections.abc import Hashable

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Float

from dispertio_jax._core import AnyArray, AnyRows, Frozen, States, static
from dispertio_jax.systems import DoubleIntegrator, System
from dispertio_jax.systems._interface import confine, host_box, is_built_in


class SampleSet(Frozen):
    """States of a system, and how they were made.

    `states` has shape (n, dim). For the greedy, `grid_dispersion[i]` is the largest cell value
    after i + 1 samples, a lower bound on their dispersion, and `border_points` holds the border
    cells that stood in for a missing `distance_to_border`.

    Attributes:
        method: the name of the sampler.
        settings: what it was given, as pairs of a name and a value.
    """

    system: System
    states: AnyRows
    method: str = static(default="given")
    settings: tuple[tuple[str, Hashable], ...] = static(default=())
    grid_dispersion: Float[AnyArray, " n"] | None = None
    border_points: AnyRows | None = None

    @property
    def masked(self) -> bool:
        """Whether the samples were kept to a part of the space."""
        return bool(dict(self.settings).get("masked"))

    def rescaled(self, system: System) -> SampleSet:
        """Return the same set for a system that is a moved or evenly scaled copy of its own."""
        scale = _scale_between(self.system, system)
        (lower, upper), (new_lower, new_upper) = host_box(self.system), host_box(system)
        if np.allclose([lower, upper], [new_lower, new_upper], rtol=1e-7, atol=0):
            return self
        stretch = (new_upper - new_lower) / (upper - lower)

        def moved(states: AnyRows) -> States:
            states = new_lower + (np.asarray(states, np.float64) - lower) * stretch
            return jnp.asarray(confine(system, states), float)

        return self._with(
            system=system,
            states=moved(self.states),
            grid_dispersion=jax.tree.map(lambda values: values * scale, self.grid_dispersion),
            border_points=jax.tree.map(moved, self.border_points),
        )

    def __len__(self) -> int:
        return self.states.shape[-2]

    def __array__(self, dtype: np.dtype | None = None, copy: bool | None = None) -> np.ndarray:
        return np.array(self.states, dtype=dtype, copy=copy)

    def __repr__(self) -> str:
        return f"SampleSet({len(self)} {self.method} states of {type(self.system).__name__})"


def _scale_between(old: System, new: System) -> float:
    """How many times longer distances are in `new`; an error unless that is all that differs."""
    structures = {jax.tree.structure(system) for system in (old, new)}
    if len(structures) == 1 and old.dim == new.dim:
        if is_built_in(old):
            ratios = np.divide(*(_lengths(system) for system in (new, old)))
            if np.allclose(ratios, ratios[0], rtol=1e-5, atol=0):
                return float(ratios[0])
        elif jax.tree.all(jax.tree.map(lambda a, b: np.allclose(a, b, 1e-6, 0), old, new)):
            return 1.0
    raise ValueError(
        f"the samples were made for {old!r}, and {new!r} is not a moved or evenly scaled copy of it"
    )


def _lengths(system: System) -> np.ndarray:
    sides = np.asarray(system.upper, np.float64) - np.asarray(system.lower, np.float64)
    if isinstance(system, DoubleIntegrator):  # Its distances are times.
        return np.append(sides / system.speed, system.speed / system.acceleration)
    return np.append(sides, system.turning_length) if system.turning_length else sides
