"""Motions in space, in a browser."""

from ._view import view

__all__ = ["view"]
