"""Cells that tile a state space ever more finely, and a bound on the coverage in each."""

import math
from typing import NamedTuple

import jax
import numpy as np
from jax import Array

from dispertio_jax._core import HostStates, host_jit, map_rows
from dispertio_jax.systems import Euclidean, ReedsShepp, System
from dispertio_jax.systems._interface import from_unit, host_box, is_a_manifold

from ._coverage import Coverage

_AT_ONCE, _MOST_HALVINGS = 8192, 24


class Batch(NamedTuple):
    """Cells of one size. A cell is its centre plus its frame times a box of that level's size."""

    level: int
    centres: np.ndarray
    frames: np.ndarray  # indices


class Cells:
    """Boxes along the axes, for any system that gives `distance_at_most`."""

    rounding = 1e-7  # relative; a distance may take the square root of a rounding error

    def __init__(self, coverage: Coverage, scale: float) -> None:
        self.coverage, self.system = coverage, coverage.system
        self.lower, self.upper = host_box(self.system)
        self.frames, centres, half = self._roots(scale)
        self.root = Batch(0, centres, np.arange(len(centres), dtype=np.uint16))
        self._measure = jax.jit(jax.vmap(self._radius))
        self._halves, self._radii, self._axes = [half], [math.inf], [0]
        sizes = np.append([self.lower, self.upper], [scale, float(self.system.turning_length)])
        self._slack = self.rounding * float(abs(sizes).max())

    def _roots(self, scale: float) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        middle, half = (self.lower + self.upper) / 2, (self.upper - self.lower) / 2
        return np.eye(len(half))[None], middle[None], half

    def _radius(self, half: Array) -> Array:
        """No state of a cell is farther than this from its centre."""
        return self.system.distance_at_most(half)

    def _add_level(self) -> None:
        """Halve the axis that shrinks the radius most; failing that, the one that is longest."""
        half, axes = self._halves[-1], np.eye(self.system.dim)
        halved, alone = half * (1 - axes / 2), half * axes
        radii, lengths = np.split(np.asarray(self._measure(np.vstack([halved, alone]))), 2)
        if not (radii >= 0).all():
            raise ValueError(f"distance_at_most gave {radii.min()} for a gap within {half}")
        axis = int((radii - 1e-3 * lengths * (1 + 1e-3 * half / self._halves[0])).argmin())
        self._halves.append(halved[axis])
        self._radii.append(float(radii[axis]))
        self._axes.append(axis)

    def states(self, centres: np.ndarray) -> HostStates:
        return centres

    def can_split(self, level: int) -> bool:
        return self._radii[level] > self._slack and level < 64 * self.system.dim

    def split(self, cells: Batch) -> Batch:
        level = cells.level + 1
        if level == len(self._halves):
            self._add_level()
        half, axis = self._halves[level], self._axes[level]
        steps = (self.frames[:, :, axis] * half[axis]).take(cells.frames, axis=0)
        centres = np.vstack([cells.centres - steps, cells.centres + steps])
        return Batch(level, centres, np.tile(cells.frames, 2))

    def bound(self, cells: Batch, best: float) -> tuple[np.ndarray, np.ndarray]:
        """Upper bounds in the cells, and the exact values at those centres that may beat `best`."""
        values = self.coverage.at_most(cells.centres)
        suspects = values > best + self._slack  # a lattice has whole regions that tie with `best`
        if suspects.any():
            values[suspects] = self.coverage.at(cells.centres[suspects])
        return values + self._radii[cells.level] + self._slack, np.where(suspects, values, 0)


class EuclideanCells(Cells):
    """A box's farthest corner from a sample is known exactly, which beats centre plus radius."""

    rounding = 1e-14

    def bound(self, cells: Batch, best: float) -> tuple[np.ndarray, np.ndarray]:
        half, span, wraps = self._halves[cells.level], self.upper - self.lower, self.system.wraps
        indices, distances = self.coverage.nearest(cells.centres, 1)
        apart = abs(cells.centres - self.coverage.states[indices[:, 0]])
        around = np.minimum(np.minimum(apart, span - apart) + half, span / 2)
        uppers = np.linalg.norm(np.where(wraps, around, apart + half), axis=1)
        values = distances[:, 0]
        if self.coverage.walled:
            inset = np.minimum(cells.centres - self.lower, self.upper - cells.centres)
            walls = ~np.array(wraps)
            values = np.minimum(values, inset[:, walls].min(axis=1))
            uppers = np.minimum(uppers, np.minimum(inset + half, span / 2)[:, walls].min(axis=1))
        return uppers + self._slack, values


