"""The leaves for a CPU: plain loops over links and obstacles, with eight states in the lanes.

For each link, the ball around it is first tested against each solid and each other link. For those
that are near, a stack then takes the search down their trees, as far as it matters.
"""

import functools
from collections.abc import Callable
from typing import Generic, NamedTuple, TypeAlias

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax
from jaxtyping import Float, Int

from dispertio_jax._core import (
    SameTree,
    for_range,
    greater,
    hypotenuse,
    lesser,
    only_if,
    repeat_while,
    row,
    select,
    stored,
    sum_of,
    with_row,
)
from dispertio_jax._geometry import dot
from dispertio_jax.planning._collision._workspace import (
    ENDLESS,
    Obstacles,
    Verdict,
    verdicts,
)
from dispertio_jax.planning._robots._arms import Body, placed
from dispertio_jax.planning._robots._spheres import BRANCHES

from ._gaps import (
    Contacts,
    Kind,
    Posed,
    Stretches,
    Tolerance,
    in_own_axes,
)
from ._pairs import PairGaps, in_lanes, measure_pair, solid_in_lanes

LANES = 8
_MOST_LEVELS = 64  # of two trees together

_Found: TypeAlias = tuple[Array, Array | None]  # the verdicts, and the least gaps


class _Query(NamedTuple, Generic[SameTree]):
    """What a search is to find out."""

    # It takes in some gaps, and says whether to look at the children.
    note: Callable[[SameTree, PairGaps], tuple[SameTree, Array]]
    enough: Callable[[SameTree], Array]  # Larger gaps than this do not matter.
    goes_on: Callable[[SameTree], Array]


class _Stack(NamedTuple):
    """The pairs of a node and another thing that are still to be measured."""

    nodes: Int[Array, " room"]
    others: Int[Array, " room"]
    size: Array
    work: Array  # how many have been

    @staticmethod
    def empty(body: Body, obstacles: Obstacles) -> "_Stack":
        room = len(obstacles.solids) + len(body.links) + BRANCHES * _MOST_LEVELS
        return _Stack(
            jnp.zeros(room, np.int32), jnp.zeros(room, np.int32), jnp.int32(0), jnp.int32(0)
        )

    def pushed(self, nodes: Array, others: Array, count: Array) -> "_Stack":
        """Put the first `count` of some pairs on top."""
        nodes, others = (
            lax.dynamic_update_slice_in_dim(
                table, new.ravel(), self.size, 0, allow_negative_indices=False
            )
            for table, new in ((self.nodes, nodes), (self.others, others))
        )
        return _Stack(nodes, others, self.size + count.astype(np.int32), self.work)


@jax.jit
def judge_stretches(
    body: Body,
    obstacles: Obstacles,
    stretches: Stretches,
    needed: Array,
    finest: Array,
    exact_to: Array | None,
) -> tuple[Int[Array, " lanes"], Array | None, Array]:
    """Return a `Verdict` for each lane, about its least gap if asked, and the work.

    The first lane that is blocked ends it.
    """
    posed, finest = _posed(body, stretches), finest[:, None]

    def note(found: _Found, gaps: PairGaps) -> tuple[_Found, Array]:
        (so_far, least), lowest = found, gaps.lower - gaps.fall
        own = stored(verdicts(gaps.upper, lowest, needed, finest))
        is_undecided = own == Verdict.UNDECIDED.value
        # The children may prove a hit, or clear a lane that would otherwise have to be cut.
        may_clear = (gaps.upper - gaps.fall > needed) & (so_far == Verdict.CLEAR.value)
        matters = is_undecided & ((gaps.lower <= needed) | may_clear)
        if exact_to is not None and least is not None:
            least = lesser(least, gaps.upper)
            matters |= (exact_to > 0) & (gaps.lower < lesser(least, exact_to) - exact_to / 8)
        opens = gaps.has_children & _any(matters)
        return (jnp.maximum(so_far, jnp.where(opens & is_undecided, 0, own)), least), opens

    def goes_on(found: _Found) -> Array:
        return functools.reduce(jnp.bitwise_or, found[0])[0] < Verdict.BLOCKED.value

    enough = needed if exact_to is None else greater(needed, exact_to)
    query = _Query(note, lambda _: jnp.broadcast_to(enough, finest.shape), goes_on)
    roots, links = _root_centres(body, posed), body.counts.links

    def check_link(rank: Array, now: tuple[_Found, _Stack]) -> tuple[_Found, _Stack]:
        link = links - 1 - rank  # The hand is the likeliest to hit something.
        return _search_link(body, obstacles, posed, roots, link, query, *now)

    far = None if exact_to is None else jnp.full_like(finest, ENDLESS)
    first = (jnp.zeros(finest.shape, np.int32), far), _Stack.empty(body, obstacles)
    (found, least), stack = for_range(0, links, check_link, first, lambda _, now: goes_on(now[0]))
    return found[:, 0], None if least is None else least[:, 0], stack.work


