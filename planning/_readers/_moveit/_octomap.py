"""The occupied cells of an octomap message. As in MoveIt, unknown space is free."""

import struct
from collections.abc import Iterator, Mapping

import numpy as np

from dispertio_jax.planning._readers._yaml import Entry
from dispertio_jax.planning._worlds._meshes import Mesh, cubes
from dispertio_jax.planning._worlds._scenes import Solid

from ._objects import Place, Thing, frame_of, read_pose

OCTOMAP = "<octomap>"  # its name in an allowed collision matrix
_ROOT = (-(2**15), -(2**15), -(2**15), 2**16)
_NODE_BYTES = {"OcTree": 4, "ColorOcTree": 7}  # of the full format; the log odds come first
_OCCUPIED, _HAS_CHILDREN = 2, 3  # in the binary format
_Cube = tuple[int, int, int, int]  # its lowest corner and its side


def read_octomap(stamped: Entry, frames: Mapping[str, Place]) -> list[Thing]:
    """One object, unless every cell is free."""
    tree = stamped["octomap"].only("header binary id resolution data")
    if (kind := tree["id"].text("OcTree")) not in _NODE_BYTES:
        raise tree["id"].error(f"{kind!r:.40} cannot be read; use {' or '.join(_NODE_BYTES)}")
    if (cell := tree["resolution"].number()) <= 0:
        raise tree["resolution"].error("must be positive")
    numbers = np.array([entry.number() for entry in tree["data"].items()])
    if not np.isin(numbers, range(-128, 256)).all():
        raise tree["data"].error("must be a list of bytes")
    stream = iter((numbers.astype(int) % 256).tolist())
    try:
        found = (
            _binary(stream, _ROOT)
            if tree["binary"].flag()
            else _full(stream, _ROOT, _NODE_BYTES[kind])
        )
        is_whole = next(stream, None) is None
    except (StopIteration, ValueError):
        is_whole = False
    if not is_whole:
        raise tree["data"].error("is damaged or cut short, or else the flag binary is wrong")
    if not found:
        return []
    frame, outer = frames.get(frame_of(stamped), Place(frame_of(stamped), np.eye(4)))
    mesh = Mesh(cell * cubes(np.array(found)[:, :3], np.array(found)[:, 3]))
    solid = Solid("meshes", [], np.eye(4), mesh)
    return [Thing(OCTOMAP, Place(frame, outer @ read_pose(stamped["origin"])), [solid], {})]


def _child(cube: _Cube, number: int) -> _Cube:
    x, y, z, side = cube
    if not (half := side // 2):
        raise ValueError("the tree is too deep")
    return x + half * (number & 1), y + half * (number >> 1 & 1), z + half * (number >> 2), half


def _binary(stream: Iterator[int], cube: _Cube) -> list[_Cube]:
    """A node is two bits for each child."""
    bits, found = next(stream) | next(stream) << 8, []
    for number in range(8):
        if (state := bits >> 2 * number & 3) == _OCCUPIED:
            found.append(_child(cube, number))
        elif state == _HAS_CHILDREN:
            found += _binary(stream, _child(cube, number))
    return found


def _full(stream: Iterator[int], cube: _Cube, size: int) -> list[_Cube]:
    """A node is its value, and a bit for each child."""
    *value, children = [next(stream) for _ in range(size + 1)]
    if not children:
        return [] if struct.unpack_from("<f", bytes(value))[0] < 0 else [cube]
    present = [number for number in range(8) if children >> number & 1]
    return [one for number in present for one in _full(stream, _child(cube, number), size)]
