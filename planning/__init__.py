"""Maps, robots, the motion check, PRM* and queries."""

from typing import TYPE_CHECKING

from dispertio_jax._lazy import imports_on_first_use

if TYPE_CHECKING or not imports_on_first_use(__name__):
    from dispertio_jax.planning._robots._arms import Arm
    from dispertio_jax.planning._robots._solids import Solid
    from dispertio_jax.planning._worlds._clouds import points_from_depth
    from dispertio_jax.planning._worlds._meshes import Mesh
    from dispertio_jax.planning._worlds._scenes import Scene, with_walls

    from ._collision import check_motions, clearance
    from ._costs import Costs
    from ._generate import random_city, random_queries, random_world
    from ._manipulation import (
        CanHold,
        PoseGoal,
        Upright,
        allow_contact,
        combine,
        grasp,
        inverse_kinematics,
        release,
    )
    from ._motions import brake, find_motion
    from ._planners import (
        check_path,
        find_path,
        find_route,
        prepare,
        shorten,
        solve,
    )
    from ._plans import Goal, Guarantee, Plan, Report, Route, StageReport, Status, Trajectory
    from ._readers import (
        ArmProblem,
        ParkingCase,
        Scenario,
        load_cloud,
        load_layer,
        load_limits,
        load_map,
        load_mesh,
        load_mjcf,
        load_moveit,
        load_poses,
        load_request,
        load_scenarios,
        load_scene,
        load_shapes,
        load_speed_layer,
        load_tpcap,
        load_urdf,
    )
    from ._roadmaps import (
        CostToGo,
        Roadmap,
        Skeleton,
        cost_to_go,
        fmt_star,
        prm_star,
        query,
        route,
        skeleton,
        state_lattice,
    )
    from ._robots import Chain, Core, Disc, Point, Polygon, Rectangle, Robot, Segments, check_robot
    from ._stack import stack
    from ._timing import AxisLimits, BodyLimits, Samples, Slowdown, Timed, VehicleLimits
    from ._tool_paths import Arc, StraightMove, ToolMove, follow, move_straight
    from ._traffic import Moving
    from ._worlds import Field, FunctionWorld, GridWorld, MapLayer, ShapeWorld, World, check_world

__all__ = [
    "Arc",
    "Arm",
    "ArmProblem",
    "AxisLimits",
    "BodyLimits",
    "CanHold",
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
    "MapLayer",
    "Mesh",
    "Moving",
    "ParkingCase",
    "Plan",
    "Point",
    "Polygon",
    "PoseGoal",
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
    "Slowdown",
    "Solid",
    "StageReport",
    "Status",
    "StraightMove",
    "Timed",
    "ToolMove",
    "Trajectory",
    "Upright",
    "VehicleLimits",
    "World",
    "allow_contact",
    "brake",
    "check_motions",
    "check_path",
    "check_robot",
    "check_world",
    "clearance",
    "combine",
    "cost_to_go",
    "find_motion",
    "find_path",
    "find_route",
    "fmt_star",
    "follow",
    "grasp",
    "inverse_kinematics",
    "load_cloud",
    "load_layer",
    "load_limits",
    "load_map",
    "load_mesh",
    "load_mjcf",
    "load_moveit",
    "load_poses",
    "load_request",
    "load_scenarios",
    "load_scene",
    "load_shapes",
    "load_speed_layer",
    "load_tpcap",
    "load_urdf",
    "move_straight",
    "points_from_depth",
    "prepare",
    "prm_star",
    "query",
    "random_city",
    "random_queries",
    "random_world",
    "release",
    "route",
    "shorten",
    "skeleton",
    "solve",
    "stack",
    "state_lattice",
    "with_walls",
]
