"""ROS messages as its tools print them: YAML documents, or the `repr` of a service's response."""

import ast
import re

import yaml

from dispertio_jax._core import PathLike, read_text

from ._entries import TAG, Entry, compose_all

_MOST_BYTES = 2**26
_CHATTER = r"(?m)\A(?:(?:WARNING:|\[(?:WARN|INFO)\]|waiting for |requester:|response:$|$).*\n)+"


def read_messages(path: PathLike) -> list[Entry]:
    text = re.sub(_CHATTER, lambda lines: "\n" * lines[0].count("\n"), read_text(path, _MOST_BYTES))
    if re.match(r"\s*\w+\.(msg|srv|action)\.\w+\(", text):
        try:
            return [Entry(_as_node(ast.parse(text, mode="eval").body))]
        except (SyntaxError, RecursionError, MemoryError) as error:
            raise ValueError(f"the printed message is cut off or damaged: {error}") from None
    return [entry for entry in map(Entry, compose_all(text)) if entry]


def _as_node(value: ast.expr) -> yaml.Node:
    """Nothing is evaluated."""
    mark = yaml.Mark("", 0, value.lineno - 1, 0, None, 0)  # type: ignore[arg-type]
    match value:
        case ast.Call(func=ast.Name(id="array"), args=[*_, ast.List() as items]):
            return _as_node(items)
        case ast.Call(func=ast.Name(id="array"), args=[ast.Constant()]):
            return yaml.SequenceNode(TAG + "seq", [], mark)
        case ast.Call(args=[], keywords=fields):
            pairs = [(yaml.ScalarNode(TAG + "str", f.arg, mark), _as_node(f.value)) for f in fields]
            return yaml.MappingNode(TAG + "map", pairs, mark)
        case ast.List(elts=items):
            return yaml.SequenceNode(TAG + "seq", list(map(_as_node, items)), mark)
        case ast.Constant(value=str(text)):
            return yaml.ScalarNode(TAG + "str", text, mark)
        case ast.Constant(value=bytes(data)):
            return yaml.ScalarNode(TAG + "str", data.decode("latin-1"), mark)
    return yaml.ScalarNode(TAG + "str", ast.unparse(value), mark)
