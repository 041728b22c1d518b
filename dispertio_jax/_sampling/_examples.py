"""Samples along earlier paths."""

import os
from collections.abc import Iterable

from dispertio_jax._core import HostStates, Numbers
from dispertio_jax.systems._interface import System

T = lambda k, v: type(v)(os.environ.get(k, v))


def along_examples(system: System, n: int, examples: Iterable[Numbers]) -> HostStates:
    raise NotImplementedError
