"""Maps, robots, the motion check, PRM* and queries."""

from ._collision import check_motions, clearance
from ._generate import random_city, random_queries, random_world
from ._plans import Costs, Goal, Guarantee, Plan, Status, Trajectory
from ._readers import Scenario, load_map, load_scenarios
from ._robots import Chain, Disc, Point, Polygon, Rectangle, Robot
from ._search import Roadmap, find_path, prm_star, query, solve, state_lattice
from ._worlds import FunctionWorld, GridWorld, ShapeWorld, World

__all__ = [
    "Chain",
    "Costs",
    "Disc",
    "FunctionWorld",
    "Goal",
    "GridWorld",
    "Guarantee",
    "Plan",
    "Point",
    "Polygon",
    "Rectangle",
    "Roadmap",
    "Robot",
    "Scenario",
    "ShapeWorld",
    "Status",
    "Trajectory",
    "World",
    "check_motions",
    "clearance",
    "find_path",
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
