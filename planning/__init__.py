"""Maps, robots, the motion check, PRM* and queries."""

from ._generate import random_city, random_queries, random_world
from ._grid_world import GridWorld
from ._guarantee import Guarantee
from ._maps import load_map
from ._motion_check import check_motions
from ._movingai import Scenario, load_scenarios
from ._plan import Plan, Status, Trajectory
from ._query import query
from ._roadmap import Roadmap, prm_star
from ._robots import Chain, Disc, Point, Rectangle, Robot
from ._shape_world import FunctionWorld, ShapeWorld
from ._solve import solve
from ._state_lattice import state_lattice
from ._world import World

__all__ = [
    "Chain",
    "Disc",
    "FunctionWorld",
    "GridWorld",
    "Guarantee",
    "Plan",
    "Point",
    "Rectangle",
    "Roadmap",
    "Robot",
    "Scenario",
    "ShapeWorld",
    "Status",
    "Trajectory",
    "World",
    "check_motions",
    "load_map",
    "load_scenarios",
    "prm_star",
    "query",
    "random_city",
    "random_queries",
    "random_world",
    "solve",
    "state_lattice",
]
