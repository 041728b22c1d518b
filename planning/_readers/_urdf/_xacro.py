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


def expand(text: str, path: PathLike, packages: Packages, arguments: Mapping[str, object]) -> str:
    xacro = optional_module("xacro", "arms")
    mappings = {
        name: str(x).lower() if isinstance(x, bool) else str(x) for name, x in arguments.items()
    }
    with _LOCK, _without_ros(packages), contextlib.redirect_stderr(io.StringIO()):
        try:
            xacro.init_stacks(os.path.abspath(path))
            document = xacro.parse(text)
            declared = {
                one.getAttribute("name") for one in document.getElementsByTagName("xacro:arg")
            }
            xacro.process_doc(document, mappings=mappings)
        except Exception as error:  # its expressions fail as any Python may
            cause = " ".join(str(error).split())
            if package := re.search("package://([^/ ]+)", cause):
                raise missing_package(package[1], "a file that xacro needs") from None
            hint = "; give it with xacro= (--xacro NAME=VALUE)" * ("substitution arg" in cause)
            raise ValueError(f"xacro cannot expand it: {cause}{hint}") from None
    if unused := [
        name for name in arguments if name not in declared and f"arg {name})" not in text
    ]:
        raise ValueError(f"it has no xacro argument named {unused[0]}")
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
