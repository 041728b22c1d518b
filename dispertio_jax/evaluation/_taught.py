"""Samples that have learned from earlier plans on a map, and their fair rival."""

import math

import numpy as np

from dispertio_jax import planning
from dispertio_jax._core import HostStates
from dispertio_jax._sampling import optimize

from ._experiments import Experiment

_GROWTH = 1.005  # of the rival's count, until it has vertices enough


def taught_and_untaught(experiment: Experiment, index: int) -> dict[str, HostStates]:
    """Samples along paths are mostly free, so the plain set is enlarged until as many are."""
    system, world, robot = experiment.system, experiment.cases[index].world, experiment.robot
    plain = optimize(system, experiment.n)
    roadmap = planning.prm_star(system, plain, world, robot=robot)
    plans = [planning.solve(roadmap, *ends) for ends in experiment.lessons[index]]
    examples = [plan.waypoints for plan in plans if plan.solved]
    taught = np.asarray(optimize(system, experiment.n, examples=examples), float)

    valid = roadmap._check.valid
    wanted = valid(taught).sum()
    n = max(math.ceil(experiment.n * wanted / max(len(roadmap.states), 1)), 1)
    while valid(untaught := np.asarray(optimize(system, n), float)).sum() < wanted:
        n = math.ceil(n * _GROWTH)
    return {"taught": taught, "untaught": untaught}
