"""Questions about many motions of an arm. They are taken in turn, each by the same check."""

import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from dispertio_jax._core import for_range, repeat_while, row, with_row
from dispertio_jax.systems._interface import Steered

from ._arms import JointMotion, Workspace, check_motion, on_each_platform
from ._questions import FREE, Ask, Stretches

_BACK_OFF, _MOST_TRIES = 0.75, 4  # of the way to where a motion was blocked
_DENSE_BATCH = 16


@on_each_platform
def answer_questions(
    space: Workspace, ask: Array, motions: Steered, stretches: Stretches
) -> tuple[Array, Array]:
    """Return the answer for each motion, and the work. The least gap counts constraints too."""
    if space.is_dense:
        rows = motions, stretches
        answers, work = lax.map(lambda x: _answer(space, ask, *x), rows, batch_size=_DENSE_BATCH)
        return answers, work.sum(dtype=np.int32)

    def add(index: Array, now: tuple[Array, Array]) -> tuple[Array, Array]:
        answer, work = _answer(space, ask, *row((motions, stretches), index))
        return with_row(now[0], index, answer), now[1] + work

    def add_if_asked(index: Array, now: tuple[Array, Array]) -> tuple[Array, Array]:
        return for_range(index, index + (row(stretches.most, index) > 0).astype(np.int32), add, now)

    first = jnp.asarray(stretches.most), jnp.int32(0)
    return for_range(0, len(stretches.most), add_if_asked, first)


def _answer(
    space: Workspace, ask: Array, steered: Steered, asked: Stretches
) -> tuple[Array, Array]:
    """Narrow a bracket around the answer, by checking the motion again and again.

    For the least gap each try grows the arm by another amount, and otherwise it ends elsewhere.
    """
    motion, is_measuring = JointMotion.of(space.system, steered), ask == Ask.LEAST_GAP.value
    begin, end, extra, tolerance, most = map(jnp.asarray, asked)

    def try_once(now: tuple[Array, ...]) -> tuple[Array, ...]:
        low, high, trial, tries, work = now
        own = space._with(
            floor=jnp.where(is_measuring, trial, space.floor + extra),
            finest=jnp.where(is_measuring, tolerance / 2, space.finest),
        )
        stop = jnp.where(is_measuring, end, begin + trial * (end - begin))
        checked = check_motion(own, motion, begin, stop, with_still_links=True)
        low, high = (
            jnp.where(checked.is_clear, trial, low),
            jnp.where(checked.is_clear, high, trial),
        )
        sooner = _BACK_OFF * abs(checked.blocked_at - begin) / jnp.maximum(abs(end - begin), 1e-30)
        trial = jnp.where(is_measuring, (low + high) / 2, sooner)
        return low, high, trial, tries + 1, work + checked.work

    def goes_on(now: tuple[Array, ...]) -> Array:
        low, high, _, tries, _ = now
        may_retry = (ask == Ask.HOW_FAR.value) & (low == 0) & (tries < _MOST_TRIES)
        is_wide = (high - low > tolerance / 2) & (tries < 64)
        return (most > 0) & ((tries == 0) | jnp.where(is_measuring, is_wide, may_retry))

    top = jnp.where(is_measuring, most, FREE)
    first: tuple[Array, ...] = jnp.zeros_like(top), top, top, jnp.int32(0), jnp.int32(0)
    low, high, _, _, work = repeat_while(goes_on, try_once, first)
    return jnp.minimum(jnp.where(is_measuring, high + tolerance / 2, low), most), work
