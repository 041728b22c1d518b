"""A system with drift that is not built in: a puck on ice, which pays for time and for effort.

A second costs one, plus the square of the acceleration. The cheapest motion is then a cubic. Run it
to compare `optimize` with Halton on the same queries.
"""

from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np

import dispertio_jax as dj
from dispertio_jax import planning, systems


class Glide(NamedTuple):
    start: jax.Array
    goal: jax.Array
    length: jax.Array  # its cost
    duration: jax.Array


def parts(a, b, duration):
    """How much its mean speed exceeds that of its two ends, and how much those differ."""
    return (b[:2] - a[:2]) / duration - (a[2:] + b[2:]) / 2, b[2:] - a[2:]


def cost(a, b, duration):
    lead, change = parts(a, b, duration)
    return duration + (12 * lead @ lead + change @ change) / duration


class Puck(systems.System):
    """A state is x, y and their speeds."""

    symmetric = False

    def steer(self, a, b):
        """The cost has two minima at most. Newton's method comes at them from either side."""
        a, b = jnp.asarray(a, float), jnp.asarray(b, float)
        step, u, v = b[:2] - a[:2], a[2:], b[2:]
        p, q, r = 4 * (u @ u + u @ v + v @ v), 24 * step @ (u + v), 36 * step @ step

        def improved(_, t):  # towards a root of t**4 times the cost's slope
            slope = jnp.maximum(4 * t**3 - 2 * p * t + q, 1e-9)
            return jnp.clip(t - (t**4 - p * t**2 + q * t - r) / slope, 1e-9, 1e3)

        longest = p**0.5 + abs(q) ** (1 / 3) + r**0.25
        durations = jax.lax.fori_loop(0, 30, improved, jnp.stack([0 * longest, longest]))
        costs = jnp.stack([cost(a, b, duration) for duration in durations])
        return Glide(a, b, jnp.where((a == b).all(), 0, costs.min()), durations[costs.argmin()])

    def follow(self, motion, t):
        """The state where a share t of the cost is spent."""
        a, b, total, duration = motion
        lead, change = parts(a, b, duration)
        push, easing = change + 6 * lead, 12 * lead  # of the speed, for a share s of the time

        def halved(_, bounds):
            s = bounds.mean()
            effort = push @ push * s - push @ easing * s**2 + easing @ easing * s**3 / 3
            is_short = duration * s + effort / duration < t * total
            return jnp.where(is_short, bounds.at[0].set(s), bounds.at[1].set(s))

        s = jax.lax.fori_loop(0, 28, halved, jnp.array([0, 1], a.dtype)).mean()
        place = a[:2] + duration * s * (a[2:] + push * s / 2 - easing * s**2 / 6)
        return jnp.concatenate([place, a[2:] + push * s - easing * s**2 / 2])

    def distance(self, a, b):
        return self.steer(a, b).length

    def interpolate(self, a, b, t):
        return self.follow(self.steer(a, b), t)

    def speed_limits(self, motion):
        """A unit of cost lasts a second at most, and changes a speed by a half at most."""
        a, b, total, duration = motion
        fastest = jnp.maximum(abs(a[2:]), abs(b[2:])) + 1.5 * abs(parts(a, b, duration)[0])
        return total * jnp.concatenate([fastest, jnp.full(2, 0.5, a.dtype)])


def main():
    puck = Puck(lower=(0, 0, -3, -3), upper=(20, 20, 3, 3))
    print("broken laws:", systems.check_system(puck))

    world = planning.random_world(0, 20.0, obstacles=30)
    places = planning.random_queries(0, systems.Euclidean(*world.box), world, 40)
    queries = np.pad(places, ((0, 0), (0, 0), (0, 2)))  # at rest
    costs = {}
    for samples in (dj.halton(puck, 500), dj.optimize(puck, 500)):
        roadmap = planning.prm_star(puck, samples, world)
        found = costs[samples.method] = np.array(
            [planning.query(roadmap, *x).cost for x in queries]
        )
        print(
            f"{samples.method}: dispersion {dj.drift_dispersion(puck, samples):.2f}, "
            f"{np.isfinite(found).sum()} solved, median cost {np.median(found):.2f}"
        )
    return costs


if __name__ == "__main__":
    main()
