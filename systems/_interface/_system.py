"""What the samplers and planners need to know of a robot's state space."""

from __future__ import annotations

from collections.abc import Sequence
from typing import ClassVar, NamedTuple, Protocol

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jaxtyping import Float

from dispertio_jax._core import (
    AnyArray,
    AnyVector,
    Axes,
    Frozen,
    HostStates,
    Number,
    Numbers,
    Scalar,
    State,
    Tree,
    VectorField,
    checks,
    float_type,
    is_traced,
    overrides,
    wrap,
)

from ._constraint import Constraint

_BUILT_IN = "dispertio_jax.systems."
_DERIVED = (
    *("steer", "steer_forwards", "follow", "gears", "parts", "controls"),
    *("speed_limits", "position_speed", "distance_to_border"),
    *("distance_at_least", "distance_at_most", "cell_radius", "covering"),
    *("_distance_by_axis", "_distance_to_box", "_least_by_axis", "_unfolded", "_follow_unfolded"),
    *("_rates", "_bends", "_may_leave_the_box", "_turn"),
)


class Steered(Protocol):
    """What every system's motion has, or a batch of them. The rest is the system's own."""

    @property
    def length(self) -> Array: ...


class Motion(NamedTuple):
    """The optimal motion of a system whose end states say all there is to say about it.

    Attributes:
        length: in the system's distance.
    """

    start: State
    goal: State
    length: Scalar


class Parts(NamedTuple):
    """A motion as a fixed number of parts, in driving order. Unused ones have length zero.

    Attributes:
        lengths: in the system's distance.
        gears: +1 forwards, -1 in reverse, 0 for neither.
        curvatures: the heading's change for each metre forwards.
    """

    lengths: Float[Array, " parts"]
    gears: Float[Array, " parts"]
    curvatures: Float[Array, " parts"]


def is_ours(definition: object) -> bool:
    return definition.__module__.startswith(_BUILT_IN)


