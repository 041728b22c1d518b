"""The laws that the optimiser, the motion check and the bounds rely on."""

from __future__ import annotations

import functools
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from dispertio_jax._core import HostStates, Values, checks, double_precision

from ._box import from_unit, wrapped
from ._system import System, defines, is_a_manifold, require_system


@dataclass(frozen=True)
class Violation:
    """A counter-example: with states `a`, `b` and `c` and fraction `t`, `law` fails by `excess`."""

    law: str
    a: tuple[float, ...]
    b: tuple[float, ...]
    c: tuple[float, ...]
    t: float
    excess: float

    def __str__(self) -> str:
        a, b, c = (np.round(state, 6).tolist() for state in (self.a, self.b, self.c))
        return f"{self.law}: off by {self.excess:.3g} at a={a}, b={b}, c={c}, t={self.t:.4g}"


@checks.concrete("check the system before you trace it")
def check_system(
    system: System, *, trials: int = 2000, seed: int = 0, rtol: float = 1e-5
) -> list[Violation]:
    """Test a system against the laws of its interface, on seeded states and in float64.

    Returns the worst counter-example to each law that fails; an empty list means none was found.
    `rtol` is relative to a typical distance.
    """
    require_system(system)
    trials, rtol = checks.count("trials", trials), checks.host_number("rtol", rtol)
    random = np.random.RandomState(seed)
    unit = random.uniform(size=(3, trials, system.degrees_of_freedom))
    a, b, c = (from_unit(system, points) for points in unit)
    nearness = random.choice([1, 1, 0.1, 0.01], (2, trials, 1))
    b, c = wrapped(system, a + nearness * (np.array([b, c]) - a))
    t = random.uniform(size=trials)
    with double_precision("check_system"):
        found = jax.device_get(_all_excesses(system, a, b, c, t))
        if is_a_manifold(system):
            others = unit[0] + nearness[0] * (unit[1] - unit[0])
            found |= jax.device_get(_all_manifold_excesses(system, unit[0], others))
    scale = np.nanmean(np.nan_to_num(abs(found.pop("scale")), posinf=0))
    return worst_cases(found, rtol * scale, (a, b, c), t)


def worst_cases(
    excesses: Mapping[str, Values], tolerance: float, trials: Sequence[HostStates], t: Values
) -> list[Violation]:
    """For each law that fails by more than the tolerance, the trial where it fails most."""
    violations = []
    for law, excess in excesses.items():
        worst = int(excess.argmax())  # NaN counts as the largest
        if not excess[worst] <= tolerance:
            a, b, c = (tuple(states[worst].tolist()) for states in trials)
            violations.append(Violation(law, a, b, c, float(t[worst]), float(excess[worst])))
    return violations


@jax.jit
def _all_excesses(system: System, *trials: Array) -> dict[str, Array]:
    return jax.vmap(lambda *trial: dict(_excesses(system, *trial)))(*trials)


@jax.jit
def _all_manifold_excesses(system: System, *trials: Array) -> dict[str, Array]:
    return jax.vmap(lambda *trial: dict(_manifold_excesses(system, *trial)))(*trials)


def _manifold_excesses(system: System, unit: Array, other: Array) -> Iterator[tuple[str, Array]]:
    """The trial is two points of the unit cube, of which the first gives the state a."""
    state, (lower, upper) = system.from_unit(unit), system.box
    yield "from_unit: its states lie in the box", jnp.maximum(lower - state, state - upper).max()
    yield (
        "normalize: it leaves a state where it is",
        system.distance(state, system.normalize(state)),
    )
    near = system.normalize(state + 0.01 * (upper - lower) * jnp.resize(other, (system.dim,)))
    left = system.difference(near, system.interpolate(state, near, 1.0))
    yield "normalize: it gives a state that motions reach", abs(left).max()
    if defines(system, "cell_radius"):
        radius = system.cell_radius(jnp.minimum(unit, other), jnp.maximum(unit, other))
        apart = system.distance(system.from_unit((unit + other) / 2), state)
        yield "cell_radius: no state of the cell is farther", apart - radius


def _excesses(
    system: System, a: Array, b: Array, c: Array, t: Array
) -> Iterator[tuple[str, Array]]:
    """By how much each law fails; zero or less where it holds."""
    motion, gap = system.steer(a, b), abs(system.difference(a, b))
    start, at, end, soon = jax.vmap(functools.partial(system.follow, motion))(
        jnp.array([0, t, 1, t + (1 - t) / 16])
    )
    sources, targets = jnp.array([a, b, a, b, a, a, at]), jnp.array([b, a, a, c, c, at, b])
    ab, ba, aa, bc, ac, a_at, at_b = jax.vmap(system.distance)(sources, targets)
    yield "scale", ab
    yield "positivity: distance(a, b) > 0", jnp.where((ab > 0) & jnp.isfinite(ab), 0.0, jnp.inf)
    yield "identity: distance(a, a) = 0", abs(aa)
    if system.symmetric:
        yield "symmetry: distance(a, b) = distance(b, a)", abs(ab - ba)
    yield "triangle inequality: distance(a, c) <= distance(a, b) + distance(b, c)", ac - ab - bc
    misses = jnp.concatenate([system.difference(start, a), system.difference(end, b)])
    yield "endpoints: the motion runs from a to b", abs(misses).max()
    split = jnp.maximum(abs(a_at - t * ab), abs(at_b - (1 - t) * ab))
    yield "length along the motion: fraction t lies t of the way", split
    yield "steer: its length is the distance", abs(motion.length - ab)
    yield (
        "parts: their lengths add up to the distance",
        abs(system.parts(motion).lengths.sum() - ab),
    )
    if defines(system, "steer_forwards"):
        forwards = system.steer_forwards(a, b)
        missed = abs(system.difference(system.follow(forwards, 1.0), b)).max()
        lengths, gears, _ = system.parts(forwards)
        backwards = jnp.where(gears < 0, lengths, 0).sum()
        yield "steer_forwards: it reaches b without reversing", missed + backwards
    if defines(system, "follow"):
        mismatch = system.difference(at, system.interpolate(a, b, t))
        yield "follow: it agrees with interpolate", abs(mismatch).max()
    moved = abs(system.difference(at, soon)) - system.speed_limits(motion) * (1 - t) / 16
    yield "speed_limits: no coordinate moves faster", moved.max()
    for constraint in system.constraints:
        change = abs(constraint.gaps(soon) - constraint.gaps(at))
        too_much = change - constraint.speeds(system, motion) * (1 - t) / 16
        yield f"{type(constraint).__name__}.speeds: no gap changes faster", jnp.max(too_much)
    yield "distance_at_least: it is no more than the distance", system.distance_at_least(gap) - ab
    if defines(system, "distance_at_most"):
        yield "distance_at_most: it is no less than the distance", ab - system.distance_at_most(gap)
    if defines(system, "distance_to_border") and not all(system.wraps):
        lower, upper = system.box
        # The ends of a manifold's box are no border.
        walls = np.eye(system.dim, dtype=bool)[
            ~np.array(system.wraps) & (not is_a_manifold(system))
        ]
        on_border = jnp.vstack([jnp.where(walls, side[None], b[None]) for side in (lower, upper)])
        values = jax.vmap(system.distance_to_border)(jnp.vstack([a, b, on_border]))
        yield "distance_to_border: it is zero on the border", abs(values[2:]).max(initial=0)
        yield (
            "distance_to_border: it changes no faster than distance",
            abs(values[0] - values[1]) - ab,
        )
