"""Timing for cars and differential drives: optimise, prove it clear, and stop where that fails."""

import itertools
from collections.abc import Sequence

import numpy as np

from dispertio_jax._core import HostStates, Values, join_rows, overrides
from dispertio_jax.planning._collision import MotionCheck
from dispertio_jax.planning._timing import (
    AxisLimits,
    BodyLimits,
    Course,
    Limits,
    Spans,
    Timed,
    VehicleLimits,
)
from dispertio_jax.systems._interface import System, has_heading, is_a_free_body

from ._drive import (
    Drive,
    Model,
    defects,
    joined,
    kept_in_motion,
    slowness_needed,
    spans_of,
    within_limits,
)
from ._obstacles import Obstacles
from ._optimiser import Optimiser, constraint_gaps
from ._stops import Piece, pieces_of, steering_of, with_stops
from ._zones import within_zones

_RETRIES = 2  # with more room where the check failed
_SPARES = (1.015, 1.06)
_LARGEST_DEFECT = 1e-6  # of a step's length


def is_a_vehicle(system: System) -> bool:
    """Whether it drives arcs, straights and spins, and says which."""
    return has_heading(system) and len(system.controls()) > 0 and overrides(system, System, "parts")


def require_fit(limits: Limits | None, system: System, axis_names: Sequence[str]) -> Limits:
    plain = BodyLimits if is_a_free_body(system) else AxisLimits
    wanted = VehicleLimits if is_a_vehicle(system) else plain
    if limits is None or not isinstance(limits, wanted):
        error = ValueError if isinstance(limits, Limits) else TypeError
        raise error(
            f"the limits of a {type(system).__name__} must be {wanted.__name__}, "
            f"got {type(limits).__name__}"
        )
    if isinstance(limits, VehicleLimits):
        Model.of(system, limits)
    else:
        limits._by_axis(axis_names)
    return limits


def timed_vehicle(course: Course, limits: VehicleLimits, lead: Drive | None = None) -> Timed:
    """The `lead` is a stop that is proved clear, and that ends where the course begins."""
    model, pieces = Model.of(course.check.system, limits), pieces_of(course)
    if pieces:
        obstacles = Obstacles(course)
        sizes = np.abs([(piece.metres, piece.radians) for piece in pieces]).sum(axis=0)
        moving = (0.0, 0.0) if lead is None else abs(lead.nodes[0, 3:]).tolist()
        model = model.in_proportion(float(sizes[0]), float(sizes[1]), obstacles.step, *moving)
        smoother = _Smoother(course, model, obstacles)
        drive = (
            smoother.drive(pieces, (0.0, 0.0)) if lead is None else smoother.drive_on(lead, pieces)
        )
        spans = _in_the_world(course, model, drive)
        if (layer := limits.speed_layer) is not None:
            spans = within_zones(course, model, layer, spans) or _after_a_stop(
                course, limits, model, smoother, lead, pieces
            )
    elif lead is not None:
        spans = _in_the_world(course, model, lead)
    else:
        spans = Spans.standing(np.append(course.waypoints[0], 0))
    return as_timed(spans, course.check, model)


def _after_a_stop(
    course: Course,
    limits: VehicleLimits,
    model: Model,
    smoother: "_Smoother",
    lead: Drive | None,
    pieces: Sequence[Piece],
) -> Spans:
    """A vehicle that is too fast to drive on through a zone brakes first."""
    assert lead is not None and limits.speed_layer is not None
    rest = smoother.drive(pieces, (lead.nodes[-1, 4] * model.is_a_car, 0.0))
    later = within_zones(course, model, limits.speed_layer, _in_the_world(course, model, rest))
    assert later is not None
    return join_rows(_in_the_world(course, model, lead), later)


def as_timed(spans: Spans, check: MotionCheck, model: Model) -> Timed:
    steering_name = ("steering" if model.wheelbase else "curvature") * model.is_a_car
    return Timed._of(spans, check, steering_name, is_a_vehicle=True)


def rehearse_vehicle(course: Course) -> None:
    """Call each compiled program that the timing of a vehicle may need, beside the proof's."""
    course.check.signed_parts(course.motions)
    Obstacles(course).clearances(np.zeros(1, complex))
    list(constraint_gaps(course.check, course.waypoints))


def _in_the_world(course: Course, model: Model, drive: Drive) -> Spans:
    return spans_of(model, drive).shifted(course.waypoints[0, :2])


