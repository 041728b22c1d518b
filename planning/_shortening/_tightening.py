"""Pulling an arm's path taut, by shortcuts and the band in turns.

Each turn proposes a chain of motions, checks it, and takes it if it is clear. So the path is clear
after every turn, and the compiled program holds the motion check once.
"""

import enum
import functools
from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from dispertio_jax._core import (
    AnyArray,
    States,
    branch,
    for_range,
    only_if,
    repeat_while,
    row,
    select,
    stored,
    with_row,
)
from dispertio_jax.planning._collision import Steering, Workspace, check_line, on_each_platform
from dispertio_jax.systems._interface import change_between, is_half_a_turn, short_way

from ._band import tightened
from ._band_settings import SETTINGS
from ._chain import Chain
from ._joint_path import ROOM, JointPath
from ._links import Objective


class _Shortcuts(NamedTuple):
    """A pass along the path, from each waypoint that is kept to the farthest that it sees.

    The kept ones are moved to the front of the path's table as it goes.
    """

    kept: Array  # the row of the last one
    source: Array  # the row where that one was
    aim: Array


class _Band(NamedTuple):
    nodes: States
    before: States  # the last nodes that were not too deep in contact
    last_clear: States  # the last nodes that were clear at all their probes
    length: Array
    room: Array
    stride: Array
    step: Array
    clear_steps: Array
    proofs: Array
    is_ready: Array  # to be proved

    @staticmethod
    def begun(nodes: States, length: Array) -> "_Band":
        room, stride = (jnp.full_like(length, x) for x in (SETTINGS.room, SETTINGS.longest_stride))
        zero = jnp.int32(0)
        return _Band(nodes, nodes, nodes, length, room, stride, zero, zero, zero, jnp.array(False))


class Stage(enum.IntEnum):
    DONE = 0
    SHORTCUTS = 1
    BAND = 2


class Tightening(NamedTuple):
    """The state of the loop."""

    path: JointPath
    length: Array  # as it was when the stage began
    first_length: Array
    stage: Array
    shortcuts: _Shortcuts
    band: _Band
    is_backwards: Array
    pulls: Array
    checked: Array
    work: Array

    @staticmethod
    def blank(space: Workspace, room: int, dtype: np.dtype) -> "Tightening":
        """Return a state with nothing to do. An arm's path always has the same room."""
        dim = space.system.dim
        zero, nothing, no = jnp.int32(0), jnp.zeros((), dtype), jnp.array(False)
        nodes, shortcuts = (
            jnp.zeros((SETTINGS.motions + 1, dim), dtype),
            _Shortcuts(zero, zero, zero),
        )
        path, band = JointPath.blank(dim, dtype), _Band.begun(nodes, nothing)
        return Tightening(path, nothing, nothing, zero, shortcuts, band, no, zero, zero, zero)

    @property
    def room(self) -> int:
        return ROOM

    @property
    def first_checks(self) -> Array:
        return 0 * self.checked

    def is_optimal(self, objective: Objective | None) -> Array:
        """Another goal may be nearer, even if the path is one motion."""
        return jnp.array(False)

    def along(self, space: Workspace, chain: Chain, is_wanted: AnyArray) -> "Tightening":
        """Begin with a chain whose motions are all clear, and that fits the table."""
        rows = jnp.asarray(chain.nodes[:ROOM, :-3])

        def unwrap(index: Array, states: States) -> States:
            change = row(rows, index) - row(states, index - 1)
            whole_turns = short_way(space.system, change) - change
            return with_row(states, index, stored(row(rows, index) + whole_turns))

        size = jnp.asarray(chain.size)
        return self.begun(space, None, for_range(1, size, unwrap, rows), size, is_wanted)

    def begun(
        self,
        space: Workspace,
        objective: Objective | None,
        states: States,
        size: Array,
        is_wanted: AnyArray,
    ) -> "Tightening":
        """Begin with a clear path. A single motion of half a turn gets a waypoint in its middle."""
        change = states[1] - states[0]
        is_split = (size == 2) & is_half_a_turn(space.system, change) & space.unwraps
        middle, goal = stored(
            jnp.where(is_split, jnp.stack([states[0] + change / 2, states[1]]), states[1:3])
        )
        path = JointPath(
            with_row(with_row(states, 1, middle), 2, goal), size + is_split.astype(np.int32)
        )
        length = jnp.where(size > 0, path.length(space.system), jnp.inf)
        has_corners = is_wanted & (path.size > 2)
        return self._replace(
            path=path,
            length=length,
            first_length=length,
            stage=jnp.where(has_corners, Stage.SHORTCUTS.value, jnp.int32(Stage.DONE.value)),
            shortcuts=_first_shortcut(path),
            pulls=jnp.int32(0),
            is_backwards=jnp.array(False),
        )

    @property
    def is_done(self) -> Array:
        return self.stage == Stage.DONE.value

    @property
    def is_pulling(self) -> Array:
        return (self.stage == Stage.BAND.value) & ~self.band.is_ready

    def so_far(self, steering: Steering) -> tuple[JointPath, float]:
        """Return the clear path between two turns and its length, for a state on the host."""
        states = np.asarray(self.path.states)[: int(self.path.size)]
        if self.stage == Stage.SHORTCUTS:  # The table has a gap between what is kept and the rest.
            kept, source = int(self.shortcuts.kept), int(self.shortcuts.source)
            states = np.delete(states, np.arange(kept + 1, source + 1), axis=0)
        states = states[::-1] if self.is_backwards else states
        length = steering.steer(states[:-1], states[1:]).length.sum()
        return self.path._replace(states=states, size=len(states)), float(length)  # type: ignore[arg-type]

    def continued(
        self, space: Workspace, objective: Objective | None, to_beat: Array, most_work: Array
    ) -> "Tightening":
        """Go on until the path is as short as it will get, or the work has grown to `most_work`."""

        def pull_and_check(now: Tightening) -> Tightening:
            return _check_proposals(space, _pull_the_band(space, now, most_work), most_work)

        return repeat_while(lambda now: ~now.is_done & (now.work < most_work), pull_and_check, self)