class System(Frozen):
    """States within a box, with an optimal steering distance.

    A subclass is a frozen dataclass and a pytree. It must define `distance` and `interpolate`,
    for one pair of states; the other methods are optional. See docs/systems.md.

    Attributes:
        dim: the number of a state's axes.
        symmetric: whether every motion can be driven the other way too.
    """

    lower: VectorField
    upper: VectorField

    symmetric: ClassVar[bool] = True
    _plain_norm: ClassVar[bool] = False

    def __init_subclass__(cls) -> None:
        super().__init_subclass__()
        cls._plain_norm = vars(cls).get("_plain_norm", False)
        # What a built-in parent knows of its own motions need not hold for changed ones.
        if "follow" in vars(cls) and not is_ours(cls):
            cls._unfolded, cls._follow_unfolded = System._unfolded, System._follow_unfolded  # type: ignore[method-assign]
        if {"distance", "interpolate"} & set(vars(cls)) and not is_ours(cls):
            for name in _DERIVED:
                if name not in vars(cls) and is_ours(getattr(cls, name)):
                    setattr(cls, name, getattr(System, name))

    def __post_init__(self) -> None:
        lower, upper = checks.bounds(self.lower, self.upper)
        self._set(lower=lower, upper=upper)

    @property
    def dim(self) -> int:
        return len(self.wraps)

    @property
    def degrees_of_freedom(self) -> int:
        """How many numbers `from_unit` takes. On a sphere that is one fewer than `dim`."""
        return self.dim

    @property
    def wraps(self) -> tuple[bool, ...]:
        """For each axis, whether its two ends are one and the same place."""
        return (False,) * self.lower.shape[-1]

    @property
    def _periods(self) -> AnyVector:
        """After how much each axis wraps, or zero if it does not."""
        lower, upper = self.box
        return (upper - lower) * np.array(self.wraps, float)

    @property
    def box(self) -> tuple[AnyVector, AnyVector]:
        """The lowest and highest corner of the state space, each of shape (dim,)."""
        return self.lower, self.upper

    @property
    def axis_names(self) -> tuple[str, ...]:
        """The columns of files. An axis named "heading" is the way that the robot faces."""
        return ("x", "y") if self.dim == 2 else tuple(f"q{axis}" for axis in range(self.dim))

    @property
    def straight(self) -> bool:
        """Whether every coordinate changes evenly along a motion, the short way round."""
        return False

    @property
    def turning_length(self) -> Number:
        """A length of the steering itself, such as a turning radius; zero if it has none."""
        return 0.0

    @property
    def _spins(self) -> bool:
        """Whether it turns by standing still, so that the turns among its parts are spins."""
        if not overrides(self, System, "controls") or is_traced(self):
            return False
        return bool((self.controls()[:, 0] == 0).any())

    @property
    def ball_exponent(self) -> float:
        """A small ball's volume grows as this power of its radius."""
        return float(self.degrees_of_freedom)

    @property
    def symmetrized(self) -> System:
        """A symmetric system by whose distance samples are spread; by default the longer way."""
        return self if self.symmetric else _EitherWay(self.lower, self.upper, self)

    @property
    def constraints(self) -> tuple[Constraint, ...]:
        """What every motion must keep, beside its bounds."""
        return ()

    @property
    def distance_name(self) -> str:
        """What the distance is, in the words of a guarantee."""
        return f"{type(self).__name__} distance"

    def distance(self, a: Numbers, b: Numbers) -> Scalar:
        """Return the length of the optimal motion between two states."""
        raise NotImplementedError(f"{type(self).__name__} does not define distance(a, b)")

    def interpolate(self, a: Numbers, b: Numbers, t: Number) -> State:
        """Return the state at fraction t of the length of the optimal motion from a to b."""
        raise NotImplementedError(f"{type(self).__name__} does not define interpolate(a, b, t)")

    def steer(self, a: Numbers, b: Numbers) -> Steered:
        """Return the optimal motion, as a pytree of fixed shape that has a `length`."""
        a, b = self._states(a, b)
        return Motion(a, b, self.distance(a, b))

    def follow(self, motion: Tree, t: Number) -> State:
        """Return the state at fraction t of a motion from `steer`."""
        return self.interpolate(motion.start, motion.goal, t)

    @property
    def _body_axes(self) -> int:
        """How many of the first axes may place a body. Any others are their speeds."""
        return self.dim

    def _named(self, body_axes: Sequence[str]) -> tuple[str, ...]:
        """Names for all the axes, from a robot's names for those."""
        return tuple(body_axes)

    def _may_leave_the_box(self, positions: Sequence[int]) -> Sequence[int]:
        """The axes that the motion check must keep in bounds. The world sees to positions."""
        others = [axis for axis in range(self.dim) if axis not in positions]
        stays_inside = self.straight or is_a_free_body(self)
        return [] if stays_inside else [axis for axis in others if not self.wraps[axis]]

    def _unfolded(self, motion: Tree) -> Tree:
        """What `_follow_unfolded` needs of a motion, worked out once for many values of t."""
        return motion

    def _follow_unfolded(self, unfolded: Tree, t: Array) -> State:
        return self.follow(unfolded, t)

    def _rates(self, unfolded: Tree, t: Array) -> State:
        """d state / dt. It is asked only of straight motions, and where `_bends` is defined."""
        return self.difference(unfolded.start, unfolded.goal)

    def _bends(self, unfolded: Tree, t: Array) -> State:
        """A bound on how fast each of those changes, on the axes that place a body."""
        return jnp.zeros_like(unfolded.start)

    def _turn(self, motion: Tree) -> Array:
        """For a free body: the one axis that it turns about, in the world, times the angle."""
        raise NotImplementedError

    def gears(self, motion: Tree) -> Array:
        """Return the lengths of a motion's parts in order. Those in reverse are negative."""
        return motion.length[None]

    def parts(self, motion: Tree) -> Parts:
        """Return a motion's parts as `gears` does, but with any curvatures and parts in no gear."""
        signed = self.gears(motion)
        gears = jnp.sign(signed) if len(signed) > 1 else jnp.zeros_like(signed)
        return Parts(abs(signed), gears, jnp.zeros_like(signed))

    def steer_forwards(self, a: Numbers, b: Numbers) -> Steered:
        """Return a short motion that never reverses, of the same type as those from `steer`."""
        raise NotImplementedError(f"{type(self).__name__} does not define steer_forwards(a, b)")

    def controls(self) -> Float[AnyArray, "controls 2"]:
        """Return a vehicle's basic moves, each for a unit of distance.

        They are rows of (metres forwards, radians).
        """
        return np.zeros((0, 2))

    def distance_to_border(self, x: Numbers) -> Scalar:
        """Return the distance to the nearest state at either end of an axis that does not wrap."""
        raise NotImplementedError(f"{type(self).__name__} does not define distance_to_border(x)")

    def distance_at_least(self, gap: Axes) -> Scalar:
        """Bound from below the distance of states `gap[i]` or more apart on each axis i."""
        return jnp.zeros_like(gap[0])

    def distance_at_most(self, gap: State) -> Scalar:
        """Bound from above the distance of states that are within `gap[i]` on each axis i."""
        raise NotImplementedError(f"{type(self).__name__} does not define distance_at_most(gap)")

    def from_unit(self, unit: Numbers) -> State:
        """Return the state for a point of the unit cube. Uniform points must give uniform states.

        Define it if the states do not fill the box, as on a sphere. Then define `normalize` too,
        so that it takes any point near them to a state.
        """
        lower, upper = (jnp.asarray(corner, float) for corner in self.box)
        return jnp.minimum(lower + jnp.asarray(unit, float) * (upper - lower), upper)

    def cell_radius(self, low: AnyVector, high: AnyVector) -> Scalar:
        """Bound how far `from_unit` takes any point of a box from where it takes the box's middle.

        Args:
            low, high: two corners of a box within the unit cube.
        """
        raise NotImplementedError(f"{type(self).__name__} does not define cell_radius(low, high)")

    def covering(self, n: int) -> HostStates | None:
        """Return the n states of lowest dispersion that it knows, for `optimize`; or else None."""
        return None

    def speed_limits(self, motion: Tree) -> State:
        """Bound each axis's rate of change along `follow(motion, t)`, per unit of t.

        The default is the paper's assumption that no coordinate outruns the arc length.
        """
        return jnp.full(self.dim, motion.length)

    def position_speed(self, motion: Tree, axes: int) -> Scalar:
        """Bound the speed of the point that is made of the first `axes` coordinates."""
        return jnp.linalg.norm(self.speed_limits(motion)[:axes])

    def difference(self, a: Numbers, b: Numbers) -> State:
        """Return b - a, the short way round on wrapping axes."""
        a, b = self._states(a, b)
        return jnp.stack(self._differences(a, b))

    def normalize(self, x: Numbers) -> State:
        """Return the same state with its wrapping axes in [lower, upper)."""
        (x,) = self._states(x)
        if not any(self.wraps):
            return x
        lower, upper = (jnp.asarray(corner, x.dtype) for corner in self.box)
        inside = x - (upper - lower) * jnp.floor((x - lower) / (upper - lower))
        inside = jnp.where((inside >= upper) | (inside < lower), lower, inside)
        return jnp.where(np.array(self.wraps) & ((x < lower) | (x >= upper)), inside, x)

    def _differences(self, a: Axes, b: Axes) -> list[Array]:
        lower, upper = self.box
        span = jnp.asarray(upper - lower, a[0].dtype)
        return [
            wrap(b[i] - a[i], span[i]) if wraps else b[i] - a[i]
            for i, wraps in enumerate(self.wraps)
        ]

    def _states(self, *states: Numbers) -> list[Array]:
        for state in states:
            if not is_traced(state):
                checks.finite("a state", state)
        arrays = [jnp.asarray(state) for state in states]
        for array in arrays:
            if array.shape != (self.dim,):
                raise ValueError(
                    f"a state of {type(self).__name__} has shape ({self.dim},), got {array.shape}"
                )
        dtype = float_type(*arrays)
        return [array.astype(dtype) for array in arrays]

    def _distance_to_box(self, point: Axes, low: Axes, high: Axes) -> Array:
        """A lower bound on the distance from a normalised state to boxes, all axis by axis."""
        to_low, to_high = self._differences(point, low), self._differences(point, high)
        gaps = [
            jnp.where((lo <= x) & (x <= hi), 0, jnp.minimum(abs(down), abs(up)))
            for x, lo, hi, down, up in zip(point, low, high, to_low, to_high, strict=True)
        ]
        return self._least_by_axis(gaps)

    def _least_by_axis(self, gaps: Axes) -> Array:
        rows = jnp.stack(gaps, axis=-1).reshape(-1, self.dim)
        return jax.vmap(self.distance_at_least)(rows).reshape(gaps[0].shape)

    def _distance_by_axis(self, a: Axes, b: Axes) -> Array:
        """`distance` between sequences of coordinate arrays that broadcast against each other."""
        axes = jnp.broadcast_arrays(*a, *b)
        rows = jnp.stack(axes, axis=-1).reshape(-1, 2, self.dim)
        return jax.vmap(self.distance)(rows[:, 0], rows[:, 1]).reshape(axes[0].shape)


