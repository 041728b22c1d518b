"""What the samplers and planners need to know of a robot's state space."""

from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from dispertio_jax._core import Frozen, checks, is_traced, wrap

_DERIVED = (
    *("steer", "follow", "gears", "speed_limits", "_position_speed", "_distance_by_axis"),
    *("distance_to_border", "distance_at_least", "distance_at_most"),
    *("_distance_to_box", "_least_by_axis"),
)


class Motion(NamedTuple):
    """The optimal motion of a system whose end states say all there is to say about it."""

    start: Array
    goal: Array
    length: Array


class System(Frozen):
    """A box of states with a symmetric, optimal steering distance.

    A subclass is a frozen dataclass and a pytree. It must define `distance` and `interpolate`,
    for one pair of states; the other methods are optional. See docs/systems.md.
    """

    lower: Any
    upper: Any

    def __init_subclass__(cls) -> None:
        super().__init_subclass__()
        # What a built-in parent knows of its own motions need not hold for changed ones.
        if {"distance", "interpolate"} & set(vars(cls)):
            for name in _DERIVED:
                if name not in vars(cls) and getattr(cls, name).__module__.startswith(__package__):
                    setattr(cls, name, getattr(System, name))

    def __post_init__(self) -> None:
        lower, upper = checks.bounds(self.lower, self.upper)
        self._set(lower=lower, upper=upper)

    @property
    def dim(self) -> int:
        return len(self.wraps)

    @property
    def wraps(self) -> tuple[bool, ...]:
        """For each axis, whether its two ends are one and the same place."""
        return (False,) * self.lower.shape[-1]

    @property
    def box(self) -> tuple[Any, Any]:
        """The lowest and highest corner of the state space, each of shape (dim,)."""
        return self.lower, self.upper

    def distance(self, a: Any, b: Any) -> Array:
        """The length of the optimal motion between two states."""
        raise NotImplementedError(f"{type(self).__name__} does not define distance(a, b)")

    def interpolate(self, a: Any, b: Any, t: Any) -> Array:
        """The state at fraction t of the length of the optimal motion from a to b."""
        raise NotImplementedError(f"{type(self).__name__} does not define interpolate(a, b, t)")

    def steer(self, a: Any, b: Any) -> Any:
        """The optimal motion, as a fixed-shape pytree with a `length`."""
        a, b = self._states(a, b)
        return Motion(a, b, self.distance(a, b))

    def follow(self, motion: Any, t: Any) -> Array:
        """The state at fraction t of a motion from `steer`."""
        return self.interpolate(motion.start, motion.goal, t)

    def gears(self, motion: Any) -> Array:
        """The signed lengths of a motion's parts, in order; negative ones are driven in reverse."""
        return motion.length[None]

    def distance_to_border(self, x: Any) -> Array:
        """The distance to the nearest state at either end of an axis that does not wrap."""
        raise NotImplementedError(f"{type(self).__name__} does not define distance_to_border(x)")

    def distance_at_least(self, gap: Any) -> Array:
        """A lower bound on the distance of states that are gap[i] or more apart on each axis i."""
        return jnp.zeros_like(gap[0])

    def distance_at_most(self, gap: Any) -> Array:
        """An upper bound on the distance of states that are within gap[i] on each axis i."""
        raise NotImplementedError(f"{type(self).__name__} does not define distance_at_most(gap)")

    def speed_limits(self, motion: Any) -> Array:
        """For each axis, a bound on |d state / dt| along `follow(motion, t)`.

        The default is the paper's assumption that no coordinate outruns the arc length.
        """
        return jnp.full(self.dim, motion.length)

    def _position_speed(self, motion: Any, axes: int) -> Array:
        """A bound on the speed of the point made of the first `axes` coordinates."""
        return jnp.linalg.norm(self.speed_limits(motion)[:axes])

    def difference(self, a: Any, b: Any) -> Array:
        """b - a, the short way round on wrapping axes."""
        a, b = self._states(a, b)
        return jnp.stack(self._differences(a, b))

    def normalize(self, x: Any) -> Array:
        """The same state with its wrapping axes in [lower, upper)."""
        (x,) = self._states(x)
        if not any(self.wraps):
            return x
        lower, upper = (jnp.asarray(corner, x.dtype) for corner in self.box)
        inside = x - (upper - lower) * jnp.floor((x - lower) / (upper - lower))
        inside = jnp.where((inside >= upper) | (inside < lower), lower, inside)
        return jnp.where(np.array(self.wraps) & ((x < lower) | (x >= upper)), inside, x)

    def _differences(self, a: Any, b: Any) -> list[Array]:
        lower, upper = self.box
        span = jnp.asarray(upper - lower, a[0].dtype)
        return [
            wrap(b[i] - a[i], span[i]) if wraps else b[i] - a[i]
            for i, wraps in enumerate(self.wraps)
        ]

    def _states(self, *states: Any) -> list[Array]:
        for state in states:
            if not is_traced(state):
                checks.finite("a state", state)
        arrays = [jnp.asarray(state) for state in states]
        for array in arrays:
            if array.shape != (self.dim,):
                raise ValueError(
                    f"a state of {type(self).__name__} has shape ({self.dim},), got {array.shape}"
                )
        dtype = jnp.result_type(float, *arrays)
        return [array.astype(dtype) for array in arrays]

    def _distance_to_box(self, point: Any, low: Any, high: Any) -> Array:
        """A lower bound on the distance from a normalised state to boxes, all axis by axis."""
        to_low, to_high = self._differences(point, low), self._differences(point, high)
        gaps = [
            jnp.where((lo <= x) & (x <= hi), 0, jnp.minimum(abs(down), abs(up)))
            for x, lo, hi, down, up in zip(point, low, high, to_low, to_high, strict=True)
        ]
        return self._least_by_axis(gaps)

    def _least_by_axis(self, gaps: list[Array]) -> Array:
        rows = jnp.stack(gaps, axis=-1).reshape(-1, self.dim)
        return jax.vmap(self.distance_at_least)(rows).reshape(gaps[0].shape)

    def _distance_by_axis(self, a: Any, b: Any) -> Array:
        """`distance` between sequences of coordinate arrays that broadcast against each other."""
        axes = jnp.broadcast_arrays(*a, *b)
        rows = jnp.stack(axes, axis=-1).reshape(-1, 2, self.dim)
        return jax.vmap(self.distance)(rows[:, 0], rows[:, 1]).reshape(axes[0].shape)


def defines(system: System, method: str) -> bool:
    """Whether a system gives an optional method."""
    return getattr(type(system), method) is not getattr(System, method)


def border_is_unknown(system: System) -> bool:
    """Whether a system has a border but gives no distance to it."""
    return not all(system.wraps) and not defines(system, "distance_to_border")


def require_system(system: Any) -> None:
    if not isinstance(system, System):
        raise TypeError(f"system must be a systems.System, got {type(system).__name__}")