class CarCells(Cells):
    """Each slab of headings is tiled in a frame turned to it.

    A sideways step y costs about sqrt(8 radius y), so cells become far thinner across than along.
    """

    system: ReedsShepp

    def _roots(self, scale: float) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        slabs = int(np.clip(40 * float(self.system.turning_radius) / scale, 8, 1024))
        self._slab = math.pi / slabs
        headings = (2 * np.arange(slabs) + 1) * self._slab - math.pi
        frames = np.tile(np.eye(3), (slabs, 1, 1))
        frames[:, 0, 0] = frames[:, 1, 1] = np.cos(headings)
        frames[:, 1, 0], frames[:, 0, 1] = np.sin(headings), -np.sin(headings)
        centres = np.tile((self.lower + self.upper) / 2, (slabs, 1))
        centres[:, 2] = headings
        reach = math.hypot(*(self.upper - self.lower)[:2]) / 2
        return frames, centres, np.array([reach, reach, self._slab])

    def _radius(self, half: Array) -> Array:
        askew = self._slab - half[2]  # the most that a centre's heading is off its frame
        return self.system._reach(half[0] + askew * half[1], half[1] + askew * half[0], half[2])

    def split(self, cells: Batch) -> Batch:
        level, centres, frames = super().split(cells)
        reach = (abs(self.frames) @ self._halves[level]).take(frames, axis=0)
        beyond = (
            abs(centres - (self.lower + self.upper) / 2) - reach - (self.upper - self.lower) / 2
        )
        touching = np.maximum(beyond[:, 0], beyond[:, 1]) <= self._slack
        return Batch(level, centres[touching], frames[touching])


class UnitCells(Cells):
    """Boxes of the unit cube, which `from_unit` takes onto a manifold.

    It may stretch them unevenly, so each has a size of its own, which follows its centre in a row.
    """

    def _roots(self, scale: float) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        half = np.full(self.system.degrees_of_freedom, 0.5)
        return np.eye(len(half))[None], np.append(half, half)[None], half

    def states(self, centres: np.ndarray) -> HostStates:
        return from_unit(self.system, np.hsplit(centres, 2)[0])

    def can_split(self, level: int) -> bool:
        return level < _MOST_HALVINGS * self.system.degrees_of_freedom

    def split(self, cells: Batch) -> Batch:
        middles, halves = np.hsplit(cells.centres, 2)
        axes = map_rows(_longest_axes, self.system, (middles, halves), _AT_ONCE)
        steps = halves / 2 * np.eye(halves.shape[1])[axes]
        rows = np.block([[middles - steps, halves - steps], [middles + steps, halves - steps]])
        return Batch(cells.level + 1, rows, np.tile(cells.frames, 2))

    def bound(self, cells: Batch, best: float) -> tuple[np.ndarray, np.ndarray]:
        radii = map_rows(_cell_radii, self.system, tuple(np.hsplit(cells.centres, 2)), _AT_ONCE)
        values = self.coverage.at(self.states(cells.centres))
        return values + radii + self._slack, values


@host_jit
def _cell_radii(system: System, cells: tuple[Array, Array]) -> Array:
    middles, halves = cells
    return jax.vmap(system.cell_radius)(middles - halves, middles + halves)


@host_jit
def _longest_axes(system: System, cells: tuple[Array, Array]) -> Array:
    middles, halves = cells
    alone = np.eye(halves.shape[1], dtype=halves.dtype)[:, None] * halves[None]
    # Where a cell's radius says nothing yet, the longest side decides.
    lengths = jax.vmap(lambda own: _cell_radii(system, (middles, own)))(alone)
    return (lengths * (1 + 1e-3 * halves.T)).argmax(axis=0)


def cells_for(coverage: Coverage, scale: float) -> Cells:
    """`scale` is about the dispersion."""
    if is_a_manifold(coverage.system):
        return UnitCells(coverage, scale)
    kinds: dict[type, type[Cells]] = {Euclidean: EuclideanCells, ReedsShepp: CarCells}
    return kinds.get(type(coverage.system), Cells)(coverage, scale)