def nearest_contacts(
    body: Body,
    obstacles: Obstacles,
    stretches: Stretches,
    count: int,
    reach: Array,
    tolerance: Tolerance,
) -> tuple[Contacts, Array, Array]:
    """Find the nearest contact of each of the `count` nearest links; also the frames, and the work.

    A gap is too large by at most the tolerance. Where there is none below `reach`, it is that.
    """
    posed = _posed(body, stretches)

    def note(found: Contacts, gaps: PairGaps) -> tuple[Contacts, Array]:
        node, other = (jnp.broadcast_to(x, found.nodes.shape) for x in (gaps.node, gaps.other))
        gap, lowest, normal = gaps.upper, gaps.lower - gaps.fall, gaps.distance.normal
        if stretches.steps is not None:
            nearer, normal = gaps.distance.closest_approach()
            gap, lowest = gap - nearer, gaps.lower - nearer
        is_nearer = stored((gap <= found.gaps).astype(np.int32)) > 0
        found = select(is_nearer, Contacts(gap, node, other, gaps.centre, normal), found)
        return found, gaps.has_children & _any(lowest <= found.gaps - tolerance.at(found.gaps))

    query = _Query(note, lambda found: found.gaps, lambda _: jnp.array(True))
    roots, links, lanes = _root_centres(body, posed), body.counts.links, posed.frames.shape[3:]
    nowhere = jnp.zeros(lanes, np.int32)
    nothing = Contacts(jnp.full(lanes, reach), nowhere, nowhere, *[jnp.zeros_like(roots[0])] * 2)

    def add_link(rank: Array, now: tuple[Contacts, _Stack]) -> tuple[Contacts, _Stack]:
        best, stack = now
        to_beat, link = nothing._replace(gaps=best.gaps[-1]), links - 1 - rank
        own, stack = _search_link(body, obstacles, posed, roots, link, query, to_beat, stack)
        return only_if(
            _any(own.gaps < to_beat.gaps), functools.partial(_inserted, own), best
        ), stack

    none = jax.tree.map(lambda x: lax.broadcast(x, (count,)), nothing)
    best, stack = for_range(0, links, add_link, (none, _Stack.empty(body, obstacles)))
    return jax.tree.map(lambda x: x[..., 0], best), posed.frames[..., 0], stack.work


def _inserted(new: Contacts, best: Contacts) -> Contacts:
    """Put one contact among others that are sorted by their gaps, and drop the last."""
    place = stored(sum_of((gaps <= new.gaps).astype(np.int32) for gaps in best.gaps))

    def merged(rows: Array, one: Array) -> Array:
        ranks = lax.broadcasted_iota(np.int32, rows.shape, 0) - jnp.broadcast_to(place, rows.shape)
        earlier = jnp.concatenate([rows[:1], rows[:-1]])
        return jnp.where(ranks < 0, rows, jnp.where(ranks == 0, one[None], earlier))

    return jax.tree.map(merged, best, new)


def _any(flags: Array) -> Array:
    """A reduction would take in the work on the flags, and keep it from being vectorised."""
    return functools.reduce(jnp.bitwise_or, stored(flags.astype(np.int32)))[0] > 0


