"""The numbers by which an arm's path is pulled taut."""

from typing import NamedTuple

from dispertio_jax.planning._collision._arms import Tolerance


class BandSettings(NamedTuple):
    """Lengths are those of joint space, unless they are in metres. A solid's are scaled to it."""

    # The band is so many straight motions, and its contacts are found at so many states of each.
    motions: int = 24
    probes_a_motion: int = 4
    contacts_a_probe: int = 3
    contacts_of_a_solid: int = 8
    contact_reach: float = 0.06  # metres
    contact_tolerance: Tolerance = Tolerance(metres=0.0005, share=0.3)
    room: float = 0.2  # kept from each contact, in steps between probes
    room_growth: float = 1.6  # after a band has failed its proof
    give: float = 0.01  # of a contact, so that opposite ones can always be met
    # The most that one step moves the arm, in metres, by the levers of its joints.
    longest_stride: float = 0.3
    stride_growth: float = 1.2  # after a step that left the band clear
    stride_decay: float = 0.93  # after one that left it a little way in contact
    stride_cut: float = 0.5  # after one that went too deep, and was taken back
    too_deep: float = 0.025  # metres
    settled: float = 0.001  # A clear band is done once a step changes its length by this share.
    most_steps: int = 32
    most_pushes: int = 100  # in solving one step
    push_tolerance: float = 0.1  # of the room
    most_proofs: int = 4  # of one band
    # The band is pulled again if the shortcuts after it have gained this share of the length.
    worth_a_pull: float = 0.005
    most_pulls: int = 3
    # Before the first pull, shortcuts also join states between the waypoints, so far apart.
    shortcut_spacing: float = 0.2
    worth_a_pass: float = 0.03  # Another pass follows if this share of the length was gained.
    shortcut_decay: float = 0.75  # After a blocked shortcut, the next skips this share as much.


SETTINGS = BandSettings()
