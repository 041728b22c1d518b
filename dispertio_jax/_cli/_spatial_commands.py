"""The commands for arms and free bodies, whose readers are slow to import."""

import sys
from argparse import Namespace

import numpy as np

from dispertio_jax import planning
from dispertio_jax._core import optional_module
from dispertio_jax.planning._plans import goals_in

from . import _output
from ._answering import checked, deliver, plan_one, refuse_what_cannot_count
from ._arm import arm_lines, arm_problem, arm_vias, followed
from ._body import body_problem
from ._planners import ChosenPlanner


def arm(options: Namespace) -> int:
    _output.check_destinations(options, "plot", "path", "message", "view")
    if options.view is not None:
        optional_module("viser", "view")
    refuse_what_cannot_count(options)
    system, scene, start, goal, robot = problem = arm_problem(options)
    planner = ChosenPlanner(options, system, scene, robot)
    if options.follow or options.check:
        found = followed(options, problem) if options.follow else checked(options, planner)
        code = deliver(options, planner, found)
    else:
        goals = [
            x if isinstance(x, planning.PoseGoal) else planning.Goal(x) for x in goals_in(goal)
        ]
        code = plan_one(options, planner, start, goals, arm_vias(options, robot, start))
    print(*arm_lines(options, robot), sep="\n", file=sys.stderr if options.json else sys.stdout)
    return code


def body(options: Namespace) -> int:
    _output.check_destinations(options, "plot", "path", "message", "view")
    if options.view is not None:
        optional_module("viser", "view")
    refuse_what_cannot_count(options)
    system, scene, start, goal, robot, vias = body_problem(options)
    planner = ChosenPlanner(options, system, scene, robot)
    if options.check:
        return deliver(options, planner, checked(options, planner))
    _output.check_step(options, start[:3], [planning.Goal(np.asarray(goal.position)[:3])])
    return deliver(options, planner, planner.answer(start, goal, vias))
