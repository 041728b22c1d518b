"""An arm as any other robot: a few balls for each link. The planners use its whole trees."""

import jax.numpy as jnp
import numpy as np
from jax import Array

from dispertio_jax._core import AnyRows, Axes, Indices, array_module, gather, norm, padded

from ._body import Layout
from ._kinematics import placed
from ._linkage import Linkage
from ._model import Model

_FEW = 160  # An arm with no more spheres than this is given by those themselves.


class CoarseBalls:
    """Links are numbered as in the `Layout`."""

    def __init__(self, model: Model, linkage: Linkage, layout: Layout) -> None:
        trees = [model.spheres[link].moved(linkage.mounts[link]) for link in layout.links]
        has_few = sum(len(tree.spheres) for tree in trees) <= _FEW
        balls = [tree.spheres if has_few else tree.coarse for tree in trees]
        self._linkage, self._pairs = linkage, layout.pairs
        self._balls: AnyRows = array_module(balls).vstack(balls)
        self._owners = np.repeat(range(len(balls)), list(map(len, balls)))
        links = np.array(layout.links)[self._owners]
        self._frames = np.array(linkage.link_frames, np.int32)[links]
        self._checked = np.flatnonzero((self._frames > 0) | (not model.mounted))
        self.links: Indices = self._owners[self._checked]
        self.radii = (self._balls[:, 3] + model.padding[links])[self._checked]

    def at_states(self, states: Axes) -> tuple[Axes, Array | None]:
        """Return the centres of those that must avoid the world, and each pair's least gap."""
        columns = jnp.stack([axis.ravel() for axis in states])
        frames = gather(self._linkage.kinematics.frames(columns), self._frames)
        balls = jnp.asarray(self._balls, columns.dtype).T[:, None, :, None]
        centres, shape = placed(jnp.moveaxis(frames, 0, 2), balls), states[0].shape
        checked = list(centres[:, self._checked].reshape(3, -1, *shape))
        if not self._pairs:
            return checked, None
        most = np.bincount(self._owners).max()
        own = [padded(np.flatnonzero(self._owners == x), most) for x in np.unique(self._owners)]
        first, second = np.array(own)[np.array(self._pairs).T]
        first, second, radii = first[:, :, None], second[:, None], balls[3, 0]
        gaps = norm(centres[:, first] - centres[:, second]) - radii[first] - radii[second]
        return checked, gaps.min(axis=(1, 2)).reshape(-1, *shape)
