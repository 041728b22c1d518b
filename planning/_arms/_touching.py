"""Which links may touch, where no SRDF says so."""

import itertools
from collections.abc import Iterator, Mapping

import jax
import jax.numpy as jnp
import numpy as np

from dispertio_jax._core import HostStates
from dispertio_jax.systems._interface import spread_states

from ._linkage import Linkage

_STATES = 256
_NEARLY_ALWAYS = 0.95


def likely_to_touch(
    linkage: Linkage, spheres: Mapping[int, HostStates]
) -> Iterator[tuple[str, str]]:
    """Links that one joint moves against each other, as a gripper's; those with no solid part
    between them; and those that overlap in nearly every state."""
    from scipy.spatial import distance  # slow to import

    frames, solid = linkage.link_frames, {linkage.link_frames[link] for link in spheres}

    def solid_parent(frame: int) -> int | None:
        above = (linkage.parents[joint] for joint in linkage.joints_above(frame))
        return next((parent for parent in above if parent in solid), None)

    states = jnp.asarray(spread_states(linkage.system, 0, _STATES).T, float)
    poses = np.array(jax.jit(Linkage.frames)(linkage, states), float)
    centres = {
        link: np.einsum("sc,cxn->nsx", rows[:, :3], poses[frames[link], :3])
        + poses[frames[link], 3].T[:, None]
        for link, rows in spheres.items()
    }

    def overlap_mostly(link: int, other: int) -> bool:
        needed = spheres[link][:, 3:] + spheres[other][:, 3]
        pairs = zip(centres[link], centres[other], strict=True)
        apart = (True for a, b in pairs if (distance.cdist(a, b) > needed).all())
        return (
            next(itertools.islice(apart, int((1 - _NEARLY_ALWAYS) * _STATES), None), None) is None
        )

    for link, other in itertools.combinations(spheres, 2):
        first, second = sorted((frames[link], frames[other]))
        between = set(linkage.joints_above(first)) ^ set(linkage.joints_above(second))
        has_one_driver = len({linkage.drivers[joint] for joint in between}) <= 1
        if has_one_driver or solid_parent(second) == first or overlap_mostly(link, other):
            yield linkage.link_names[link], linkage.link_names[other]
