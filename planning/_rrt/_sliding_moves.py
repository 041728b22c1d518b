"""How a tree is extended for a solid: by short moves that slide along what is in their way.

A narrow passage leaves almost no direction free, so a move is bent until it keeps some room from
the nearest contacts, as in retraction-based RRT (Zhang and Manocha, 2008).
"""

from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array, lax
from jaxtyping import Float

from dispertio_jax._core import (
    State,
    draws,
    for_range,
    greater,
    hypotenuse,
    norm,
    only_if,
    row,
    stored,
    with_row,
)
from dispertio_jax._geometry import dot
from dispertio_jax.planning._collision import Workspace, check_line
from dispertio_jax.planning._collision._arms import Tolerance, walls_at
from dispertio_jax.systems._interface import hard_limits, is_half_a_turn

from ._connect import Growth, Move, Outcome, Phase, Rule, Targets


class SlidingSettings(NamedTuple):
    """Lengths are in units of the body's size, which is how far it reaches from its origin."""

    longest: float = 0.25  # of a move
    least_move: float = 0.02
    least_progress: float = 0.1  # of a move towards the other tree
    balance_power: int = 2
    local_share: float = 0.1  # of the targets, which lie near a node
    nearest_local: float = 0.1
    farthest_local: float = 2.0
    tight_share: float = 0.5  # of the moves, which begin at a node between opposite walls
    opposite: float = -0.5  # the cosine between the normals of such walls
    # A move is bent so often, each time by so many further contacts along it.
    bends: int = 3
    contacts: int = 10
    contact_reach: float = 0.11
    contact_tolerance: Tolerance = Tolerance(0.025, 0.6)
    room: float = 0.04  # kept from each
    give: float = 0.008  # of a contact, so that opposite ones can always be met
    sweeps: int = 16  # of the solver, over all contacts
    # For the tightest places, some moves have all these lengths scaled down.
    fine_share: float = 0.15
    finest: float = 1 / 8
    moves_a_target: int = 2  # Given targets take one of so many random moves.
    moves_a_sample: int = 4  # The budget counts so many random moves as one sample,
    work_a_sample: int = 4000  # or so much work, if that makes more.


SETTINGS = SlidingSettings()
_DRAWS = 6  # for each random move, beside those of its target


def _fineness(growth: Growth, dtype: np.dtype) -> Array:
    """A move towards the other tree is as fine as the random one before it."""
    move = growth.moves - (growth.phase == Phase.CONNECT.value).astype(np.int32)
    unit = draws(move, _DRAWS, 1)[-1, 0].astype(dtype)
    return SETTINGS.finest ** greater(1 - unit / SETTINGS.fine_share, 0)


def _weights(space: Workspace) -> State:
    """Return about how far a unit of each axis moves the body, in units of its size."""
    return stored(space.body.axis_levers(space.system.dim) / space.body.unit)


def _chosen(space: Workspace, targets: Targets, growth: Growth) -> Move:
    """Go from the nearest node of one tree towards a random target, or towards the other tree."""
    trees, system, weights = growth.trees, space.system, _weights(space)
    is_extending, is_direct = (growth.phase == x.value for x in (Phase.EXTEND, Phase.DIRECT))
    unit = draws(growth.moves, _DRAWS + system.dim, 1)[:, 0]
    (which_tree, kind, which_node, how_far, from_where, _), cube = unit[:_DRAWS], unit[_DRAWS:]
    tree = growth.tree_to_move(which_tree, SETTINGS.balance_power)
    spread = SETTINGS.nearest_local / SETTINGS.farthest_local
    radius = SETTINGS.farthest_local * spread**how_far
    local = trees.any_state(tree, which_node) + (2 * cube - 1) * radius / weights
    drawn = jnp.where(kind < SETTINGS.local_share, local, system.from_unit(cube[:-1]))
    target, _ = growth.target(targets, _as_a_state(space, drawn), SETTINGS.moves_a_target)

    prefers_tight = is_extending & (from_where < SETTINGS.tight_share)
    parent = stored(trees.nearest(space, weights, tree, target, prefers_tight)[0])
    origin = stored(trees.state(parent))
    change = stored(system.difference(origin, target))
    longest = SETTINGS.longest * jnp.sqrt(_fineness(growth, unit.dtype))
    share = jnp.where(is_direct, 1, longest / greater(norm(change * weights), longest))
    arrives = (share == 1) & ~is_extending
    end = stored(jnp.where(arrives, origin + change, _as_a_state(space, origin + share * change)))
    return Move(tree, parent, origin, end, arrives, ~is_half_a_turn(system, end - origin))


def _as_a_state(space: Workspace, point: State) -> State:
    """Return it within the bounds, and with a unit quaternion of the same sign."""
    lower, upper = hard_limits(space.system, point.dtype)
    turn = point[-4:] / hypotenuse(dot(point[-4:], point[-4:]))
    return jnp.clip(jnp.concatenate([point[:-4], turn]), lower[:, 0], upper[:, 0])