def _posed(body: Body, stretches: Stretches) -> Posed:
    """Give every array over the lanes a last axis of length one.

    LLVM unrolls a short innermost loop into scalar code. XLA forbids that for all outer loops,
    so this axis makes the lanes' loop become vector instructions.
    """
    states, steps = jax.tree.map(lambda x: x[..., None], (stretches.states, stretches.steps))
    return Posed.of(body.kinematics, stretches._replace(states=states, steps=steps))


def _root_centres(body: Body, posed: Posed) -> Float[Array, "links 3 lanes 1"]:
    def place(link: Array, centres: Array) -> Array:
        root, frame, _ = row(body.links, link)
        return with_row(centres, link, placed(row(posed.frames, frame), row(body.balls, root)))

    empty = jnp.zeros((len(body.links), *posed.frames.shape[2:]), posed.frames.dtype)
    return for_range(0, body.counts.links, place, empty)


def _search_link(
    body: Body,
    obstacles: Obstacles,
    posed: Posed,
    roots: Array,
    link: Array,
    query: _Query[SameTree],
    found: SameTree,
    stack: _Stack,
) -> tuple[SameTree, _Stack]:
    """Search between one link and the world, and between it and its partners."""

    def measure_next(now: tuple[SameTree, _Stack]) -> tuple[SameTree, _Stack]:
        found, stack = now
        node, other = map(stored, row(stack[:2], stack.size - 1))
        gaps, (nodes, others, count), work = measure_pair(
            body, obstacles, posed, node, other, query.enough(found)
        )
        found, opens = query.note(found, gaps)
        stack = stack._replace(size=stack.size - 1, work=stack.work + work)
        return found, stack.pushed(nodes, others, jnp.where(opens, count, 0))

    stack = _with_near_things(body, obstacles, posed, roots, link, query.enough(found), stack)
    return repeat_while(
        lambda now: (now[1].size > 0) & query.goes_on(now[0]), measure_next, (found, stack)
    )


def _with_near_things(
    body: Body,
    obstacles: Obstacles,
    posed: Posed,
    roots: Array,
    link: Array,
    enough: Array,
    stack: _Stack,
) -> _Stack:
    """Push each thing that the ball around a link may come too near to."""
    (root, _, partner_count), centre = row(body.links, link), stored(row(roots, link))
    radius = row(body.balls, root, 3) + enough

    def is_within(offset: Array, reach: Array) -> Array:
        return _any(~(dot(offset, offset) > greater(reach, 0) ** 2))

    def spread_against(other: Array) -> Array:
        return stored(dot(row(body.levers, link, other), posed.spreads))

    def test_partner(rank: Array, stack: _Stack) -> _Stack:
        partner = row(body.partners, link, rank)
        other = row(body.links, partner, 0)
        reach = radius + (row(body.balls, other, 3) + spread_against(partner))
        is_near = is_within(centre - row(roots, partner), reach)
        return stack.pushed(root, Kind.joined(Kind.LINK.value, other), is_near)

    reach, is_checked = stored(radius + spread_against(link)), link >= posed.first_link

    def test_solid(number: Array, stack: _Stack) -> _Stack:
        solid = solid_in_lanes(obstacles, number)
        local = in_own_axes(solid, centre - solid.centre)
        beyond = greater(greater(local - solid.upper, solid.lower - local), 0)
        growth = solid.around_axis + solid.all_round - row(obstacles.allowances, number, link)
        kind = jnp.where(solid.surface < 0, np.int32(Kind.SOLID), np.int32(Kind.MESH))
        return stack.pushed(root, Kind.joined(kind, number), is_within(beyond, reach + growth))

    offset = centre - in_lanes(obstacles.base)
    farthest = functools.reduce(
        greater, stored(hypotenuse(dot(offset, offset)) + greater(reach, 0))
    )[0]

    def may_reach(number: Array, _: _Stack) -> Array:
        return ~(solid_in_lanes(obstacles, number).from_base > farthest)

    stack = for_range(0, partner_count, test_partner, stack._replace(work=stack.work + 1))
    stack = for_range(0, jnp.where(is_checked, obstacles.size, 0), test_solid, stack, may_reach)
    for kind, thing in ((Kind.CLOUD, obstacles.cloud), (Kind.FIELD, obstacles.field)):
        if thing is not None:
            stack = stack.pushed(root, jnp.int32(kind.value), is_checked)
    return stack
