"""A system that is not built in: a gantry whose two motors run at once, each at its own speed.

Its distance is the time that the slower axis needs. Run it to plan a path and see what the
plan proves.
"""

import jax.numpy as jnp

import dispertio_jax as dj
from dispertio_jax import planning, systems


class Gantry(systems.System):
    speeds: tuple[float, float]  # metres a second

    def distance(self, a, b):
        return jnp.max(abs(b - a) / jnp.array(self.speeds))

    def interpolate(self, a, b, t):
        return a + t * (b - a)

    # Needed here because a coordinate can outrun the distance, which is a time.
    def speed_limits(self, motion):
        return abs(motion.goal - motion.start)

    # Needed for certified bounds.
    def distance_at_most(self, gap):
        return jnp.max(gap / jnp.array(self.speeds))

    # Optional: it lets the optimiser and the neighbour search skip what is far away.
    def distance_at_least(self, gap):
        return self.distance_at_most(gap)


def main():
    gantry = Gantry(lower=(0, 0), upper=(4, 2), speeds=(2.0, 0.5))
    print("broken laws:", systems.check_system(gantry))

    samples = dj.dispertio(gantry, 400)
    bound = dj.dispersion(gantry, samples, border=False, rtol=0.01)
    print(bound)

    world = planning.ShapeWorld((0, 0), (4, 2), discs=[(1.3, 0.6, 0.55), (2.7, 1.4, 0.55)])
    roadmap = planning.prm_star(gantry, samples, world, certify=bound)
    plan = planning.solve(roadmap, (0.3, 0.3), (3.7, 1.7))
    print(plan.message)
    return plan


if __name__ == "__main__":
    main()