def _tried(space: Workspace, targets: Targets, growth: Growth, move: Move) -> Outcome:
    """A move that would arrive is tried as it is, and is bent only if that fails."""
    weights, fineness, no = _weights(space), _fineness(growth, move.end.dtype), jnp.array(False)
    is_extending, may_bend = growth.phase == Phase.EXTEND.value, growth.phase >= Phase.EXTEND.value

    def is_worth_a_check(end: State) -> Array:
        ways = move.end - move.origin, move.end - end, end - move.origin
        whole, left, moved = (norm(way * weights) for way in ways)
        gains = is_extending | (left < whole * (1 - SETTINGS.least_progress))
        return gains & (moved > SETTINGS.least_move * fineness) & (moved < 2 * SETTINGS.longest)

    def try_once(turn: Array, before: Outcome) -> Outcome:
        is_bent, straight = turn > 0, (move.end, no, jnp.int32(0))
        end, is_tight, work = only_if(is_bent, lambda _: _bent(space, move, fineness), straight)
        is_due = ~is_bent | is_worth_a_check(end)
        checked = check_line(space, move.origin, end - move.origin, no, is_due)
        work += before.work + checked.work
        return Outcome(
            end, checked.is_clear, checked.is_clear, work, move.arrives & ~is_bent, is_tight
        )

    first, last = (x.astype(np.int32) for x in (may_bend & ~move.arrives, may_bend))
    nothing = Outcome(move.end, no, no, jnp.int32(0), no, no)
    return for_range(first, last + 1, try_once, nothing, lambda _, now: ~now.is_kept)


class _Planes(NamedTuple):
    """A weighted step must have a product with each normal that is no less than its need."""

    normals: Float[Array, "planes dim"]
    needs: Float[Array, " planes"]
    forces: Float[Array, " planes"]


def _bent(space: Workspace, move: Move, fineness: Array) -> tuple[State, Array, Array]:
    """Return the nearest end that keeps room from contacts, whether it is tight, and the work."""
    weights, count = _weights(space), SETTINGS.contacts + len(space.constraints)

    def bend(turn: Array, now: tuple[Array, _Planes, Array]) -> tuple[Array, _Planes, Array]:
        step, planes, work = now
        share = (turn + 1).astype(step.dtype) / SETTINGS.bends
        state = stored(_as_a_state(space, move.origin + share * step / weights))
        new, more_work = _planes_at(space, state, (state - move.origin) * weights, fineness)
        tables = (
            lax.dynamic_update_slice_in_dim(x, own, turn * count, 0, allow_negative_indices=False)
            for x, own in zip(planes, new, strict=True)
        )
        return *_pushed_out(step, _Planes(*tables), (turn + 1) * count), work + more_work

    wanted = (move.end - move.origin) * weights
    none = jnp.zeros(SETTINGS.bends * count, wanted.dtype)
    planes = _Planes(jnp.zeros((len(none), len(wanted)), wanted.dtype), none, none)
    step, planes, work = for_range(0, SETTINGS.bends, bend, (wanted, planes, jnp.int32(0)))
    end = stored(_as_a_state(space, move.origin + step / weights))
    return end, _has_opposites(planes.normals[-count:][: SETTINGS.contacts, :-4].T), work


def _planes_at(
    space: Workspace, state: State, step: Array, fineness: Array
) -> tuple[_Planes, Array]:
    """Return those of the contacts and the constraints at the end of a step, and the work."""
    length, (metres, share) = space.body.unit * fineness, SETTINGS.contact_tolerance
    limits = SETTINGS.contact_reach * length, Tolerance(metres * length, share)
    (gaps, slopes), work = walls_at(space, state[:, None], None, SETTINGS.contacts, *limits)
    slopes = slopes[..., 0] / _weights(space)[:, None]
    rooms = jnp.where(np.arange(len(gaps)) < SETTINGS.contacts, SETTINGS.room * length, 0)
    flatness = stored(1 / hypotenuse(dot(slopes, slopes) + 1e-12))
    needs = (rooms - gaps[:, 0] + dot(slopes, step[:, None])) * flatness
    return _Planes((slopes * flatness[None]).T, needs, 0 * needs), work


def _has_opposites(ways: Float[Array, "axes contacts"]) -> Array:
    """Tell whether two contacts shift the body opposite ways."""
    if not len(ways):
        return jnp.array(False)
    ways = stored(ways / hypotenuse(dot(ways, ways))[None])
    return stored(dot(ways[:, None], ways[:, :, None])).ravel().min() < SETTINGS.opposite


def _pushed_out(step: Array, planes: _Planes, count: Array) -> tuple[Array, _Planes]:
    """This is Hildreth's method: each turn sets the force of one plane, which cannot pull."""

    def push(turn: Array, now: tuple[Array, Array]) -> tuple[Array, Array]:
        (step, forces), plane = now, lax.rem(turn, count)
        normal, need, force = row((planes.normals, planes.needs, forces), plane)
        lack = need - dot(normal, step) - SETTINGS.give * force
        change = stored(greater(lack / (1 + SETTINGS.give), -force))
        return step + change * normal, with_row(forces, plane, stored(force + change))

    step, forces = for_range(0, SETTINGS.sweeps * count, push, (step, planes.forces))
    return step, planes._replace(forces=forces)


SLIDING_MOVES = Rule(_chosen, _tried, SETTINGS.moves_a_sample, SETTINGS.work_a_sample)
