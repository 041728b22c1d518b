"""Bodies whose motions are known, and ways to get past them."""

from ._dodging import Dodging
from ._moving import Moving, traffic_of
from ._traffic import Traffic

__all__ = ["Dodging", "Moving", "Traffic", "traffic_of"]
