"""The gaps of a robot that stands still."""

from ._clearance import clearance, contact_at

__all__ = [
    "clearance",
    "contact_at",
]
