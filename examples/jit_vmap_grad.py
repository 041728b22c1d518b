"""The library inside your own JAX code: sample for several cars at once, then park one."""

import jax
import jax.numpy as jnp

import dispertio_jax as dj
from dispertio_jax import systems


@jax.jit
@jax.vmap
def coverage(turning_radius):
    """How well 100 samples cover a yard, for each turning radius. One compilation serves all."""
    car = systems.ReedsShepp((0, 0), (20, 20), turning_radius)
    return dj.dispertio(car, 100, resolution=(24, 24, 16)).grid_dispersion[-1]


@jax.jit
def best_parking(car, customers):
    """Descend on the mean squared driving distance from one pose to all the customers."""

    def cost(pose):
        return jnp.mean(jax.vmap(car.distance, (None, 0))(pose, customers) ** 2)

    def descend(pose, _):
        value, slope = jax.value_and_grad(cost)(pose)
        return pose - jnp.array([0.1, 0.1, 0.01]) * slope, value

    return jax.lax.scan(descend, jnp.array([1.0, 1.0, 0.0]), length=100)


def main():
    dispersions = coverage(jnp.array([1.0, 2.0, 4.0]))
    print("dispersion by turning radius:", dispersions)

    car = systems.ReedsShepp((0, 0), (20, 20), 2.0)
    pose, costs = best_parking(car, dj.halton(car, 32).states)
    print(f"parked at {pose}; the cost fell from {costs[0]:.1f} to {costs[-1]:.1f}")
    return dispersions, costs


if __name__ == "__main__":
    main()
