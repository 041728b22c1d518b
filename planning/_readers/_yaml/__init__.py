"""YAML, and the messages that ROS's tools print."""

from ._entries import Entry, compose_all, finite_number
from ._messages import read_messages

__all__ = ["Entry", "compose_all", "finite_number", "read_messages"]
