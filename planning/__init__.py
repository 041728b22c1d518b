"""Maps, robots, the motion check, PRM* and queries."""

from ._arms import Arm
from ._collision import check_motions, clearance
from ._generate import random_city, random_queries, random_world
from ._plans import Costs, Goal, Guarantee, Plan, Report, Route, StageReport, Status, Trajectory
from ._readers import (
    ParkingCase,
    Scenario,
    load_limits,
    load_map,
    load_moveit,
    load_request,
    load_scenarios,
    load_scene,
    load_shapes,
    load_tpcap,
    load_urdf,
)
from ._roadmaps import Roadmap, prm_star, query, state_lattice
from ._robots import Chain, Core, Disc, Point, Polygon, Rectangle, Robot, Segments, check_robot
from ._scenes import Scene
from ._solve import find_path, shorten, solve
from ._timing import AxisLimits, Samples, Timed, VehicleLimits
from ._traced import CostToGo, Skeleton, cost_to_go, find_route, route, skeleton, stack
from ._worlds import Field, FunctionWorld, GridWorld, ShapeWorld, World, check_world

__all__ = [
    "Arm",
    "AxisLimits",
    "Chain",
    "Core",
    "CostToGo",
    "Costs",
    "Disc",
    "Field",
    "FunctionWorld",
    "Goal",
    "GridWorld",
    "Guarantee",
    "ParkingCase",
    "Plan",
    "Point",
    "Polygon",
    "Rectangle",
    "Report",
    "Roadmap",
    "Robot",
    "Route",
    "Samples",
    "Scenario",
    "Scene",
    "Segments",
    "ShapeWorld",
    "Skeleton",
    "StageReport",
    "Status",
    "Timed",
    "Trajectory",
    "VehicleLimits",
    "World",
    "check_motions",
    "check_robot",
    "check_world",
    "clearance",
    "cost_to_go",
    "find_path",
    "find_route",
    "load_limits",
    "load_map",
    "load_moveit",
    "load_request",
    "load_scenarios",
    "load_scene",
    "load_shapes",
    "load_tpcap",
    "load_urdf",
    "prm_star",
    "query",
    "random_city",
    "random_queries",
    "random_world",
    "route",
    "shorten",
    "skeleton",
    "solve",
    "stack",
    "state_lattice",
]
