"""YAML as the text that was typed. Only the node tree is built, so no tag can run code."""

import math
import re

import yaml

from dispertio_jax._core import Tree


def compose(text: str) -> yaml.Node | None:
    text = re.sub("[\udc80-\udcff]", "\ufffd", text).replace("\t", " ")
    try:
        return yaml.compose(text, yaml.SafeLoader)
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
        return self.fields().get(key, Entry(None, key, self._line))

    def items(self) -> list["Entry"]:
        nodes = self._content(yaml.SequenceNode, "a list") if self else ()
        return [Entry(node, self._name) for node in nodes]

    def text(self) -> str:
        return self._content(yaml.ScalarNode, "a single value").strip()

    def number(self) -> float:
        return finite_number(f"line {self._line}: {self._name}", self.text())

    def numbers(self, count: int, keys: str = "") -> list[float]:
        """From a list, or from `keys` of one letter each."""
        by_key = keys and isinstance(self._node, yaml.MappingNode)
        items = [self[key] for key in keys] if by_key else self.items()
        if len(items) != count:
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
