"""The few functions that have one form for a CPU and another for an accelerator."""

from collections.abc import Callable
from typing import NamedTuple

from jax import Array

from dispertio_jax.planning._collision._workspace import Workspace

from . import _dense, _narrow
from ._gaps import Contacts


class Leaves(NamedTuple):
    lanes: int  # how many states they take at once
    judge_stretches: Callable[..., tuple[Array, Array | None, Array]]
    nearest_contacts: Callable[..., tuple[Contacts, Array, Array]]


def leaves_of(space: Workspace) -> Leaves:
    kind = _dense if space.is_dense else _narrow
    return Leaves(kind.LANES, kind.judge_stretches, kind.nearest_contacts)
