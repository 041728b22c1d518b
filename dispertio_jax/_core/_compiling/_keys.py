"""What a compiled program depends on, as text. Whatever cannot be told for sure is refused."""

import dataclasses
import enum
import functools
import os
import platform
import re
import sys
import types
from pathlib import Path

import jax
import jaxlib.version
import numpy as np
from jaxlib import xla_client

from dispertio_jax._core._devices import current_device
from dispertio_jax._core._pytree import Notes
from dispertio_jax._core._sources import is_our_file

_PLAIN = (type(None), bool, int, float, str, bytes)


class Unsure(Exception):
    """The value is, or holds, code or state that is not the library's own."""


def surroundings() -> tuple[object, ...]:
    """Return all that the compiler heeds besides a program's text and its options."""
    device = current_device()
    return (
        (jax.__version__, jaxlib.version.__version__, device.client.platform_version),
        (device.platform, device.device_kind, device.id, device.client.device_count()),
        _processor(),
        # XLA reads its flags once, so the environment may no longer tell them.
        xla_client.CompileOptions().SerializeAsString(),
        [os.environ.get(name) for name in ("XLA_FLAGS", "LIBTPU_INIT_ARGS")],
        sorted((name, repr(value)) for name, value in jax.config.values.items()),
    )


@functools.cache
def _processor() -> list[str]:
    """Machines that share a home folder may differ in their instruction sets."""
    try:
        with open("/proc/cpuinfo") as file:
            first = file.read(2**14).partition("\n\n")[0]
    except OSError:
        first = ""
    facts = re.findall(r"^(?:model|flags|Features|CPU part|isa).*", first, re.MULTILINE)
    return [platform.machine(), *(facts or [platform.node(), platform.processor()])]


def described(value: object) -> object:
    """Return nested texts that tell a static value from any other, given the library's code."""
    kind = type(value)
    if kind in _PLAIN or isinstance(value, np.dtype):
        return repr(value)
    if kind is Notes:  # No trace sees them.
        return "notes"
    if isinstance(value, jax.tree_util.PyTreeDef):
        return described(value.node_data()), [described(child) for child in value.children()]
    if isinstance(value, type | types.FunctionType):
        return _name_of(value)
    if isinstance(value, enum.Enum):
        return _name_of(kind), value.name
    if isinstance(value, tuple | list):
        return _name_of(kind), [described(item) for item in value]
    if dataclasses.is_dataclass(value):
        fields = (getattr(value, field.name) for field in dataclasses.fields(value))
        return _name_of(kind), [described(field) for field in fields]
    raise Unsure


def _name_of(definition: type | types.FunctionType) -> str:
    if definition in (tuple, list, dict, type(None)):
        return definition.__name__
    module, name = definition.__module__, definition.__qualname__
    # What is made within a function may close over anything.
    if not module.startswith("dispertio_jax.") or "<" in name or _is_patched(definition):
        raise Unsure
    return f"{module}.{name}"


def _is_patched(definition: type | types.FunctionType) -> bool:
    """Tell whether a program has put its own code in the place of ours."""
    if not isinstance(definition, type):
        return _is_foreign(definition)
    if getattr(sys.modules.get(definition.__module__), definition.__name__, None) is not definition:
        return True
    ours = (base for base in definition.__mro__ if base.__module__.startswith("dispertio_jax."))
    return any(_is_foreign(member) for base in ours for member in vars(base).values())


def _is_foreign(member: object) -> bool:
    for holder in ("fget", "func", "__func__"):  # properties and methods of the class
        member = getattr(member, holder, member)
    if not isinstance(member, types.FunctionType) or is_our_file(member.__code__.co_filename):
        return False
    # Python itself writes some methods of dataclasses, tuples and enums.
    home = Path(member.__code__.co_filename)
    is_pythons = Path(os.__file__).parent in home.parents[:2]
    return not (is_pythons or member.__name__.startswith("__"))
