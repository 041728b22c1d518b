"""A link of an arm on its path: how far off it is, the joints that put it on, and the proof.

All of it is in NumPy and float64, so nothing compiles and a tolerance may be very fine.
"""

import numpy as np
from jaxtyping import Float

from dispertio_jax._core import Flags, HostStates, Values
from dispertio_jax.planning._robots._arms import Linkage
from dispertio_jax.planning._timing import rate_bounds, stretches_of
from dispertio_jax.systems._interface import host_box

from ._legs import Placements, placements_of
from ._path import SETTINGS, ToolPath, sizes_of

# Of a step of Levenberg and Marquardt's: a share of the squared error, and the least, in units.
_DAMPING, _LEAST_DAMPING = 0.15, 2.0
_SETTLED = 0.003  # units
_LEFT_FOR_CHORDS, _MOST_USED = 0.45, 0.95  # units; of a tolerance
_MOST_HALVINGS = 12
_CROSS = np.cross(np.eye(3)[:, None], np.eye(3)).reshape(3, 9)  # Products are quicker than `cross`.


class Tool:
    def __init__(self, linkage: Linkage, link: str, axes: HostStates, path: ToolPath) -> None:
        self.path, self.link, self.joint_names = path, link, linkage.joint_names
        self._linkage, self._axes, own = linkage, axes, linkage.link(link)
        self._frame, self._mount = int(own.frame), np.vstack([own.mount.T, np.eye(4)[3]])
        self._levers = np.asarray(linkage.extended_levers(self._frame, own.mount[3:])[0])
        self._gearing = np.asarray(
            linkage.gearing * linkage.kinematics.is_above[self._frame, :, None]
        )
        self._slides = np.array(linkage.slides)
        self.box = np.where(linkage.system.wraps, [[-np.inf], [np.inf]], host_box(linkage.system))
        metres, radians = path.units
        self._scales = 1 / np.array([metres, *[radians * (2 if len(axes) == 3 else 1) ** 0.5] * 3])
        self._scales = self._scales[: 1 + len(axes), None]
        # How far a waypoint may lie off the path, in units.
        self.leeway = _MOST_USED * path.tolerances / path.units - _LEFT_FOR_CHORDS

    def placements(self, states: HostStates) -> Placements:
        return placements_of(
            self._linkage.host_frames(states)[self._frame] @ self._mount, self._axes
        )

    def errors(self, states: HostStates, marks: Values) -> Placements:
        """Return how far each state puts the tool off its mark, in units."""
        return (self.placements(states) - self.path.at(marks)) * self._scales

    def linearised(
        self, states: HostStates, marks: Values
    ) -> tuple[Placements, Float[np.ndarray, "n dim vectors 3"]]:
        """Return the `errors`, and how each axis of a state changes them."""
        frames = self._linkage.host_frames(states)
        placements = placements_of(frames[self._frame] @ self._mount, self._axes)
        axes, origins = frames[1:, :, :, 2], frames[1:, :, :, 3]
        spokes = np.repeat(placements[None], len(axes), axis=0)
        spokes[:, :, 0] -= origins
        slopes = spokes @ (axes @ _CROSS).reshape(*axes.shape, 3)
        slopes[self._slides] = 0
        slopes[self._slides, :, 0] = axes[self._slides]
        by_axis = np.tensordot(self._gearing, slopes, (0, 0)).swapaxes(0, 1)
        return (placements - self.path.at(marks)) * self._scales, by_axis * self._scales

    @staticmethod
    def sizes(errors: Placements) -> Float[np.ndarray, "n 2"]:
        squares = (errors * errors).sum(axis=2)
        return np.sqrt(np.column_stack([squares[:, 0], squares[:, 1:].sum(axis=1)]))

    def is_near(self, errors: Placements) -> Flags:
        """Tell whether these errors will do for waypoints."""
        return (self.sizes(errors) <= self.leeway + _LEFT_FOR_CHORDS / 3).all(axis=1)

    def within_leeway(self, errors: Placements, share: float = 1.0) -> Placements:
        shares = share * self.leeway / np.maximum(self.sizes(errors), share * self.leeway)
        return errors * shares[:, [0, 1, 1, 1][: errors.shape[1]], None]

    def solved(
        self, seeds: HostStates, marks: Values, wanted: Placements | float = 0.0, steps: int = 4
    ) -> tuple[HostStates, Placements]:
        """Move states as little as can be, until they have the wanted errors. Return both."""
        states, dim = seeds.clip(*self.box), seeds.shape[1]
        for _ in range(steps):
            errors, slopes = self.linearised(states, marks)
            misses = (wanted - errors).reshape(len(states), -1, 1)
            if abs(misses).max() < _SETTLED:
                return states, errors
            slopes = slopes.reshape(len(states), dim, -1)
            pushes = slopes @ misses
            is_pressed = np.where(pushes[..., 0] > 0, states >= self.box[1], states <= self.box[0])
            slopes[is_pressed] = pushes[is_pressed] = 0
            damping = _LEAST_DAMPING + _DAMPING * (misses * misses).sum(axis=1, keepdims=True)
            changes = np.linalg.solve(
                slopes @ slopes.swapaxes(1, 2) + damping * np.eye(dim), pushes
            )
            states = (states + changes[..., 0]).clip(*self.box)
        return states, self.errors(states, marks)

    def keeps(self, terms: Float[np.ndarray, "spans 6 dim+1"]) -> Flags:
        """Prove which polynomials stay within the tolerances. Their last axis is the path's mark.

        The tool stays near the chord between its two ends, and the path near its own chord. So
        the larger gap at the ends and those two bulges bound every gap.
        """
        allowed = self.path.tolerances - SETTINGS.fineness * self.path.units
        are_kept, owners = np.ones(len(terms), bool), np.arange(len(terms))
        for _ in range(_MOST_HALVINGS):
            ends = np.concatenate([terms[:, 0], terms.sum(axis=1)])
            gaps = sizes_of(self.placements(ends[:, :-1]) - self.path.at(ends[:, -1]))
            gaps = np.maximum(*np.split(gaps, 2))
            bounds = gaps + self._bulges(terms) + self.path.bulges(*np.split(ends[:, -1], 2))
            are_kept[owners[~(gaps < allowed).all(axis=1)]] = False
            is_open = are_kept[owners] & ~(bounds < allowed).all(axis=1)
            if not is_open.any():
                return are_kept
            owners, terms = (np.repeat(x[is_open], 2, axis=0) for x in (owners, terms))
            halves = np.full(len(owners), 0.5)
            terms = stretches_of(terms, np.arange(len(owners)) % 2 / 2, halves)
        are_kept[owners] = False
        return are_kept

    def _bulges(self, terms: np.ndarray) -> Float[np.ndarray, "spans 2"]:
        """A curve strays from its chord by at most an eighth of its greatest acceleration."""
        rates, bends = (rate_bounds(terms[..., :-1], x) @ abs(self._gearing.T) for x in (1, 2))
        turning, turning_faster = rates @ ~self._slides, bends @ ~self._slides
        moves = bends @ self._levers + 2 * turning * (rates @ self._levers)
        turns = (turning_faster + 1.5 * turning**2) * bool(len(self._axes))
        return np.column_stack([moves, turns]) / 8
