"""The pixels of map images."""

import struct
import warnings
from collections.abc import Iterator
from typing import TYPE_CHECKING, NamedTuple

import numpy as np
from jaxtyping import Float

from dispertio_jax._core import Indices, PathLike, Values
from dispertio_jax.planning._worlds import MAX_CELLS, require_size

if TYPE_CHECKING:
    from PIL import Image

IMAGE_SUFFIXES = (
    ".pgm",
    ".pbm",
    ".ppm",
    ".pnm",
    ".png",
    ".bmp",
    ".jpg",
    ".jpeg",
    ".tif",
    ".tiff",
    ".gif",
)
_FORMATS = ("PNG", "BMP", "PPM", "JPEG", "TIFF", "GIF")  # PPM stands for PBM and PGM too
_PIXELS_AT_ONCE = 2**20
_MOST_LEVEL = 2**16 - 1


class Runs(NamedTuple):
    """Stretches of equal pixels, in reading order. A map has far fewer of those than pixels."""

    colours: Float[np.ndarray, "n 3"]  # 0 to 255
    alpha: Values
    lengths: Indices
    has_alpha: bool  # whether the image has any way of being translucent


def open_image(path: PathLike) -> "Image.Image":
    from PIL import Image  # slow to import

    with open(path, "rb") as file, warnings.catch_warnings():
        warnings.simplefilter("ignore")  # about sizes, which we limit ourselves, and metadata
        try:
            image = Image.open(file, formats=_FORMATS)
            require_size(*image.size)
            image.load()
        except Image.DecompressionBombError:
            raise ValueError(f"the image is too large: the limit is {MAX_CELLS:,} cells") from None
        except Image.UnidentifiedImageError:
            raise ValueError(
                "not a PGM, PNG, BMP, JPEG, TIFF or GIF image, or its header is damaged"
            ) from None
        except (OSError, SyntaxError, EOFError, ValueError, TypeError, struct.error) as error:
            if "too large" in str(error):
                raise
            raise ValueError(f"the image is truncated or damaged ({error})") from None
    if image.mode == "F":
        raise ValueError("floating-point images are not supported")
    return image


def runs_of(image: "Image.Image") -> Iterator[Runs]:
    """Some rows at a time, from the top."""
    width, height = image.size
    stride, is_deep = max(1, _PIXELS_AT_ONCE // width), image.mode.startswith("I")
    for top in range(0, height, stride):
        rows = image.crop((0, top, width, min(top + stride, height)))
        pixels = np.ravel(rows if is_deep else np.asarray(rows.convert("RGBA")).view(np.uint32))  # type: ignore[arg-type]
        firsts = np.flatnonzero(np.append(True, pixels[1:] != pixels[:-1]))
        values, lengths = pixels[firsts], np.diff(firsts, append=len(pixels))
        if not is_deep:
            channels = values.view(np.uint8).reshape(-1, 4).astype(float)
        elif values.min() < 0 or values.max() > _MOST_LEVEL:
            raise ValueError("images of more than 16 bits are not supported")
        else:
            is_opaque = values != image.info.get("transparency", -1)
            channels = np.column_stack([*[values / 257] * 3, 255 * is_opaque])
        yield Runs(channels[:, :3], channels[:, 3], lengths, image.has_transparency_data)
