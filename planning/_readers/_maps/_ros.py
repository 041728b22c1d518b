"""The YAML description of a ROS map_server map."""

import re
from pathlib import Path
from typing import NamedTuple, TypeAlias

import yaml

from dispertio_jax._core import PathLike, match_loosely, read_text
from dispertio_jax.planning._readers._yaml import compose_all, finite_number

from ._occupancy import Thresholds

_Value: TypeAlias = str | list[str | None] | None
_TRUTH = {"true": True, "yes": True, "on": True, "false": False, "no": False, "off": False}


class Description(NamedTuple):
    image: Path
    resolution: float
    origin: tuple[float, ...]  # x, y, yaw
    thresholds: Thresholds


def read_description(path: PathLike) -> Description:
    keys = _read_keys(path)
    for key in ("image", "resolution", "origin", "occupied_thresh", "free_thresh"):
        if key not in keys:
            raise ValueError(f"the key {key} is missing")
    resolution = _number("resolution", keys["resolution"])
    if resolution <= 0:
        raise ValueError(f"resolution must be positive, got {resolution:g}")
    if not isinstance(corner := keys["origin"], list) or len(corner) != 3:
        raise ValueError("origin must be a list of three numbers, [x, y, yaw]")
    origin = tuple(_number("origin", value) for value in corner)

    free, occupied = (_number(key, keys[key]) for key in ("free_thresh", "occupied_thresh"))
    if not 0 <= free <= occupied <= 1:
        raise ValueError(
            f"0 <= free_thresh <= occupied_thresh <= 1 must hold, got {free:g} and {occupied:g}"
        )
    negate = _text("negate", keys.get("negate", "0")).lower()
    if negate not in _TRUTH and _number("negate", negate) not in (0, 1):
        raise ValueError(f"negate must be 0, 1, true or false, got {negate!r}")
    mode = _text("mode", keys.get("mode", "trinary")).lower()
    if mode not in ("trinary", "scale", "raw"):
        raise ValueError(f"mode must be trinary, scale or raw, got {mode!r:.40}")
    negated = _TRUTH[negate] if negate in _TRUTH else float(negate) == 1
    image = _find_image(Path(path).parent, _text("image", keys["image"]))
    return Description(image, resolution, origin, Thresholds(occupied, free, negated, mode))


def _read_keys(path: PathLike) -> dict[str, _Value]:
    text = read_text(path, 2**20).replace("\t", " ")
    text = re.sub(r"\A%YAML:1\.0", "", text)  # OpenCV's header
    text = re.sub(r'(?im)^ *image *: *"[^"\n]*"', _with_slashes, text)
    root, *others = compose_all(text) or [None]
    if others or not isinstance(root, yaml.MappingNode):
        raise ValueError("expected lines of 'key: value', with the keys image, resolution and more")
    keys: dict[str, _Value] = {}
    for key_node, node in root.value:
        key, line = str(_scalar(key_node)).lower(), key_node.start_mark.line + 1
        is_list = isinstance(node, yaml.SequenceNode)
        value = [_scalar(item) for item in node.value] if is_list else _scalar(node)
        if keys.setdefault(key, value) != value:
            raise ValueError(f"line {line}: {key} is given twice, with different values")
    return keys


def _with_slashes(quoted: re.Match[str]) -> str:
    """In double quotes, take a backslash for Windows' separator unless it spells an accent."""
    return re.sub(r"\\\\|\\(?!x[89A-F][0-9A-F]|u[0-9A-Fa-f]{4})", "/", quoted[0])


def _scalar(node: yaml.Node) -> str | None:
    return node.value.strip() if isinstance(node, yaml.ScalarNode) else None


def _text(key: str, value: _Value) -> str:
    if not isinstance(value, str) or not value:
        raise ValueError(f"{key} must be a single value")
    return value


def _number(key: str, value: _Value) -> float:
    return finite_number(key, _text(key, value))


def _find_image(folder: Path, name: str) -> Path:
    """The named file, forgiving what differs between the systems that save and read maps."""
    if "\ufffd" in name:
        raise ValueError(f"image {name!r} is not UTF-8 text; save the file as UTF-8")
    portable = Path(name.replace("\\", "/"))
    places = [folder / name, folder / portable]
    if portable.is_absolute() or re.match("[A-Za-z]:", name):
        places.append(folder / portable.name)  # written on another machine, then copied with it
    for place in places:
        if found := match_loosely(place):
            return found
    raise ValueError(f"image {name!r} was not found at {folder / portable}")
