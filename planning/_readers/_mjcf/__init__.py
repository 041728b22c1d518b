"""Arms and scenes from MuJoCo's models."""

from ._load_mjcf import is_mjcf, load_mjcf

__all__ = ["is_mjcf", "load_mjcf"]
