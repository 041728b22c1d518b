"""`find_path`, `solve` and `shorten`: each a short list of stages."""

from ._find_path import find_path
from ._shorten import shorten
from ._solve import solve

__all__ = [
    "find_path", "shorten", "solve",
]  # fmt: skip
