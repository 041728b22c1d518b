"""Grey levels from map images, and their reading as occupancy."""

import struct
import warnings
from typing import NamedTuple

import numpy as np
from PIL import Image

from dispertio_jax._core import PathLike
from dispertio_jax.planning._worlds import MAX_CELLS, require_size

_FORMATS = ("PNG", "BMP", "PPM")  # Pillow's name for PBM, PGM and PPM


class Pixels(NamedTuple):
    """Row 0 is the top of the image."""

    grey: np.ndarray  # 0 to 255
    opaque: np.ndarray


def read_pixels(path: PathLike) -> Pixels:
    with open(path, "rb") as file, warnings.catch_warnings():
        warnings.simplefilter("ignore", Image.DecompressionBombWarning)
        try:
            image = Image.open(file, formats=_FORMATS)
            require_size(*image.size)
            image.load()
        except Image.DecompressionBombError:
            raise ValueError(f"the image is too large: the limit is {MAX_CELLS:,} cells") from None
        except Image.UnidentifiedImageError:
            raise ValueError("not a PGM, PNG or BMP image, or its header is damaged") from None
        except (OSError, SyntaxError, EOFError, ValueError, struct.error) as error:
            if "too large" in str(error):
                raise
            raise ValueError(f"the image is truncated or damaged ({error})") from None
    if image.mode.startswith("I"):
        levels = np.asarray(image)
        return Pixels(levels / 257, levels != image.info.get("transparency", -1))
    if image.mode == "F":
        raise ValueError("floating-point images are not supported")
    channels = np.asarray(image.convert("RGBA"))
    return Pixels(channels[..., :3].sum(axis=-1, dtype=np.uint16) / 3, channels[..., 3] == 255)


class Thresholds(NamedTuple):
    """The rule of ROS's map_server, with the defaults of its map saver."""

    occupied: float = 0.65
    free: float = 0.196
    negate: bool = False
    mode: str = "trinary"

    def classify(self, pixels: Pixels) -> tuple[np.ndarray, np.ndarray]:
        """Which pixels are free and which are unknown. Graded ones are neither."""
        if self.mode == "raw":
            level = np.round(pixels.grey)
            return level / 100 <= self.free, level > 100
        occupancy = (pixels.grey if self.negate else 255 - pixels.grey) / 255
        free = (occupancy <= self.free) & pixels.opaque
        between = ~free & (occupancy < self.occupied) & (self.mode == "trinary")
        return free, between | ~pixels.opaque
