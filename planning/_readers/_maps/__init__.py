"""Planar maps and their queries."""

from ._layers import load_layer, load_speed_layer
from ._load_map import companions, load_map
from ._movingai import Scenario, load_scenarios, scenario_poses
from ._shapes_json import load_shapes
from ._tpcap import ParkingCase, load_tpcap

__all__ = [
    "ParkingCase",
    "Scenario",
    "companions",
    "load_layer",
    "load_map",
    "load_scenarios",
    "load_shapes",
    "load_speed_layer",
    "load_tpcap",
    "scenario_poses",
]
