"""YAML, and the messages that ROS's tools print."""

from ._entries import Entry, compose, finite_number
from ._messages import read_messages

__all__ = ["Entry", "compose", "finite_number", "read_messages"]
