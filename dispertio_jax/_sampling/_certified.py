"""The reverse of a certificate: from a wanted clearance to samples and a radius."""

from __future__ import annotations

import math
from typing import NamedTuple

from dispertio_jax._bounds import (
    DispersionBound,
    dispersion,
    estimate_dispersion,
    missing_for_bounds,
)
from dispertio_jax._core import checks
from dispertio_jax.planning import Robot, World
from dispertio_jax.planning._plans import DEFAULT_RADIUS, ROUNDING, margin_as_distance
from dispertio_jax.systems import System
from dispertio_jax.systems._interface import require_symmetry, require_system

from ._greedy import dispertio
from ._samples import SampleSet

_RTOL = 0.05


class CertifiedSamples(NamedTuple):
    """Samples with a proof of their dispersion, from `samples_for_clearance`.

    Plan on them by `prm_star(system, samples, world, radius=radius, certify=bound)`.

    Attributes:
        samples: the sample set.
        bound: the proved bound on its dispersion.
        radius: within which the roadmap must join them.
    """

    samples: SampleSet
    bound: DispersionBound
    radius: float


@checks.concrete("make the samples before you trace")
def samples_for_clearance(
    system: System,
    clearance: float,
    world: World,
    *,
    robot: Robot | None = None,
    margin: float | None = None,
    max_samples: int = 100_000,
) -> CertifiedSamples:
    """Find samples and a radius that solve every query which has a path of this clearance.

    Clearance is in the system's own distance. The world only gives the motion check's default
    margin, so the result serves every world that is checked with that margin or less.

    Args:
        clearance: the least that a path must have, to be sure of a plan.
        max_samples: if more would be needed, that is an error.
    """
    require_system(system)
    require_symmetry(system, "a guarantee")
    clearance = checks.host_number("clearance", clearance)
    max_samples = checks.count("max_samples", max_samples)
    margin = checks.host_number("margin", world.default_margin if margin is None else margin)
    if missing := missing_for_bounds(system, border=False):
        raise ValueError(f"a guarantee needs {type(system).__name__} to define {missing}")
    border = missing_for_bounds(system, border=True) is None
    taken = margin_as_distance(system, robot, margin, world.dim)
    wanted = (clearance - taken) / (2 * (1 + ROUNDING))
    if wanted <= 0:
        raise ValueError(
            f"clearance {clearance:g} is no more than the {taken:.4g} that a margin of {margin:g} "
            "takes by itself; lower the margin"
        )

    n, exponent, before = min(32, max_samples), float(system.degrees_of_freedom), None
    while True:
        samples = dispertio(system, n, border=border)
        reached = estimate_dispersion(system, samples, border=border) * (1 + _RTOL)
        if reached <= wanted:
            bound = dispersion(system, samples, border=border, rtol=_RTOL)
            if (reached := bound.upper) <= wanted:
                return CertifiedSamples(samples, bound, DEFAULT_RADIUS * bound.upper)
        if n == max_samples:
            raise ValueError(
                f"clearance {clearance:g} needs more than max_samples = {max_samples:,}, which "
                f"guarantee about {2 * reached + taken:.4g}"
            )
        if before is not None and before[1] > reached:
            exponent = min(math.log(n / before[0]) / math.log(before[1] / reached), 2 * system.dim)
        before = n, reached
        n = min(math.ceil(n * min(1.15 * (reached / wanted) ** exponent, 8)), max_samples)