class _Smoother:
    def __init__(self, course: Course, model: Model, obstacles: Obstacles) -> None:
        self._course, self._model, self._obstacles = course, model, obstacles
        self._optimiser = Optimiser(course, model, self._obstacles)

    def drive(self, pieces: Sequence[Piece], steering: tuple[float, float]) -> Drive:
        """From rest to rest, and from one steering to another."""
        model = self._model
        sure = within_limits(model, with_stops(model, pieces, steering, self._obstacles.step))
        if len(pieces) == 1:  # It is an optimal motion, which leaves nothing to gain.
            return sure
        try:
            with np.errstate(divide="raise", over="raise", invalid="raise"):
                smooth, faults = self._proved(self._optimiser.quicker(sure))
        except ArithmeticError:
            return sure
        if not faults.any():
            return min(sure, within_limits(model, smooth), key=lambda drive: drive.steps.sum())
        cuts = self._joints_near(pieces, smooth.nodes[:-1][faults >= faults.max() / 2, :3])
        between = (
            (steering_of(model, pieces[cut - 1]) + steering_of(model, pieces[cut])) / 2
            for cut in cuts
        )
        parts = zip(
            itertools.pairwise([0, *cuts, len(pieces)]),
            itertools.pairwise([steering[0], *between, steering[1]]),
            strict=True,
        )
        return joined([self.drive(pieces[first:last], ends) for (first, last), ends in parts])

    def drive_on(self, lead: Drive, pieces: Sequence[Piece]) -> Drive:
        """From the first node of a stop, which may be in motion. It stops only if it has to."""
        model, steering = self._model, lead.nodes[-1, 4] * self._model.is_a_car
        if not lead.nodes[0, 3] and model.is_a_car:
            return self.drive(pieces, (steering, 0.0))
        whole, last = list(pieces), 0.0
        while pieces:
            rest = within_limits(
                model, with_stops(model, pieces, (steering, last), self._obstacles.step)
            )
            gears = lead.gears if lead.nodes[0, 3] else np.full(len(lead.gears), rest.gears[0])
            smooth, faults = self._quicker_in_motion(joined([lead._replace(gears=gears), rest]))
            if smooth is not None and not faults.any():
                later = (
                    [self.drive(whole[len(pieces) :], (last, 0.0))]
                    if len(pieces) < len(whole)
                    else []
                )
                return joined([smooth, *later])
            if smooth is None or len(pieces) == 1:
                break
            cut = self._joints_near(pieces, smooth.nodes[:-1][faults >= faults.max() / 2, :3])[0]
            last = (steering_of(model, pieces[cut - 1]) + steering_of(model, pieces[cut])) / 2
            pieces = pieces[:cut]
        return joined([lead, self.drive(whole, (steering, 0.0))])

    def _quicker_in_motion(self, sure: Drive) -> tuple[Drive | None, Values]:
        """A stretch that begins in motion cannot be slowed later, so it must leave some spare."""
        model, at_first = self._model, slowness_needed(self._model, sure.part(0, 1))[0]
        for spare in _SPARES:
            smoother = _Smoother(self._course, model.slower(spare), self._obstacles)
            try:
                with np.errstate(divide="raise", over="raise", invalid="raise"):
                    smooth, faults = smoother._proved(smoother._optimiser.quicker(sure))
            except ArithmeticError:
                break
            if faults.any():
                return smooth, faults
            if (kept := kept_in_motion(model, smooth, at_first)) is not None:
                return min(sure, kept, key=lambda drive: drive.steps.sum()), faults
        return None, np.zeros(0)

    def _joints_near(self, pieces: Sequence[Piece], poses: HostStates) -> list[int]:
        """The pieces before which to stop: for each pose, the one that begins nearest."""
        offsets = np.array([piece.first for piece in pieces[1:]]) - poses[:, None]
        apart = np.linalg.norm(
            offsets * (1, 1, max(self._obstacles.size, self._obstacles.step)), axis=2
        )
        return (1 + np.unique(apart.argmin(axis=1))).tolist()

    def _proved(self, drive: Drive) -> tuple[Drive, Values]:
        """With a positive number for each step that is not clear, or not exact."""
        extra = np.zeros(len(drive.steps))
        for retry in itertools.count():
            misses = abs(defects(self._model, drive.rows)).max(axis=0) / self._obstacles.step
            if not misses.max() < _LARGEST_DEFECT:
                return drive, np.nan_to_num(misses, nan=1.0)
            is_blocked = ~self._course.admits(
                _in_the_world(self._course, self._model, drive).terms[:, :, :3]
            )
            if not is_blocked.any() or retry == _RETRIES:
                break
            extra += np.convolve(is_blocked, (0.5, 1, 0.5))[1:-1].clip(0, 1) * 0.5 * 2**retry
            drive = self._optimiser.with_more_room(drive, extra)
        return drive, is_blocked * (1 + extra)
