"""Putting a sensor's frame into a scene."""

from typing import Protocol

import numpy as np

from dispertio_jax._core import HostStates, Numbers, checks
from dispertio_jax.planning._worlds import World
from dispertio_jax.planning._worlds._clouds import Cloud, Clouds, thinned


class Seen(Protocol):
    """An `Arm`."""

    def _host_spheres(self, state: Numbers, world: World) -> HostStates: ...


def own_spheres(
    ignore: tuple[Seen, Numbers] | None, world: World, growth: float
) -> HostStates | None:
    """Return spheres around the robot that a frame shows, and what it holds."""
    if ignore is None:
        return None
    if not (
        isinstance(ignore, tuple | list)
        and len(ignore) == 2
        and hasattr(ignore[0], "_host_spheres")
    ):
        raise TypeError(f"ignore must be an arm and its state, got {ignore!r:.60}")
    return ignore[0]._host_spheres(ignore[1], world) + np.array([0, 0, 0, growth])


def with_frame(
    points: HostStates,
    clouds: Clouds,
    name: str,
    frame: Numbers,
    radius: float,
    spheres: HostStates | None,
) -> tuple[HostStates, Clouds]:
    """Return a scene's points and clouds, with a frame in the place of any cloud of that name."""
    own, earlier = thinned(frame, radius, spheres), clouds.named(checks.instance("name", name, str))
    others = [cloud for cloud in clouds if cloud is not earlier]
    new = Cloud(name, len(own), earlier.depths if earlier else ())
    return np.vstack([points[~clouds.points_of(name)], own]) if others else own, Clouds(
        [*others, new]
    )
