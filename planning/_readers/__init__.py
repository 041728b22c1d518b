"""Maps, scenes and robots from files."""

from ._maps import companions, load_map
from ._moveit import load_request, load_scene, read_request
from ._movingai import Scenario, load_scenarios, scenario_poses
from ._shapes_json import load_shapes
from ._tpcap import ParkingCase, load_tpcap
from ._urdf import free_joints, load_urdf
from ._yaml import finite_number

__all__ = [
    "ParkingCase",
    "Scenario",
    "companions",
    "finite_number",
    "free_joints",
    "load_map",
    "load_request",
    "load_scenarios",
    "load_scene",
    "load_shapes",
    "load_tpcap",
    "load_urdf",
    "read_request",
    "scenario_poses",
]
