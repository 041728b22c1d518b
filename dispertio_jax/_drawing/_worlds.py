"""Each kind of world. One that is not known here is drawn from its `is_free`."""

import functools

import numpy as np
from matplotlib import patches, transforms
from matplotlib.axes import Axes
from matplotlib.collections import PatchCollection
from matplotlib.colors import ListedColormap
from matplotlib.image import AxesImage

from dispertio_jax import planning
from dispertio_jax._core import Flags
from dispertio_jax._geometry import unit_centres

from ._space import draw_scene

_MOST_PIXELS, _PROBED_PIXELS = 2048, 400
_OBSTACLE = "#454a52"


def pixel_centres(lower: np.ndarray, upper: np.ndarray, pixels: int) -> np.ndarray:
    return lower[:2] + unit_centres((pixels, pixels))[:, ::-1] * (upper - lower)[:2]


@functools.singledispatch
def draw_world(world: planning.World, ax: Axes) -> None:
    if world.dim != 2:
        raise ValueError(
            f"only planar worlds and scenes can be drawn, and this has {world.dim} axes"
        )
    lower, upper = np.asarray(world.free_box)
    is_free = np.asarray(world.is_free(pixel_centres(lower, upper, _PROBED_PIXELS)))
    _show(ax, ~is_free.reshape(_PROBED_PIXELS, -1), (lower[0], upper[0], lower[1], upper[1]))
    _frame(ax, world)


@draw_world.register
def _(world: planning.GridWorld, ax: Axes) -> None:
    place = transforms.Affine2D().scale(float(world.cell)).rotate(float(world.yaw))
    rows, columns = world.blocked.shape
    image = _show(ax, _shrunk(np.asarray(world.blocked)), (0, columns, 0, rows))
    image.set_transform(place.translate(*world.origin.tolist()) + ax.transData)
    ax.set_facecolor(_OBSTACLE)
    _frame(ax, world)
    if world.y_down:
        ax.invert_yaxis()


@draw_world.register
def _(world: planning.ShapeWorld, ax: Axes) -> None:
    shapes: list[patches.Patch] = [patches.Circle((x, y), r) for x, y, r in world.discs.tolist()]
    shapes += [patches.Polygon(corners) for corners in world.polygons]
    ax.add_collection(PatchCollection(shapes, color=_OBSTACLE, linewidth=0))
    _frame(ax, world)


draw_world.register(planning.Scene, draw_scene)


def _show(ax: Axes, blocked: Flags, extent: tuple[float, float, float, float]) -> AxesImage:
    shades = ListedColormap(["white", _OBSTACLE])
    return ax.imshow(blocked, origin="lower", extent=extent, cmap=shades, vmin=0, vmax=1)


def _frame(ax: Axes, world: planning.World) -> None:
    lower, upper = np.asarray(world.free_box)
    ax.set(xlim=(lower[0], upper[0]), ylim=(lower[1], upper[1]), aspect="equal")
    ax.set(xlabel="x (m)", ylabel="y (m)")


def _shrunk(blocked: np.ndarray) -> np.ndarray:
    """Matplotlib needs dozens of bytes a pixel. A block of cells shows as blocked if any is."""
    for axis, size in enumerate(blocked.shape):
        if size > _MOST_PIXELS:
            blocked = np.logical_or.reduceat(
                blocked, np.arange(_MOST_PIXELS) * size // _MOST_PIXELS, axis
            )
    return blocked
