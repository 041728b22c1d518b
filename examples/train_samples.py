"""Descend on `soft_dispersion`, and see the true dispersion fall."""

import jax
import jax.numpy as jnp

import dispertio_jax as dj
from dispertio_jax import systems

SQUARE = systems.Euclidean((0, 0), (1, 1))


@jax.jit
def train(states):
    """A network that makes the states would take the same gradient."""
    slope_at = jax.grad(lambda states: dj.soft_dispersion(SQUARE, states))

    def step(states, size):
        slope = slope_at(states)
        return jnp.clip(states - size * slope / abs(slope).max(), 0, 1), None

    return jax.lax.scan(step, states, jnp.geomspace(0.03, 0.002, 200))[0]


def main():
    first = dj.iid(SQUARE, 64, jax.random.key(0)).states
    before, after = (dj.dispersion(SQUARE, states) for states in (first, train(first)))
    print(f"the dispersion fell from at least {before.lower:.3f} to at most {after.upper:.3f}")
    return before, after


if __name__ == "__main__":
    main()
