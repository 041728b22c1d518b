"""Prices and speed limits, as shades through which the world shows."""

from typing import Literal

import numpy as np
from matplotlib import colors, transforms
from matplotlib.axes import Axes

from dispertio_jax import planning

_PRICE, _SPEED, _KEEP_OUT = "#e69f00", "#56b4e9", "#b2182b"
_FAINTEST, _STRONGEST = 0.12, 0.45  # opacities
_MOST_PIXELS = 2048


def draw_layer(ax: Axes, layer: planning.MapLayer, kind: Literal["price", "speed"]) -> None:
    rows, columns = layer.values.shape
    stride = 1 + max(rows, columns) // _MOST_PIXELS
    values, colour = (
        np.asarray(layer.values)[::stride, ::stride],
        _SPEED if kind == "speed" else _PRICE,
    )
    is_shaded, pixels = np.isfinite(values) & (values > 0), np.zeros((*values.shape, 4), np.float32)
    if is_shaded.any():
        low, high = values[is_shaded].min(), values[is_shaded].max()
        strengths = low / values[is_shaded] if kind == "speed" else values[is_shaded] / high
        pixels[is_shaded] = colors.to_rgba(colour)
        pixels[is_shaded, 3] = _FAINTEST + (_STRONGEST - _FAINTEST) * strengths
        _name(
            ax,
            colour,
            f"from {low:.3g} m/s" if kind == "speed" else f"up to {high:.3g} more a metre",
        )
    if kind == "price" and np.isinf(values).any():
        pixels[np.isinf(values)] = colors.to_rgba(_KEEP_OUT, _STRONGEST)
        _name(ax, _KEEP_OUT, "keep out")

    frame = {"xlim": ax.get_xlim(), "ylim": ax.get_ylim()} if not ax.get_autoscale_on() else {}
    place = transforms.Affine2D().scale(float(layer.cell)).rotate(float(layer.yaw))
    place.translate(*np.asarray(layer.origin).tolist())
    image = ax.imshow(pixels, origin="lower", extent=(0, columns, 0, rows), zorder=1.5)
    image.set_transform(place + ax.transData)
    x, y = place.transform([(0, 0), (columns, 0), (0, rows), (columns, rows)]).T
    ax.set(**(frame or {"xlim": (x.min(), x.max()), "ylim": (y.min(), y.max())}))


def _name(ax: Axes, colour: str, label: str) -> None:
    """An image has no entry in a legend."""
    ax.plot([], [], "s", color=colour, alpha=_STRONGEST, label=label)
