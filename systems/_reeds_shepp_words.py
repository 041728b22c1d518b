"""The shortest paths of Reeds and Shepp (1990), for a unit turning radius.

Seen from the frame halfway between the two headings, the start has heading -h and the goal lies
at (x, y) with heading +h. Driving backwards, mirroring and reversing the order of the segments
then flip the signs of x, y and h independently. So all 48 words come from the eight that can be
shortest when x, y >= 0 and 0 <= h <= pi / 2.

Each word is solved from the vector between the centres of its first and last circles. A solution
is a true path whatever signs its lengths take, so no word is dropped by a sign test that
rounding could fail.
"""

import functools
import math
from collections.abc import Callable
from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import Array

from dispertio_jax._core import atan2, fused, root, sincos, sincos_small, stored

from ._car import Value, choose

_QUARTER = math.pi / 2
_STEERING = {"L": 1, "S": 0, "R": -1}


class Pull(NamedTuple):
    """The costate of Pontryagin's principle, which is the gradient of a shortest length.

    Its planar part lies along any straight segment, is square to the car at a cusp, and has
    component one along the car where the wheels swing over without a cusp.
    """

    angle: Value  # from the heading at the end of the first arc
    inverse_size: Value
    first_turn: Value  # the sign of the change of heading on the first arc
    last_turn: Value


class Word(NamedTuple):
    letters: str
    lengths: tuple[Value, ...]  # signed: negative in reverse
    exists: Array | bool
    pull: Pull

    @property
    def length(self) -> Array:
        return jnp.where(self.exists, sum(jnp.abs(length) for length in self.lengths), jnp.inf)

    @property
    def steering(self) -> tuple[int, ...]:
        return tuple(_STEERING[letter] for letter in self.letters)


def words(x: Array, y: Array, h: Array, keep: Callable[[Array], Array] = jnp.asarray) -> list[Word]:
    """The eight candidates, simplest first.

    `keep` is applied to the values whose rounding a square root magnifies. A caller that reads
    segments one by one must store those, or the segments may not fit together.
    """
    sin, cos = sincos_small(h)
    # From the start's left or right centre to the goal's.
    left_left, right_right = (x - 2 * sin, y), (x + 2 * sin, y)
    left_right, right_left = (x, y - 2 * cos), (x, y + 2 * cos)
    # Squared centre distances; for opposite circles less 4, written so that nothing cancels.
    ll_square, rr_square = left_left[0] ** 2 + y * y, keep(right_right[0] ** 2 + y * y)
    lr_excess = keep(left_left[0] * right_right[0] + y * (y - 4 * cos))
    rl_excess = keep(left_left[0] * right_right[0] + y * (y + 4 * cos))

    def word(
        letters: str, heading: Array, middle: tuple[Value, ...], exists: Array | bool, pull: Pull
    ) -> Word:
        """Add the first and last arcs, given the heading at the end of the first."""
        first, *inner, last = (_STEERING[letter] for letter in letters)
        turned = sum(side * length for side, length in zip(inner, middle, strict=True) if side)
        return Word(
            letters,
            (first * (heading + h), *middle, last * (h - heading - turned)),
            exists,
            pull._replace(angle=heading + pull.angle),
        )

    def angle_from(along: Value, across: Value, to: tuple[Array, Array]) -> Array:
        return atan2(to[1] * along - to[0] * across, to[0] * along + to[1] * across)

    tangent = root(lr_excess)
    half_bend = atan2(root(rr_square), root(16 - rr_square))
    # 1 - cos of the two equal middle arcs, with a cusp between them and with a cusp either side.
    inner_sag, outer_sag = fused(-lr_excess / (8 + 4 * root(lr_excess + 4))), rl_excess / 16
    inner_sin, outer_sin = root(inner_sag * (2 - inner_sag)), root(outer_sag * (2 - outer_sag))
    inner_arc, outer_arc = atan2(inner_sin, 1 - inner_sag), atan2(outer_sin, 1 - outer_sag)
    rr_tangent, rl_tangent = root(rr_square - 4), root(rl_excess)
    bend_start = atan2(y, right_right[0]) - half_bend
    two_cusps = h >= bend_start + 2 * half_bend  # then the length is just the change of heading
    bend_sin = jnp.where(two_cusps, 0, root(rr_square) * root(16 - rr_square) / 8)
    return [
        word("LSL", atan2(y, left_left[0]), (root(ll_square),), True, Pull(0, 1, 1, 1)),
        word(
            "LSR",
            angle_from(tangent, -2, left_right),
            (tangent,),
            lr_excess >= 0,
            Pull(0, 1, 1, -1),
        ),
        word(
            "RLR",
            bend_start,
            (2 * half_bend,),
            rr_square <= 16,
            Pull(_QUARTER, bend_sin, 1, jnp.where(two_cusps, 1, -1)),
        ),
        word(
            "RLSL",
            atan2(-x, right_left[1]),
            (_QUARTER, root(rl_excess + 4) - 2),
            True,
            Pull(_QUARTER, 1, 1, 1),
        ),
        word(
            "RLSR",
            angle_from(2, rr_tangent, right_right),
            (_QUARTER, rr_tangent - 2),
            rr_square >= 4,
            Pull(_QUARTER, 1, 1, -1),
        ),
        word(
            "LRLR",
            angle_from(inner_sin, inner_sag - 1, left_right),
            (-inner_arc, inner_arc),
            lr_excess <= 0,
            Pull(_QUARTER + inner_arc, inner_sin, -1, -1),
        ),
        word(
            "RLRL",
            angle_from(outer_sin, 1 + outer_sag, right_left),
            (outer_arc, outer_arc),
            (rl_excess >= 0) & (rl_excess <= 32),
            Pull(_QUARTER, outer_sin, 1, -1),
        ),
        word(
            "RLSRL",
            angle_from(2, rl_tangent, right_left),
            (_QUARTER, rl_tangent - 4, _QUARTER),
            rl_excess >= 0,
            Pull(_QUARTER, 1, 1, -1),
        ),
    ]


@jax.custom_jvp
@jax.jit
def shortest(x: Array, y: Array, h: Array) -> Array:
    return functools.reduce(jnp.minimum, (word.length for word in words(x, y, h)))


@shortest.defjvp
def _shortest_jvp(primals: tuple[Array, ...], tangents: tuple[Array, ...]) -> tuple[Array, Array]:
    """Differentiating all eight words instead makes XLA hundreds of times slower."""
    x, y, h = map(stored, primals)
    candidates = words(x, y, h)
    pick = choose([word.length for word in candidates])
    pull = Pull(*(pick(list(field)) for field in zip(*(w.pull for w in candidates), strict=True)))
    first, last = (pick([word.steering[end] for word in candidates]) for end in (0, -1))
    length = stored(shortest(x, y, h))
    regular = (pull.inverse_size > 0) & (length > 0)
    size = jnp.where(regular, 1 / jnp.where(regular, pull.inverse_size, 1), 0)
    (sin, cos), (sin_h, cos_h) = sincos(pull.angle), sincos_small(h)
    by_x, by_y = stored(size * cos), stored(size * sin)
    by_h = pull.first_turn - first * (by_x * cos_h - by_y * sin_h)
    by_h += pull.last_turn - last * (by_x * cos_h + by_y * sin_h)
    by_h = stored(jnp.where(length > 0, by_h, 0))
    return length, by_x * tangents[0] + by_y * tangents[1] + by_h * tangents[2]
