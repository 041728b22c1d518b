"""Maps, robots, the motion check, PRM* and queries."""

from ._collision import check_motions
from ._generate import random_city, random_queries, random_world
from ._plans import Guarantee, Plan, Status, Trajectory
from ._readers import Scenario, load_map, load_scenarios
from ._robots import Chain, Disc, Point, Rectangle, Robot
from ._search import Roadmap, prm_star, query, state_lattice
from ._solve import solve
from ._worlds import FunctionWorld, GridWorld, ShapeWorld, World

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
