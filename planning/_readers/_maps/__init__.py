"""Planar maps and their queries."""

from ._load_map import companions, load_map
from ._movingai import Scenario, load_scenarios, scenario_poses
from ._shapes_json import load_shapes
from ._tpcap import ParkingCase, load_tpcap

__all__ = [
    "ParkingCase",
    "Scenario",
    "companions",
    "load_map",
    "load_scenarios",
    "load_shapes",
    "load_tpcap",
    "scenario_poses",
]
