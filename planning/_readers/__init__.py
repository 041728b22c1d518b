"""Maps, scenes and robots from files."""

from ._maps import companions, load_map
from ._moveit import load_request, load_scene
from ._movingai import Scenario, load_scenarios, scenario_poses
from ._shapes_json import load_shapes
from ._tpcap import ParkingCase, load_tpcap
from ._urdf import load_urdf

__all__ = [
    "ParkingCase",
    "Scenario",
    "companions",
    "load_map",
    "load_request",
    "load_scenarios",
    "load_scene",
    "load_shapes",
    "load_tpcap",
    "load_urdf",
    "scenario_poses",
]
