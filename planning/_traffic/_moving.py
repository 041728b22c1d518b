"""A body whose motion is known or predicted."""

from __future__ import annotations

import dataclasses
import math
from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np

from dispertio_jax._core import HostStates, Numbers, checks, join_rows
from dispertio_jax.planning._robots import Disc, Point, Polygon, Rectangle, Robot
from dispertio_jax.planning._robots._arms import Arm
from dispertio_jax.planning._timing import Setup, Spans, Timed, lines_through
from dispertio_jax.systems._interface import unwrapped

from ._traffic import Track, Traffic

_FLOOR = 1 / 16  # of the margin: the gap that counts as touching


@dataclass(frozen=True, eq=False)
class Moving:
    """An obstacle that moves, for `find_motion` and `Timed.first_contact`.

    It goes evenly from each state to the next, and turns the short way. Before its first time it
    stands at the first state, and after its last it stays where it ends.

    Attributes:
        robot: its shape. In the plane that is a `Disc`, `Point`, `Rectangle` or `Polygon`, and
            in space a `Disc` for a ball, or an `Arm`.
        times: rising, in seconds from the start of the motion that is planned.
        states: a row for each time: a position, a pose (x, y, heading), or an arm's joints.
        margin: metres to keep from it.
        growth: metres a second by which that grows from time zero to its last time, for a
            prediction that is less and less sure.
        name: for messages.
    """

    robot: Robot
    times: Numbers
    states: Numbers
    _: dataclasses.KW_ONLY
    margin: float = 0.0
    growth: float = 0.0
    name: str = ""
    _timed: Timed | None = field(default=None, repr=False)

    def __post_init__(self) -> None:
        _require_known_shape(self.robot, "a moving body")
        times = checks.untraced("times", checks.finite("times", self.times))
        states = checks.untraced("states", checks.finite("states", self.states))
        checks.shaped("times", times, "n")
        checks.shaped("states", states, len(times), "dim")
        if not len(times) or (np.diff(times) <= 0).any():
            raise ValueError("times must be one or more, and each later than the one before")
        if isinstance(self.robot, Arm):
            checks.shaped("states", states, len(times), len(self.robot.joint_names))
        elif states.shape[1] < (least := 2 if self.robot.outline is None else 3):
            kind = type(self.robot).__name__
            raise ValueError(f"the states of a {kind} need {least} numbers, got {states.shape[1]}")
        vars(self).update(
            times=times,
            states=states,
            margin=checks.host_number("margin", self.margin, or_zero=True),
            growth=checks.host_number("growth", self.growth, or_zero=True),
        )

    @staticmethod
    def of(
        timed: Timed,
        *,
        delay: float = 0.0,
        margin: float = 0.0,
        growth: float = 0.0,
        name: str = "",
    ) -> Moving:
        """Return the robot of a timed motion, on exactly that curve.

        Args:
            delay: when that motion begins; negative if it is under way already.
            margin, growth, name: as for the class.
        """
        if not checks.instance("timed", timed, Timed)._setups:
            raise ValueError("this motion has lost its robot in jit; use the one from plan.timed")
        knots = np.unique(timed._spans.knots)
        return Moving(
            timed._setups[0].robot,
            knots + float(checks.number("delay", delay)),
            np.asarray(timed.at(knots))[:, : timed._body_axes],
            margin=margin,
            growth=growth,
            name=name,
            _timed=timed,
        )

    def at(self, seconds: Numbers) -> HostStates:
        """Return its state after one or many `seconds`. Angles are not wrapped."""
        times = checks.untraced("seconds", checks.finite("seconds", seconds))
        spans = self._spans
        states = spans.at(times.ravel() - np.asarray(self.times)[0])
        return states.reshape(*times.shape, -1)

    @property
    def _spans(self) -> Spans:
        """From its first time on."""
        states = np.array(self.states)
        if self._timed is not None:
            durations, terms = self._timed._spans
            return Spans(durations, terms[..., : states.shape[1]])
        if isinstance(self.robot, Arm):
            states = unwrapped(self.robot.system, states)
        elif self.robot.outline is not None:
            states[:, 2] = np.unwrap(states[:, 2])
        if len(states) == 1:
            return Spans.standing(states[0])
        return Spans(np.diff(np.asarray(self.times)), lines_through(states))

    @property
    def _spans_from_zero(self) -> Spans:
        first, spans = float(np.asarray(self.times)[0]), self._spans
        if first <= 0:
            return spans.between(-first) if first else spans
        return join_rows(Spans(np.array([first]), Spans.standing(spans.terms[0, 0]).terms), spans)

    def _tracks(self, name: str, dim: int) -> list[Track]:
        """Return one for each shape that it has. An arm that grasps something gets another."""
        is_an_arm, setups = isinstance(self.robot, Arm), self._timed._setups if self._timed else ()
        own = 3 if is_an_arm else dim if self.robot.outline is None else 2
        own = setups[0].world.dim if setups else own
        if own != dim or (np.shape(self.states)[1] < dim and not is_an_arm):
            raise ValueError(f"{name} does not move in a world of {dim} axes, as the robot does")
        first, always = float(np.asarray(self.times)[0]), (-math.inf, math.inf)
        tracks = [Track(name, self.robot, self._spans_from_zero, self.margin, self.growth, *always)]
        for setup in setups[1:]:
            if setup.robot is not (last := tracks[-1]).robot:
                tracks[-1] = last._replace(leaves=first + setup.begins)
                tracks.append(last._replace(robot=setup.robot, comes=first + setup.begins))
        return tracks

    def _meets(
        self, others: Sequence[Moving], setup: Setup, spans: Spans, times: tuple[float, float]
    ) -> float:
        """Return when any of the bodies first meets a robot, between two times of its motion."""
        traffic = traffic_of(setup.robot, setup.world.dim, others, setup.margin / 2)
        return traffic.first_meeting(spans, *times).time

    def __repr__(self) -> str:
        times = np.asarray(self.times)
        return f"Moving({self.name or type(self.robot).__name__}, {times[0]:g} to {times[-1]:g} s)"


def traffic_of(robot: Robot, dim: int, bodies: Sequence[Moving], margin: float) -> Traffic:
    _require_known_shape(robot, "among moving bodies, the robot")
    if dim not in (2, 3):
        raise ValueError(f"moving bodies need a world of 2 or 3 axes, but this has {dim}")
    each = (body._tracks(body.name or f"moving[{i}]", dim) for i, body in enumerate(bodies))
    return Traffic(robot, dim, [track for tracks in each for track in tracks], _FLOOR * margin)


def _require_known_shape(robot: Robot, role: str) -> None:
    if type(robot) not in (Point, Disc, Rectangle, Polygon, Arm):
        raise TypeError(
            f"{role} must be a Point, Disc, Rectangle, Polygon or Arm, got {type(robot).__name__}"
        )
