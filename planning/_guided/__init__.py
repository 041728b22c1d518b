"""Guides through a map: lines for a disc within the robot, and chains of states along them."""

from ._aims import Aims
from ._escape import way_out
from ._fan import in_easy_reach
from ._guide import Guide
from ._threading import ball_query, threading_targets

__all__ = ["Aims", "Guide", "ball_query", "in_easy_reach", "threading_targets", "way_out"]