@on_each_platform
def _pull_the_band(space: Workspace, now: Tightening, most_work: Array) -> Tightening:
    return repeat_while(
        lambda now: now.is_pulling & (now.work < most_work),
        functools.partial(_band_stepped, space),
        now,
    )


@on_each_platform
def _check_proposals(space: Workspace, now: Tightening, most_work: Array) -> Tightening:
    def goes_on(now: Tightening) -> Array:
        return ~now.is_done & ~now.is_pulling & (now.work < most_work)

    return repeat_while(goes_on, functools.partial(_check_once, space), now)


def _check_once(space: Workspace, now: Tightening) -> Tightening:
    """Try one shortcut, or prove the band."""
    is_band = now.stage == Stage.BAND.value
    origin = stored(row(now.path.states, now.shortcuts.kept))
    change = stored(_shortcut(space, now))
    shortcut = origin[None] + change[None] * (np.arange(SETTINGS.motions + 1) > 0)[:, None].astype(
        change.dtype
    )
    chain = JointPath(jnp.where(is_band, now.band.last_clear, shortcut), jnp.int32(2))
    is_the_next = now.shortcuts.aim == now.shortcuts.source + 1
    count = jnp.where(is_band, SETTINGS.motions, (~is_the_next).astype(np.int32))

    def check_next(motion: Array, found: tuple[Array, Array, Array]) -> tuple[Array, Array, Array]:
        checked = check_line(
            space, row(chain.states, motion), chain.change(motion), jnp.array(False)
        )
        return checked.is_clear, found[1] + 1, found[2] + checked.work

    is_ambiguous = is_half_a_turn(space.system, change)
    first = is_band | is_the_next | ~is_ambiguous, now.checked, now.work + 1
    is_clear, checked, work = for_range(0, count, check_next, first, lambda _, found: found[0])
    now = now._replace(checked=checked, work=work)

    now = only_if(is_band, lambda now: _after_a_proof(space, now, is_clear), now)
    return only_if(
        ~is_band, lambda now: _after_a_shortcut(space, now, origin + change, is_clear), now
    )


def _first_shortcut(path: JointPath) -> _Shortcuts:
    return _Shortcuts(jnp.int32(0), jnp.int32(0), path.size - 1)


def _shortcut(space: Workspace, now: Tightening) -> Array:
    kept, _, aim = now.shortcuts
    return change_between(space.system, row(now.path.states, kept), row(now.path.states, aim))


def _after_a_shortcut(space: Workspace, now: Tightening, end: Array, is_clear: Array) -> Tightening:
    (kept, source, aim), (states, size) = now.shortcuts, now.path
    skipped = (SETTINGS.shortcut_decay * (aim - source).astype(np.float32)).astype(np.int32)
    nearer = _Shortcuts(kept, source, source + jnp.maximum(skipped, 1))
    onwards = _Shortcuts(kept + 1, aim, size - 1)
    states = with_row(states, kept + 1, jnp.where(is_clear, end, stored(row(states, kept + 1))))
    now = now._replace(path=JointPath(states, size), shortcuts=select(is_clear, onwards, nearer))
    return only_if(is_clear & (aim == size - 1), functools.partial(_after_a_pass, space), now)


