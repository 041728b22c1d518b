"""An arm's limits beyond those of its joints' rates: the speeds of its links, and its torques."""

from collections.abc import Callable
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jaxtyping import Float

from dispertio_jax._core import (
    Flags,
    HostState,
    HostStates,
    States,
    Values,
    map_rows,
    ragged,
    short_kernel,
)
from dispertio_jax.planning._collision import MotionCheck
from dispertio_jax.planning._robots._arms import Arm, Dynamics, Kinematics, Link
from dispertio_jax.planning._timing import (
    AxisLimits,
    Bounded,
    Spans,
    derivatives,
    rate_bounds,
    stretches_of,
)
from dispertio_jax.systems._interface import wrapped

_AT_ONCE = 512
_FINENESS, _MOST_PARTS = 1e-3, 32  # of the bound on a speed; of a span, to get there
_ROUNDING = 1 + 2e-5  # of a speed that was worked out in float32
_LEAST_SPARE = 1e-3  # of a joint's torque, beyond what holds the arm still
_HOLDING_STEP = 0.02  # radians or metres, between the states of a path that are looked at


class _LimitedLink(NamedTuple):
    link: Link
    speed: float
    levers: Values  # by axis of a state
    turns: Values  # the most that a unit of each axis turns it


class Loads:
    def __init__(self, check: MotionCheck, limits: AxisLimits) -> None:
        arm = check.robot
        if not isinstance(arm, Arm):
            name = "tool_speed" if limits.tool_speed else "torque"
            raise ValueError(f"{name} needs an arm, but the robot is a {type(arm).__name__}")
        self._check, self._linkage = check, arm._linkage
        self._links = {name: self._limited(name, x) for name, x in limits.tool_speed.items()}
        self.torques = None if limits.torque is None else limits._torques(arm.joint_names)
        self._dynamics = None if limits.torque is None else arm._dynamics

    @staticmethod
    def of(check: MotionCheck, limits: AxisLimits) -> "Loads | None":
        return Loads(check, limits) if limits.tool_speed or limits.torque is not None else None

    def _limited(self, name: str, speed: float) -> _LimitedLink:
        linkage, link = self._linkage, self._linkage.link(name)
        gearing = np.abs(linkage.gearing * linkage.kinematics.is_above[link.frame, :, None])
        levers = linkage.extended_levers(int(link.frame), link.mount[3:])[0]
        return _LimitedLink(
            link, speed, np.asarray(levers @ gearing), ~np.array(linkage.slides) @ gearing
        )

    def _run(self, kernel: Callable[..., Array], shared: object, *rows: HostStates) -> np.ndarray:
        check = self._check
        rows = (wrapped(check.system, rows[0]), *rows[1:])
        with check.precision():
            own = tuple(x.astype(check.dtype) for x in rows)
            return map_rows(kernel, shared, own, _AT_ONCE).astype(float)

    def link_speeds(self, name: str, states: HostStates, rates: HostStates) -> Values:
        return self._run(_speeds, (self._linkage.kinematics, self._links[name].link), states, rates)

    def speed_shares(self, states: HostStates, rates: HostStates) -> Values:
        """Return the largest share of its limit that any link's speed has."""
        shares = [self.link_speeds(x, states, rates) / own.speed for x, own in self._links.items()]
        return np.max([np.zeros(len(states)), *shares], axis=0)

    def torques_at(
        self, states: HostStates, rates: HostStates, accelerations: HostStates
    ) -> tuple[HostStates, HostStates]:
        """Return the shares of the torques that hold the arm still, and those that move it."""
        both = self._run(_torques, self._dynamics, states, rates, accelerations) / self.torques
        return both[:, 0], both[:, 1]

    def _shares_to_hold(self, states: HostStates) -> HostStates:
        return abs(self._run(_to_hold, self._dynamics, states)) / np.asarray(self.torques)

    def along(self, states: HostStates, slopes: HostStates, bends: HostStates) -> list[Bounded]:
        """Return the torques on a curve, for its time law."""
        if self.torques is None:
            return []
        rows = (states, states), (0 * slopes, slopes), (slopes, bends)
        holding, moving = self.torques_at(*map(np.concatenate, rows))
        spare = (np.maximum(1 + sign * holding[: len(states)], _LEAST_SPARE) for sign in (-1, 1))
        return [Bounded(*np.split(moving, 2), *spare)]

    def spans_needed(self, terms: Float[np.ndarray, "spans 6 dim"]) -> Float[np.ndarray, "2 spans"]:
        """Return how long each span must last, for the links' speeds and for the torques."""
        needs = np.zeros((2, len(terms)))
        for name, link in self._links.items():
            needs[0] = np.maximum(needs[0], self._greatest_speeds(name, terms) / link.speed)
        if self.torques is not None:
            holding, moving = self.torques_at(*_at_both_ends(terms, 3))
            spare = np.maximum(1 - np.sign(moving) * holding, _LEAST_SPARE)
            needs[1] = np.sqrt(_greater_of_both((abs(moving) / spare).max(axis=1)))
        return needs

    def _greatest_speeds(self, name: str, terms: np.ndarray) -> Values:
        """A velocity strays from its chord by at most an eighth of the greatest jerk."""
        speeds = _greater_of_both(self.link_speeds(name, *_at_both_ends(terms, 2)))
        bulges, fine = _greatest_jerks(self._links[name], terms) / 8, _FINENESS * speeds.max()
        rough = np.flatnonzero((bulges > fine) & (speeds + bulges > speeds.max() / 2))
        if len(rough):
            counts = np.ceil(np.sqrt(bulges[rough] / fine.clip(1e-300))).clip(max=_MOST_PARTS)
            which, rank = ragged(counts := counts.astype(int))
            parts = stretches_of(terms[rough[which]], rank / counts[which], 1 / counts[which])
            own = self.link_speeds(name, parts[:, 0], parts[:, 1]) * counts[which]
            np.maximum.at(speeds, rough[which], own)
            bulges[rough] /= counts**2
        return speeds * _ROUNDING + bulges

    def greatest_share(self, spans: Spans) -> float:
        """Return the most of any of these limits that a motion takes."""
        share = (self.spans_needed(spans.terms)[0] / spans.durations).max()
        if self.torques is None:
            return share
        holding, moving = self.torques_at(*_at_both_ends(spans.terms, 3))
        return max(share, abs(holding + moving / np.tile(spans.durations, 2)[:, None] ** 2).max())

    def can_hold(self, terms: Float[np.ndarray, "spans 6 dim"]) -> Flags:
        """Tell whether the arm could stand still at both ends of each span."""
        if self.torques is None:
            return np.ones(len(terms), bool)
        shares = self._shares_to_hold(*_at_both_ends(terms, 1)).max(axis=1)
        return _greater_of_both(shares) < 1 - _LEAST_SPARE

    def rehearse(self, state: HostState) -> None:
        """Call each compiled program that these limits need."""
        self.spans_needed(terms := Spans.standing(state).terms)
        self.can_hold(terms)

    def require_held(self, waypoints: HostStates) -> None:
        """Raise where gravity alone takes more than a joint has."""
        if self.torques is None:
            return
        counts = np.ceil(abs(np.diff(waypoints, axis=0)).max(axis=1) / _HOLDING_STEP).clip(1)
        marks = np.append(0, counts.cumsum())
        places = np.interp(np.arange(marks[-1] + 1), marks, range(len(marks)))
        states = np.column_stack([np.interp(places, range(len(marks)), x) for x in waypoints.T])
        shares = self._shares_to_hold(states)
        if shares.max() >= 1 - _LEAST_SPARE:
            row, joint = np.unravel_index(shares.argmax(), shares.shape)
            limit, first = self.torques[joint], min(int(places[row]), len(waypoints) - 2)
            raise ValueError(
                f"the arm cannot hold still between waypoints {first} and {first + 1}, at "
                f"({', '.join(f'{x:.4g}' for x in states[row])}): gravity takes "
                f"{shares.max() * limit:.4g} of {self._check.axis_names[joint]}, whose torque is "
                f"limited to {limit:g}; to avoid such states, plan with keep=planning.CanHold()"
            )


