"""The numbers that shortening goes by."""

from typing import NamedTuple


class ShorteningSettings(NamedTuple):
    """Lengths are those of joint space, unless they are in metres."""

    # The band is so many straight motions, and its contacts are found at so many states of each.
    motions: int = 24
    probes_a_motion: int = 4
    contacts_a_probe: int = 3
    contact_reach: float = 0.1  # metres
    contact_tolerance: float = 0.001  # metres
    room: float = 0.2  # kept from each contact, in steps between probes
    room_growth: float = 1.6  # after a band has failed its proof
    stiffness: float = 0.05  # against moving at all, beside the band's own tension of one
    give: float = 0.01  # of a contact, so that opposite ones can always be met
    first_stride: float = 0.1  # the most that one step moves the band, as a share of its length
    stride_decay: float = 0.93
    settled: float = 0.001  # A clear band is done once a step changes its length by this share.
    most_steps: int = 32
    most_pushes: int = 100  # in solving one step
    push_tolerance: float = 0.1  # of the room
    most_proofs: int = 4  # of one band
    # The band is pulled again if the shortcuts after it have gained this share of the length.
    worth_a_pull: float = 0.005
    most_pulls: int = 3
    shortcut_decay: float = 0.66  # After a blocked shortcut, the next skips this share as much.


SETTINGS = ShorteningSettings()
import os

SETTINGS = SETTINGS._replace(**eval("dict(%s)" % os.environ.get("SS", "")))  # TUNING