def defines(system: System, method: str) -> bool:
    """Whether a system gives an optional method."""
    return overrides(system.inner if isinstance(system, _View) else system, System, method)


def border_is_unknown(system: System) -> bool:
    """Whether a system has a border but gives no distance to it."""
    has_border = not (all(system.wraps) or is_a_manifold(system))
    return has_border and not defines(system, "distance_to_border")


def is_a_manifold(system: System) -> bool:
    """Whether its states are only some of the points in its box."""
    return defines(system, "from_unit")


def is_a_free_body(system: System) -> bool:
    """Whether a state is a quaternion, perhaps after a position, and both change evenly."""
    return overrides(system, System, "_turn")


def require_system(system: object) -> None:
    if not isinstance(system, System):
        raise TypeError(f"system must be a systems.System, got {type(system).__name__}")


def is_built_in(system: System) -> bool:
    return is_ours(type(system))


def has_plain_norm(system: System) -> bool:
    """Whether the distance is the 2-norm of `difference`, for which there are faster ways."""
    return system._plain_norm


def can_move_joints(system: System) -> bool:
    """Whether enough is known of its motions to bound those of a jointed body."""
    return system.straight or overrides(system, System, "_bends")


def has_heading(system: System) -> bool:
    return system.axis_names[2:] == ("heading",)


