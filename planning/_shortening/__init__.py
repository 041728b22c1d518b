"""Making a path cheaper: for any system by detours, and for an arm by an elastic band."""

from ._band import band_knows_the_length
from ._chain import Chain
from ._joint_path import ROOM, JointPath
from ._links import Objective
from ._refining import Refining
from ._table import Layout, PathTable
from ._tightening import Tightening

__all__ = [
    "ROOM",
    "Chain",
    "JointPath",
    "Layout",
    "Objective",
    "PathTable",
    "Refining",
    "Tightening",
    "band_knows_the_length",
]
