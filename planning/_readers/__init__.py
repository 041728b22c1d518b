"""Maps, scenes and robots from files."""

from typing import TYPE_CHECKING

from dispertio_jax._lazy import imports_on_first_use

if TYPE_CHECKING or not imports_on_first_use(__name__):
    from ._maps import (
        ParkingCase,
        Scenario,
        companions,
        load_layer,
        load_map,
        load_scenarios,
        load_shapes,
        load_speed_layer,
        load_tpcap,
        scenario_poses,
    )
    from ._meshes import load_cloud, load_mesh
    from ._mjcf import is_mjcf, load_mjcf
    from ._moveit import (
        ArmProblem,
        PlanningScene,
        load_limits,
        load_moveit,
        load_request,
        load_scene,
        posed_arm,
        read_scene,
    )
    from ._tables import load_poses, read_waypoints
    from ._urdf import chosen_joints, load_urdf, read_model
    from ._yaml import finite_number

__all__ = [
    "ArmProblem",
    "ParkingCase",
    "PlanningScene",
    "Scenario",
    "chosen_joints",
    "companions",
    "finite_number",
    "is_mjcf",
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
    "posed_arm",
    "read_model",
    "read_scene",
    "read_waypoints",
    "scenario_poses",
]
