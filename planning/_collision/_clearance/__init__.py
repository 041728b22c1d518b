"""The gaps of a robot that stands still."""

from ._clearance import Contact, clearance, contact_at, gaps_at

__all__ = [
    "Contact",
    "clearance",
    "contact_at",
    "gaps_at",
]
