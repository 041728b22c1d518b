"""The container of saved files: a zip of one JSON header and plain .npy arrays.

Nothing in it can run code, and the zip's checksums reveal damage.
"""

import contextlib
import dataclasses
import io
import json
import math
import zipfile
from collections.abc import Iterator, Mapping
from typing import BinaryIO

import numpy as np

from dispertio_jax import systems
from dispertio_jax._core import (
    AnyArray,
    Json,
    PathLike,
    fingerprint,
    has_fingerprint,
    naming,
    replacing,
)
from dispertio_jax.systems import System
from dispertio_jax.systems._interface import is_built_in

VERSION = 1
MAX_BYTES = 4 * 2**30
_HEADER = "header.json"


def write(path: PathLike, kind: str, header: Json, given: Mapping[str, AnyArray | None]) -> None:
    arrays = {name: array for name, array in given.items() if array is not None}
    header = {"format": f"dispertio {kind}", "version": VERSION, "arrays": list(arrays), **header}
    members = {_HEADER: json.dumps(header, indent=1, allow_nan=False).encode()}
    for name, array in arrays.items():
        buffer = io.BytesIO()
        np.save(buffer, np.ascontiguousarray(array), allow_pickle=False)
        members[f"{name}.npy"] = buffer.getvalue()
    if sum(map(len, members.values())) > MAX_BYTES:
        raise ValueError(f"the {kind} is larger than the limit of {MAX_BYTES:,} bytes")
    with replacing(path) as file, zipfile.ZipFile(file, "w") as archive:
        for name, data in members.items():
            archive.writestr(zipfile.ZipInfo(name), data)  # undated: equal input, equal file


@contextlib.contextmanager
def read(path: PathLike, kind: str) -> Iterator[tuple[Json, dict[str, np.ndarray]]]:
    """The header and arrays. A missing or ill-typed entry used in the block is reported too."""
    with naming(path):
        with open(path, "rb") as file:
            members = _members(file)
        try:
            header = json.loads(members.pop(_HEADER))
            if header["format"] != f"dispertio {kind}":
                raise ValueError(f"it holds {header['format']!r:.40}, not a {kind}")
            if header["version"] > VERSION:
                raise ValueError(
                    f"its format version {header['version']} is newer than this library's "
                    f"{VERSION}; upgrade dispertio-jax"
                )
            yield header, {name: _array(members[f"{name}.npy"]) for name in header["arrays"]}
        except (
            KeyError,
            TypeError,
            IndexError,
            AttributeError,
            RecursionError,
            json.JSONDecodeError,
        ) as error:
            raise ValueError(f"not a whole {kind}: missing or bad entry {error}") from None


def _members(file: BinaryIO) -> dict[str, bytes]:
    try:
        with zipfile.ZipFile(file) as archive:
            if sum(member.file_size for member in archive.infolist()) > MAX_BYTES:
                raise ValueError(f"it claims more than the limit of {MAX_BYTES:,} bytes")
            return {name: archive.read(name) for name in archive.namelist()}
    except Exception as error:  # damage surfaces as a dozen kinds of error from zipfile
        raise ValueError(f"the file is cut off, damaged or of another kind ({error})") from None


def _array(data: bytes) -> np.ndarray:
    """Unlike np.load, this never allocates what a header merely claims."""
    buffer = io.BytesIO(data)
    np.lib.format.read_magic(buffer)
    shape, by_column, dtype = np.lib.format.read_array_header_1_0(buffer)
    if by_column or dtype.kind not in "fiu":
        raise ValueError(f"it holds an array of {dtype}, not of plain numbers")
    if math.prod(shape) * dtype.itemsize != len(data) - buffer.tell():
        raise ValueError(f"an array claims the shape {shape}, which its size does not match")
    return np.frombuffer(data, dtype, offset=buffer.tell()).reshape(shape)


def describe(system: System) -> Json:
    """A built-in system in full; any other by name and digest, since its code is not saved."""
    name = type(system).__name__
    if not is_built_in(system):
        return {"class": name, "digest": fingerprint(system, np.float32)}
    fields = (field.name for field in dataclasses.fields(system) if field.init)  # type: ignore[arg-type]
    return {"class": name, "fields": {n: np.asarray(getattr(system, n)).tolist() for n in fields}}


def restore(description: Json, given: System | None) -> System:
    name = description["class"]
    if "fields" in description:
        kind = getattr(systems, name)
        if not issubclass(kind, System):
            raise ValueError(f"{name} is no kind of system")
        return kind(**description["fields"])
    if given is None:
        raise ValueError(f"it was made for a custom system: pass that {name} as system=")
    if not is_described(given, description):
        raise ValueError(f"it was made for a {name} that differs from {given!r}")
    return given


def is_described(system: System, description: Json) -> bool:
    if "fields" in description:
        return describe(system) == describe(restore(description, None))
    same_name = type(system).__name__ == description["class"]
    return same_name and has_fingerprint(system, description["digest"], np.float32)
