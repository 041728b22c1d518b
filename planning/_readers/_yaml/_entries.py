"""YAML as the text that was typed. Only the node tree is built, so no tag can run code."""

import base64
import contextlib
import functools
import itertools
import math
import re
from collections.abc import Iterator

import yaml

from dispertio_jax._core import Tree

# The C parser is ten times as fast, but overflows its stack on deep nesting.
_MOST_NESTING = 200
_FAST_LOADER = getattr(yaml, "CSafeLoader", yaml.SafeLoader)
TAG = "tag:yaml.org,2002:"
_PLAIN_TAGS = [
    "str",
    "int",
    "float",
    "bool",
    "null",
    "binary",
    "timestamp",
    "seq",
    "map",
    "merge",
    "value",
]
_RADIANS_IN = {"!degrees": math.pi / 180, "!radians": 1.0}  # as xacro reads them


def compose_all(text: str) -> list[yaml.Node]:
    """Return a node for each document. What is tagged as degrees comes in radians."""
    text, depth, has_tags = _plain(text), 0, False
    with _explaining():
        for event in yaml.parse(text, _FAST_LOADER):
            depth += isinstance(event, yaml.CollectionStartEvent)
            depth -= isinstance(event, yaml.CollectionEndEvent)
            has_tags |= getattr(event, "tag", None) is not None
            if depth > _MOST_NESTING:
                raise RecursionError
        documents = list(yaml.compose_all(text, _FAST_LOADER))
    if has_tags:
        _resolve_tags(documents)
    return documents


def _resolve_tags(documents: list[yaml.Node]) -> None:
    waiting, seen = list(documents), set()
    while waiting:
        if id(node := waiting.pop()) in seen:  # through an alias
            continue
        seen.add(id(node))
        where = f"line {node.start_mark.line + 1}"
        if node.tag in _RADIANS_IN and isinstance(node, yaml.ScalarNode):
            angle = finite_number(f"{where}: {node.tag}", node.value) * _RADIANS_IN[node.tag]
            node.tag, node.value = f"{TAG}float", repr(angle)
        elif node.tag.removeprefix(TAG) not in _PLAIN_TAGS:
            raise ValueError(
                f"{where}: the tag {node.tag.replace(TAG, '!!')} cannot be read; only a number "
                f"may have one, and only {' or '.join(_RADIANS_IN)}"
            )
        elif isinstance(node, yaml.CollectionNode):
            is_a_map = isinstance(node, yaml.MappingNode)
            waiting += itertools.chain(*node.value) if is_a_map else node.value


def _plain(text: str) -> str:
    return re.sub("[\udc80-\udcff]", "\ufffd", text).replace("\t", " ")


@contextlib.contextmanager
def _explaining() -> Iterator[None]:
    try:
        yield
    except (yaml.YAMLError, RecursionError) as error:
        mark = getattr(error, "problem_mark", None)
        problem = getattr(error, "problem", None) or getattr(error, "reason", "nested too deeply")
        line = f"line {mark.line + 1}: " if mark else ""
        raise ValueError(f"{line}bad YAML: {problem}") from None


class Entry:
    """A value that knows its key and line, for errors."""

    def __init__(self, node: yaml.Node | None, name: str = "the file", line: int = 1) -> None:
        is_null = node is not None and node.tag.endswith(":null")
        self._node, self._name = None if is_null else node, name
        self._line = line if node is None else node.start_mark.line + 1

    def __bool__(self) -> bool:
        return self._node is not None and bool(self._node.value)

    def error(self, cause: str) -> ValueError:
        return ValueError(f"line {self._line}: {self._name} {cause}")

    def _content(self, kind: type[yaml.Node], wanted: str) -> Tree:
        if not isinstance(self._node, kind):
            raise self.error("is missing" if self._node is None else f"must be {wanted}")
        return self._node.value

    def only(self, keys: str) -> "Entry":
        """Itself, unless a key that is not among these holds something."""
        for key, entry in self.fields.items():
            if key not in keys.split() and entry:
                raise entry.error(
                    f"cannot be read; {self._name} may have {', '.join(keys.split())}"
                )
        return self

    @functools.cached_property
    def fields(self) -> dict[str, "Entry"]:
        found: dict[str, Entry] = {}
        for key, node in self._content(yaml.MappingNode, "lines of 'key: value'") if self else ():
            name = Entry(key, "a key").text().lower()
            if name == "<<" or name in found:
                raise Entry(key, name).error(
                    "is given twice, or merges other keys; write each once"
                )
            found[name] = Entry(node, name)
        return found

    def __getitem__(self, key: str) -> "Entry":
        return self.fields.get(key, Entry(None, key, self._line))

    def items(self) -> list["Entry"]:
        is_elided = isinstance(self._node, yaml.ScalarNode) and self._node.value.startswith("<")
        nodes = self._content(yaml.SequenceNode, "a list") if self and not is_elided else ()
        if is_elided or (nodes and nodes[-1].value == "..."):
            raise self.error("was cut short in printing; echo the message with --full-length")
        return [Entry(node, self._name) for node in nodes]

    @property
    def has_keys(self) -> bool:
        return isinstance(self._node, yaml.MappingNode)

    @property
    def is_list(self) -> bool:
        return isinstance(self._node, yaml.SequenceNode)

    def text(self, default: str | None = None) -> str:
        if default is not None and not self:
            return default
        return self._content(yaml.ScalarNode, "a single value").strip()

    def flag(self) -> bool:
        if (text := self.text("false").lower()) not in ("true", "false", "1", "0"):
            raise self.error(f"must be true or false, not {text!r:.40}")
        return text in ("true", "1")

    def choice(self, *names: str) -> str:
        """One of a message's constants, by its name or its number. ROS 2 prints a byte raw."""
        text = self.text("0")
        if self._node is not None and self._node.tag.endswith(":binary"):
            text = base64.b64decode(text).decode("latin-1")
        text = str(ord(text)) if len(text) == 1 and text < " " else text.lower()
        name = dict(zip(map(str, range(len(names))), names, strict=True)).get(text, text)
        if not name or name not in names:
            raise self.error(f"{text!r:.40} cannot be read; use {', '.join(filter(None, names))}")
        return name

    def number(self, default: float | None = None) -> float:
        if default is not None and not self:
            return default
        return finite_number(f"line {self._line}: {self._name}", self.text())

    def numbers(self, count: int, keys: str = "") -> list[float]:
        """From a list, or from `keys` of one letter each."""
        if keys and self.has_keys:  # as in ROS, a key that is left out is zero
            return [self.only(" ".join(keys))[key].number(0.0) for key in keys]
        if len(items := self.items()) != count:
            raise self.error(f"must have {count} numbers, not {len(items)}")
        return [item.number() for item in items]


def finite_number(name: str, text: str) -> float:
    try:
        number = float(text.replace("\u2212", "-"))
    except ValueError:
        number = math.nan
    if not math.isfinite(number):
        hint = "; write decimals with a point" if "," in text else ""
        raise ValueError(f"{name} must hold finite numbers, got {text!r:.40}{hint}")
    return number
