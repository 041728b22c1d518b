"""A robot and a world that are not built in: a mower with a boom, in an orchard."""

import jax.numpy as jnp
import numpy as np

from dispertio_jax import planning, systems


class Orchard(planning.World):
    """A square field with a tree at every multiple of `spacing`."""

    side: float
    spacing: float
    trunk: float

    @property
    def box(self):
        return np.zeros(2), self.side * np.ones(2)

    def clearance(self, point):
        nearest_tree = self.spacing * jnp.round(point / self.spacing)
        return jnp.linalg.norm(point - nearest_tree) - self.trunk


class Mower(planning.Robot):
    """One thick bar across the direction of travel, for states of (x, y, heading)."""

    half_width: float
    thickness: float

    def segments(self, state, dim):
        left = self.half_width * jnp.array([-jnp.sin(state[2]), jnp.cos(state[2])])
        return planning.Segments((state[:2] - left)[:, None], (state[:2] + left)[:, None])

    @property
    def radii(self):
        return self.thickness / 2

    def speeds(self, system, motion, dim):
        swing = self.half_width * system.speed_limits(motion)[2]
        return system.position_speed(motion, dim) + swing

    def axes(self, system, dim):
        return range(2), range(2, 3)

    # Optional: a disc within the body lets the planner follow the map's free space.
    @property
    def core(self):
        return planning.Core(np.zeros(2), self.thickness / 2)


def main():
    orchard, mower = Orchard(side=20.0, spacing=4.0, trunk=0.6), Mower(1.0, 0.4)
    car = systems.ReedsShepp(*orchard.box, turning_radius=1.5)
    print("broken laws:", planning.check_world(orchard) + planning.check_robot(mower, car))

    plan = planning.find_path(car, orchard, (2, 2, 0), (18, 14, 1.57), robot=mower)
    print(plan.message)
    return plan


if __name__ == "__main__":
    main()
