"""Maps, scenes and robots from files."""

from ._maps import companions, load_map
from ._movingai import Scenario, load_scenarios, scenario_poses

__all__ = ["Scenario", "companions", "load_map", "load_scenarios", "scenario_poses"]