def _after_a_pass(space: Workspace, now: Tightening) -> Tightening:
    """Passes go in turns from either end. The last is from the start."""
    path = now.path._replace(size=now.shortcuts.kept + 1)
    length = path.length(space.system)
    is_gaining = (
        (now.pulls == 0) & (path.size > 2) & (length < (1 - SETTINGS.worth_a_pass) * now.length)
    )

    def pass_again() -> Tightening:
        back = path.backwards(
            space.system,
            jnp.maximum(SETTINGS.shortcut_spacing * space.body.unit, 2 * length / ROOM),
        )
        return now._replace(
            path=back,
            length=length,
            shortcuts=_first_shortcut(back),
            is_backwards=~now.is_backwards,
        )

    return branch(
        is_gaining | now.is_backwards,
        [lambda: _after_the_shortcuts(space, now, path, length), pass_again],
    )


def _after_the_shortcuts(
    space: Workspace, now: Tightening, path: JointPath, length: Array
) -> Tightening:
    """A band that has settled may have come past an obstacle that it could then skip."""
    has_gained = (now.pulls == 0) | (length < (1 - SETTINGS.worth_a_pull) * now.length)
    pulls_again = has_gained & (path.size > 2) & (now.pulls < SETTINGS.most_pulls)
    return now._replace(
        path=path,
        length=length,
        stage=jnp.where(pulls_again, Stage.BAND.value, jnp.int32(Stage.DONE.value)),
        band=_Band.begun(path.evenly(space.system, length, SETTINGS.motions), length),
        pulls=now.pulls + 1,
    )


def _band_stepped(space: Workspace, now: Tightening) -> Tightening:
    band = now.band
    room = band.room * band.length / (SETTINGS.motions * SETTINGS.probes_a_motion)
    moved, least_gap, work = tightened(space, band.nodes, room, band.stride)
    was_clear, was_too_deep = least_gap > 0, (least_gap < -SETTINGS.too_deep) & (band.step > 0)
    factor = jnp.where(
        was_clear,
        SETTINGS.stride_growth,
        jnp.where(was_too_deep, SETTINGS.stride_cut, SETTINGS.stride_decay),
    )
    moved = jnp.where(was_too_deep, (band.before + band.nodes) / 2, moved)
    path = JointPath(stored(moved), jnp.int32(len(moved)))
    length, clear_steps = path.length(space.system), band.clear_steps + was_clear.astype(np.int32)
    has_settled = (
        was_clear & (clear_steps > 1) & (abs(length - band.length) < SETTINGS.settled * length)
    )
    band = band._replace(
        nodes=path.evenly(space.system, length, SETTINGS.motions),
        before=jnp.where(was_too_deep, band.before, band.nodes),
        stride=jnp.minimum(band.stride * factor, SETTINGS.longest_stride),
        last_clear=jnp.where(was_clear, band.nodes, band.last_clear),
        length=length,
        step=band.step + 1,
        clear_steps=clear_steps,
        is_ready=has_settled | (band.step + 1 >= SETTINGS.most_steps + 4 * band.proofs),
    )
    return now._replace(band=band, work=now.work + work + 1)


def _after_a_proof(space: Workspace, now: Tightening, is_clear: Array) -> Tightening:
    """Take a band that is clear and shorter. If it is not clear, pull on with more room."""
    band = now.band
    length = JointPath(band.last_clear, jnp.int32(len(band.nodes))).length(space.system)
    is_taken = is_clear & (length < now.length)
    front = jnp.where(is_taken, band.last_clear, stored(now.path.states[: len(band.nodes)]))
    states = lax.dynamic_update_slice_in_dim(now.path.states, front, 0, 0)
    path = JointPath(states, jnp.where(is_taken, len(front), now.path.size))
    tries_again = ~is_clear & (band.proofs + 1 < SETTINGS.most_proofs)
    stage = jnp.where(tries_again, Stage.BAND.value, jnp.int32(Stage.DONE.value))
    return now._replace(
        path=path,
        length=jnp.where(is_taken, length, now.length),
        stage=jnp.where(is_taken, Stage.SHORTCUTS.value, stage),
        shortcuts=_first_shortcut(path),
        band=band._replace(
            room=band.room * SETTINGS.room_growth,
            clear_steps=jnp.int32(0),
            proofs=band.proofs + 1,
            is_ready=jnp.array(False),
        ),
    )
