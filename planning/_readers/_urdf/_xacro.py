"""Expanding xacro, by ROS's own library."""

import ast
import contextlib
import io
import os
import re
import threading
from collections.abc import Callable, Iterator, Mapping

from dispertio_jax._core import PathLike, optional_module

from ._packages import Packages, missing_package

_LOCK = threading.Lock()  # the library keeps its state in globals
_INNARDS = re.compile(
    r"_.*|(gi|cr|ag|tb)_(frame|code|next)|f_(back|builtins|globals|locals|code)|vars"
)


class Arguments(dict[str, str]):
    """The user's arguments, which note those that any file asks for."""

    def __init__(self, given: Mapping[str, object]) -> None:
        texts = (str(x).lower() if isinstance(x, bool) else str(x) for x in given.values())
        super().__init__(zip(given, texts, strict=True))
        self.unused = list(given)

    def for_one_file(self) -> "Arguments":
        """A file adds its defaults, which the next must not see."""
        own = Arguments(self)
        own.unused = self.unused
        return own

    def note(self, name: object) -> None:
        self.unused[:] = [other for other in self.unused if other != name]

    def __contains__(self, name: object) -> bool:
        self.note(name)
        return super().__contains__(name)

    def __getitem__(self, name: str) -> str:
        self.note(name)
        return super().__getitem__(name)


def expand(text: str, path: PathLike, packages: Packages, arguments: Arguments) -> str:
    xacro = optional_module("xacro", "arms")
    for name in re.findall(r"""(?:\$\(arg |<xacro:arg name=["'])([^)"']+)""", text):
        arguments.note(name)  # It may lie in a branch that is not taken.
    with _LOCK, _without_ros(packages), contextlib.redirect_stderr(io.StringIO()):
        try:
            xacro.init_stacks(os.path.abspath(path))
            document = xacro.parse(text)
            xacro.process_doc(document, mappings=arguments.for_one_file())
        except Exception as error:  # its expressions fail as any Python may
            cause = " ".join(str(error).split())
            if package := re.search("package://([^/ ]+)", cause):
                raise missing_package(package[1], "a file that xacro needs") from None
            hint = "; give it with xacro= (--xacro NAME=VALUE)" * ("substitution arg" in cause)
            raise ValueError(f"xacro cannot expand it: {cause}{hint}") from None
    return document.toxml()


@contextlib.contextmanager
def _without_ros(packages: Packages) -> Iterator[None]:
    """Find packages our way, and keep expressions from reaching into Python itself."""
    from unittest import mock  # slow to import

    xacro, words = (optional_module(name, "arms") for name in ("xacro", "xacro.substitution_args"))

    def find(package: str) -> str:
        """One that is missing may be wanted only by a part that is never read."""
        return str(next(iter(packages.folders(package)), f"package://{package}"))

    def checking(evaluate: Callable[..., object]) -> Callable[..., object]:
        return lambda expression, *names: evaluate(_checked(expression), *names)

    with (
        mock.patch.object(xacro, "safe_eval", checking(xacro.safe_eval)),
        mock.patch.multiple(words, _eval=checking(words._eval), _eval_find=find),
    ):
        yield


def _checked(expression: str) -> str:
    for node in ast.walk(ast.parse(expression.strip(), mode="eval")):
        is_inward = isinstance(node, ast.Attribute) and _INNARDS.fullmatch(node.attr)
        if is_inward or (isinstance(node, ast.Name) and re.fullmatch("__.*|vars", node.id)):
            raise ValueError(f"the expression {expression.strip()!r:.60} reaches into Python")
    return expression
