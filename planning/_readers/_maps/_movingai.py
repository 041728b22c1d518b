"""The MovingAI benchmark's map and scenario files."""

from __future__ import annotations

import itertools
import math
import re
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from dispertio_jax._core import PathLike, naming, read_text
from dispertio_jax.planning._worlds import MAX_CELLS, GridWorld, require_size

_FREE, _BLOCKED = b".GS", b"@OTW"
_FIELDS = ("bucket", "map", "width", "height", "start x", "start y", "goal x", "goal y", "length")


def _lines(path: PathLike, limit: int) -> Iterator[tuple[int, str]]:
    """The lines that are not blank, trimmed, with their numbers. They are split off when needed."""
    text, number, place = read_text(path, limit), 1, 0
    for line in re.finditer(r"\S[^\n]*", text):
        number, place = number + text.count("\n", place, line.start()), line.end()
        yield number, line[0].rstrip()


def _whole(text: str, name: str, line: int) -> int:
    if not (digits := re.fullmatch(r"""["']?\+?([0-9]{1,18})(\.0*)?["']?""", text)):
        raise ValueError(f"line {line}: {name} must be a whole number, 0 or more, not {text!r:.40}")
    return int(digits[1])


def read_blocked(path: PathLike) -> np.ndarray:
    """Row 0 is the file's first."""
    lines = _lines(path, 2 * MAX_CELLS + 2**20)
    columns, rows = _read_header(lines)
    body = list(itertools.islice(lines, rows + 1))
    for number, line in body[:rows]:
        if len(line) != columns:
            cause = " (is the file truncated?)" if number == body[-1][0] else ""
            raise ValueError(f"line {number}: {len(line)} cells, but the width is {columns}{cause}")
    if len(body) < rows:
        raise ValueError(f"the map is truncated: {len(body)} rows, but the height is {rows}")
    if len(body) > rows:
        raise ValueError(f"line {body[rows][0]}: more rows than the height of {rows}")
    text = "".join(line for _, line in body).encode("ascii", "replace").upper()
    if strange := re.search(b"[^" + _FREE + _BLOCKED + b"]", text):
        (number, line), column = body[strange.start() // columns], strange.start() % columns
        raise ValueError(f"line {number}, column {column + 1}: unknown terrain {line[column]!r}")
    is_blocked = bytes(byte in _BLOCKED for byte in range(256))
    return np.frombuffer(text.translate(is_blocked), bool).reshape(rows, columns)


def _read_header(lines: Iterator[tuple[int, str]]) -> tuple[int, int]:
    sizes: dict[str, int] = {}
    typed = False
    for number, line in lines:
        key, *rest = re.sub("[\"']", " ", line[:200]).lower().split() or [""]
        value = " ".join(rest)
        if key == "type" and not typed:
            if value != "octile":
                raise ValueError(f"line {number}: type {value!r:.40} is not supported, only octile")
            typed = True
        elif key in {"height", "width"} - set(sizes) and typed:
            sizes[key] = _whole(value, key, number)
        elif (key, value) == ("map", "") and len(sizes) == 2:
            require_size(sizes["width"], sizes["height"])
            return sizes["width"], sizes["height"]
        else:
            missing = [name for name in ("height", "width", "map") if name not in sizes]
            wanted = missing[0] if typed else "type octile"
            raise ValueError(f"line {number}: expected {wanted!r}, got {line!r:.40}")
    raise ValueError("the file is empty or truncated: its header ends before the line 'map'")


@dataclass(frozen=True)
class Scenario:
    """One row of a scenario file. Cells are (column, row); the length is 8-connected, in cells.

    Attributes:
        bucket: the class of its length.
        map_name, width, height: of its map; the sizes are in cells.
        start, goal: their cells.
        optimal_length: in cells.
    """

    bucket: int
    map_name: str
    width: int
    height: int
    start: tuple[int, int]
    goal: tuple[int, int]
    optimal_length: float

    def endpoints(self, world: GridWorld) -> tuple[np.ndarray, np.ndarray]:
        """Return the (x, y) of the centres of the start's cell and the goal's."""
        rows, columns = world.blocked.shape
        if (columns, rows) != (self.width, self.height):
            raise ValueError(
                f"the scenario is for {self.map_name} with {self.width} x {self.height} cells, "
                f"but the map has {columns} x {rows}"
            )
        cells = np.array([self.start, self.goal]) + 0.5
        if not world.y_down:
            cells[:, 1] = rows - cells[:, 1]
        start, goal = world.to_world(cells)
        return start, goal


def scenario_poses(scenarios: list[Scenario], world: GridWorld, seed: int) -> np.ndarray:
    """(rows, start and goal, 3). The files have no headings, so these are drawn from the seed."""
    points = np.array([scenario.endpoints(world) for scenario in scenarios])
    headings = np.random.RandomState(seed).uniform(-np.pi, np.pi, (len(points), 2, 1))
    return np.concatenate([points, headings], axis=-1)


def load_scenarios(path: PathLike) -> list[Scenario]:
    """Read a MovingAI `.scen` file."""
    with naming(path):
        lines = _lines(path, 2**27)
        number, first = next(lines, (1, ""))
        if not re.fullmatch(r"""["']?version["']?\s+["']?1(\.0)?["']*""", first.lower()):
            raise ValueError(f"line {number}: expected 'version 1', got {first!r:.40}")
        return [_scenario(*line) for line in lines]


def _scenario(number: int, line: str) -> Scenario:
    # The map's name may hold spaces, so the numbers are counted from both ends.
    bucket, *rest = line.split(None, 1)
    name, *numbers = "".join(rest).rsplit(None, 7) or [""]
    if len(numbers) != 7 or "\t" in name:
        raise ValueError(f"line {number}: expected the 9 fields {', '.join(_FIELDS)}")
    named = zip((bucket, *numbers[:6]), (_FIELDS[0], *_FIELDS[2:8]), strict=True)
    group, width, height, x0, y0, x1, y1 = (_whole(text, field, number) for text, field in named)
    if max(x0, x1) >= width or max(y0, y1) >= height:
        raise ValueError(f"line {number}: start or goal lies outside the {width} x {height} map")
    try:
        length = float(numbers[6].strip("\"'"))
    except ValueError:
        length = math.nan
    if not 0 <= length < math.inf:
        raise ValueError(f"line {number}: length must be a number like 2.5, not {numbers[6]!r:.40}")
    name = re.split(r"[/\\]", name.strip("\"'"))[-1]
    return Scenario(group, name, width, height, (x0, y0), (x1, y1), length)
