"""How each kind of world and body is drawn."""

from ._layers import draw_layer
from ._space import draw_solid, draw_spheres
from ._worlds import draw_world, pixel_centres

__all__ = ["draw_layer", "draw_solid", "draw_spheres", "draw_world", "pixel_centres"]