class _View(System):
    """Another distance on the states of a system."""

    inner: System

    @property
    def wraps(self) -> tuple[bool, ...]:
        return self.inner.wraps

    @property
    def box(self) -> tuple[AnyVector, AnyVector]:
        return self.inner.box

    @property
    def degrees_of_freedom(self) -> int:
        return self.inner.degrees_of_freedom

    def from_unit(self, unit: Numbers) -> State:
        return self.inner.from_unit(unit)

    def normalize(self, x: Numbers) -> State:
        return self.inner.normalize(x) if is_a_manifold(self) else super().normalize(x)

    def distance_to_border(self, x: Numbers) -> Scalar:
        return self.inner.distance_to_border(x)

    def _distance_to_box(self, point: Axes, low: Axes, high: Axes) -> Array:
        return self.inner._distance_to_box(point, low, high)

    def _least_by_axis(self, gaps: Axes) -> Array:
        return self.inner._least_by_axis(gaps)


class _Backwards(_View):
    def _distance_by_axis(self, a: Axes, b: Axes) -> Array:
        return self.inner._distance_by_axis(b, a)


class _EitherWay(_View):
    def _distance_by_axis(self, a: Axes, b: Axes) -> Array:
        return jnp.maximum(self.inner._distance_by_axis(a, b), self.inner._distance_by_axis(b, a))


def directions(system: System) -> tuple[System, ...]:
    """The system; and unless it is symmetric, one whose distance from a to b is its from b to a."""
    return (
        (system,) if system.symmetric else (system, _Backwards(system.lower, system.upper, system))
    )


def one_way_views(system: System) -> tuple[System, ...]:
    """Systems whose longest distance is this one's."""
    return directions(system.inner) if isinstance(system, _EitherWay) else (system,)


def require_symmetry(system: System, purpose: str) -> None:
    if not system.symmetric:
        raise ValueError(f"{purpose} needs a symmetric system, and {type(system).__name__} is not")
