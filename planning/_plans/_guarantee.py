"""What a roadmap proves, given an upper bound on the dispersion of its samples."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Protocol

import jax
import numpy as np

from dispertio_jax._core import HostState, Numbers, overrides
from dispertio_jax._geometry import spread_points
from dispertio_jax.planning._collision import MotionCheck, constraints_of
from dispertio_jax.planning._robots import Robot
from dispertio_jax.systems import System
from dispertio_jax.systems._interface import (
    has_plain_norm,
    is_a_free_body,
    is_a_manifold,
    require_symmetry,
    wrapped,
)
from dispertio_jax.systems._neighbours import axis_scales, pair_distances

DEFAULT_RADIUS = 3.0  # times the dispersion
_PROBES = 2048
ROUNDING = 1e-3  # relative; far above that of a float32 distance


class CertifiedBound(Protocol):
    """What `dispertio_jax.dispersion` returns."""

    @property
    def upper(self) -> float: ...
    def covers(self, system: System, samples: Numbers) -> bool: ...


@dataclass(frozen=True)
class Guarantee:
    """Theorem 1 of the paper for one roadmap. Lengths are in the system's own distance.

    Every query that has a path with more than `clearance` is solved. Its plan is at most `factor`
    times as long as any path with more than `compared_clearance`.

    Attributes:
        dispersion: the bound on the samples' dispersion.
        radius: within which the roadmap joins them.
        meaning: what clearance is for this robot, in words.
    """

    dispersion: float
    radius: float
    clearance: float
    factor: float
    compared_clearance: float
    meaning: str

    def _statement(self, solved: bool) -> str:
        if not solved:
            return (
                f"no path with clearance above {_round_up(self.clearance)} exists ({self.meaning})"
            )
        return (
            f"at most {_round_up(self.factor)} times as long as any path with clearance above "
            f"{_round_up(self.compared_clearance)} ({self.meaning})"
        )

    def __repr__(self) -> str:
        return f"Guarantee(clearance={_round_up(self.clearance)}, factor={_round_up(self.factor)})"


def _round_up(value: float) -> str:
    return f"{value * (1 + 5e-4):.4g}"


def _can_be_shifted(system: System, robot: Robot, world_dim: int) -> bool:
    """Whether anything that the body comes near, it could hit by moving as a whole."""
    has_positions = len(robot.axes(system, world_dim)[0]) > 0
    can_go_anywhere = is_a_free_body(system) or not is_a_manifold(system)
    return has_positions and can_go_anywhere and not overrides(robot, Robot, "self_gaps")


def margin_as_distance(system: System, robot: Robot | None, margin: float, world_dim: int) -> float:
    """A state that is this far from every colliding one keeps `margin` in the world.

    Were the body nearer, shifting it would collide. For the car the shift may be sideways, which
    costs far more than `margin`. An arm cannot be shifted, so its claim names the margin itself.
    """
    if robot is not None and not _can_be_shifted(system, robot, world_dim):
        return 0.0
    with jax.enable_x64(False):
        gap = jax.numpy.asarray(margin * (np.arange(system.dim) < world_dim))
        return float(system.distance_at_most(gap)) * (1 + ROUNDING)


def guarantee(
    system: System,
    samples: Numbers,
    bound: CertifiedBound,
    radius: float | None,
    robot: Robot,
    margin: float,
    world_dim: int,
) -> Guarantee:
    """Raises ValueError unless the theorem's conditions hold."""
    require_symmetry(system, "a certificate")
    if not hasattr(bound, "covers"):
        raise TypeError(f"certify takes the result of dispersion(), got {bound!r:.60}")
    if getattr(samples, "masked", False):
        raise ValueError("cannot certify: the samples were masked to a part of the space")
    if not bound.covers(system, samples):
        raise ValueError("cannot certify: the bound is for other samples or another system")
    d = bound.upper * (1 + ROUNDING)
    radius = DEFAULT_RADIUS * d if radius is None else radius
    reach = radius / (1 + ROUNDING)
    if not reach > 2 * d:
        raise ValueError(
            f"cannot certify: radius {radius:.6g} must exceed twice the dispersion bound, "
            f"{2 * d * (1 + ROUNDING):.6g} with rounding"
        )
    extra = margin_as_distance(system, robot, margin, world_dim)
    factor = (1 + 2 * d / (reach - 2 * d)) * (1 + ROUNDING)
    meaning = _meaning(system, robot, margin, world_dim)
    return Guarantee(bound.upper, radius, 2 * d + extra, factor, d + radius / 2 + extra, meaning)


def _meaning(system: System, robot: Robot, margin: float, world_dim: int) -> str:
    if constraints_of(system, robot, world_dim, ()):
        return (
            f"clearance is the least {system.distance_name} from the path to the bounds, or to a "
            f"state that collides or is within the tolerance of a constraint"
        )
    if not _can_be_shifted(system, robot, world_dim):
        if is_a_manifold(system):
            return (
                f"clearance is the least {system.distance_name} from the path to a state where the "
                f"robot is within {margin:.3g} of an obstacle"
            )
        measure = "2-norm of joint angles" if has_plain_norm(system) else system.distance_name
        return (
            f"clearance is the least {measure} from the path to a joint limit or to a "
            f"state with a link within {margin:.3g} of an obstacle or another link"
        )
    return (
        f"clearance is the least {system.distance_name} from any state on the path to the bounds "
        f"or to a state where the {type(robot).__name__.lower()} robot collides"
    )


def clearance_at_most(check: MotionCheck, state: HostState, reach: float) -> float:
    """In the theorem's sense: the distance to the nearest blocked one of some states nearby."""
    system, unit = check.system, spread_points(0, _PROBES, check.system.dim + 1)
    with check.precision():
        offsets = (2 * unit[:, 1:] - 1) * np.sqrt(unit[:, :1]) * reach / axis_scales(system)
        probes = wrapped(system, state + offsets)
        blocked = probes[~check.valid(probes)]
        apart = pair_distances(system, np.broadcast_to(state, blocked.shape), blocked)
    return float(apart.min(initial=np.inf))
