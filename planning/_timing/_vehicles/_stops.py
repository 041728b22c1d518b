"""A vehicle's plan, driven exactly: it stops wherever its steering must change."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from dispertio_jax._core import HostState, HostStates, Values
from dispertio_jax.planning._timing import Course
from dispertio_jax.systems._interface import filled_gears

from ._drive import Drive, Model, joined

_LONGEST_TURN = 0.2  # radians, of a step
_NO_GEAR = 1 / 16  # of the margin
_TINY = 1e-7  # of the turning length


class Piece(NamedTuple):
    """An arc, a straight or a spin, from the plan's start."""

    first: HostState
    last: HostState
    metres: float
    radians: float
    curvature: float
    gear: float  # zero for a spin, and for a part that is mere rounding
    ends_at_a_via: bool = False


def pieces_of(course: Course) -> list[Piece]:
    """Parts that go on alike are one piece."""
    check, turning = course.check, float(course.check.system.turning_length)
    waypoints = course.waypoints - np.append(course.waypoints[0, :2], 0)
    pieces: list[Piece] = []
    pose = waypoints[0]
    all_parts = zip(
        *(np.asarray(column, float) for column in check.signed_parts(course.motions)), strict=True
    )
    for index, (signed, curvatures) in enumerate(all_parts, start=1):
        is_real = abs(signed) > _TINY * turning
        signed, is_spin = signed[is_real], np.isinf(curvatures[is_real])
        curvatures = np.where(is_spin, 0, curvatures[is_real])
        metres, radians = (
            np.where(is_spin, 0, signed),
            np.where(is_spin, signed / turning, signed * curvatures),
        )
        poses, gears = [pose], np.sign(metres) * (abs(metres) > _NO_GEAR * check.margin)
        for amounts in zip(metres, radians, strict=True):
            poses.append(_after(poses[-1], *amounts, np.ones(1))[0])
        # The plan was steered with fewer digits, so each part takes its share of what that misses.
        miss = waypoints[index] - poses[-1]
        miss[2] -= 2 * math.pi * round(miss[2] / (2 * math.pi))
        shares = (
            np.append(0, abs(signed).cumsum() / abs(signed).sum()) if len(signed) else np.zeros(1)
        )
        ends = poses + shares[:, None] * miss
        for part in range(len(signed)):
            _extend(
                pieces,
                Piece(
                    ends[part],
                    ends[part + 1],
                    metres[part],
                    radians[part],
                    curvatures[part],
                    gears[part],
                ),
                turning,
            )
        if pieces and index in course.vias:
            pieces[-1] = pieces[-1]._replace(ends_at_a_via=True)
        pose = ends[-1]
    return pieces


def _extend(pieces: list[Piece], new: Piece, turning: float) -> None:
    if pieces and not (old := pieces[-1]).ends_at_a_via:
        is_same_way = old.metres * new.metres > 0 or (
            not (old.metres or new.metres) and old.radians * new.radians > 0
        )
        if is_same_way and abs(old.curvature - new.curvature) * turning < 1e-6:
            pieces[-1] = old._replace(
                last=new.last,
                gear=old.gear or new.gear,
                metres=old.metres + new.metres,
                radians=old.radians + new.radians,
            )
            return
    pieces.append(new)


def _after(pose: HostState, metres: float, radians: float, shares: Values) -> HostStates:
    half_turns = radians * shares / 2
    moves = metres * shares * np.sinc(half_turns / math.pi) * np.exp(1j * (pose[2] + half_turns))
    return pose + np.column_stack([moves.real, moves.imag, 2 * half_turns])


def with_stops(
    model: Model, pieces: Sequence[Piece], steering: tuple[float, float], longest: float
) -> Drive:
    """From one steering to another. No step is longer than `longest` metres."""
    gears = filled_gears(np.array([piece.gear for piece in pieces]))
    drives, now = [], steering[0]
    for piece, gear in zip(pieces, gears, strict=True):
        wanted = steering_of(model, piece)
        drives += [
            *_steering(model, piece.first, now, wanted, gear),
            _driven(model, piece, gear, longest),
        ]
        now = wanted
    return joined([*drives, *_steering(model, pieces[-1].last, now, steering[1], gears[-1])])


def steering_of(model: Model, piece: Piece) -> float:
    return (
        float(np.clip(model.steering_for(piece.curvature), -model.turning, model.turning))
        * model.is_a_car
    )


def _steering(model: Model, pose: HostState, first: float, last: float, gear: float) -> list[Drive]:
    """At a standstill."""
    if first == last:
        return []
    nodes = np.column_stack([np.tile(np.append(pose, 0), (3, 1)), np.linspace(first, last, 3)])
    return [
        Drive(
            nodes,
            np.full(2, abs(last - first) / model.turning_rate / 2),
            np.full(2, gear),
            np.zeros(3, bool),
        )
    ]


def _driven(model: Model, piece: Piece, gear: float, longest: float) -> Drive:
    """Speeding up, going on, and braking; reckoned in shares of the piece."""
    metres, radians = (max(abs(float(x)), 1e-100) for x in (piece.metres, piece.radians))
    push = min(model.acceleration / metres, model.turn_acceleration / radians)
    top = (model.reverse_speed if piece.metres < 0 else model.speed) / metres
    top = min(
        top,
        model.turn_rate / radians,
        math.sqrt(model.sideways_acceleration / metres / radians),
        math.sqrt(push),
    )
    ramp, cruise = top / push, max(1 / top - top / push, 0)
    most = min(longest / metres, _LONGEST_TURN / radians) / top
    ramps = max(math.ceil(ramp / most), 2)
    level = math.ceil(cruise / most) if cruise > 1e-6 * ramp else 0
    rising = np.linspace(0, top, ramps + 1)
    rates = np.concatenate([rising, np.full(level, top), rising[-2::-1]])
    steps = np.repeat([ramp / ramps, cruise / max(level, 1), ramp / ramps], [ramps, level, ramps])
    shares = np.append(0, np.cumsum(steps * (rates[1:] + rates[:-1]) / 2))
    shares, rates = shares / shares[-1], rates / shares[-1]
    poses = _after(piece.first, piece.metres, piece.radians, shares)
    poses += np.linspace(0, 1, len(poses))[:, None] * (piece.last - poses[-1])
    turning = (
        np.full(len(rates), steering_of(model, piece)) if model.is_a_car else rates * piece.radians
    )
    is_via = (np.arange(len(rates)) == len(steps)) & piece.ends_at_a_via
    return Drive(
        np.column_stack([poses, rates * piece.metres, turning]),
        steps,
        np.full(len(steps), gear),
        is_via,
    )