def _at_both_ends(terms: np.ndarray, orders: int) -> list[HostStates]:
    """Return the states and their derivatives where all spans begin, and then where they end."""
    polynomials = (derivatives(terms, order) for order in range(orders))
    return [np.vstack([own[:, 0], own.sum(axis=1)]) for own in polynomials]


def _greater_of_both(at_both_ends: Values) -> Values:
    return at_both_ends.reshape(2, -1).max(axis=0)


def _greatest_jerks(link: _LimitedLink, terms: np.ndarray) -> Values:
    """Any derivative of a point by several joints is at most the lever of the last of them."""
    bounds = np.array([rate_bounds(terms, order) for order in (1, 2, 3)])
    (speed, acceleration, jerk), (turning, turning_faster, _) = (
        bounds @ link.levers,
        bounds @ link.turns,
    )
    return jerk + 3 * (speed * (turning_faster + turning**2) + acceleration * turning)


@short_kernel
def _speeds(own: tuple[Kinematics, Link], rows: tuple[States, States]) -> Array:
    kinematics, link = own
    _, moves = jax.jvp(lambda x: link.pose(kinematics.frames(x))[3], (rows[0].T,), (rows[1].T,))
    return (moves * moves).sum(axis=0) ** 0.5


@short_kernel
def _torques(dynamics: Dynamics, rows: tuple[States, States, States]) -> Array:
    columns = [x.T for x in rows]
    return jnp.stack([dynamics.to_hold(columns[0]).T, dynamics.to_move(*columns).T], axis=1)


@short_kernel
def _to_hold(dynamics: Dynamics, rows: tuple[States]) -> Array:
    return dynamics.to_hold(rows[0].T).T
