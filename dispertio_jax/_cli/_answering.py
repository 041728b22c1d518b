"""What the commands that plan share: answering one query, and telling of the result."""

import contextlib
import sys
from argparse import Namespace
from collections.abc import Iterable, Sequence

import dispertio_jax as dj
from dispertio_jax import planning
from dispertio_jax._core import HostState
from dispertio_jax.planning._plans import Goals
from dispertio_jax.planning._readers import read_waypoints

from . import _output
from ._planners import ROADMAP_FLAGS, ChosenPlanner

_OF_A_QUERY = (
    "start",
    "goal",
    "or_goal",
    "scenarios",
    "goal_tolerance",
    "heading_tolerance",
    "either_way",
)
_OF_A_SEARCH = (
    *("via", "budget", "time_limit", "escape"),
    *("keep_away", "reverse_cost", "cusp_cost", "spin_cost", "cost_layer"),
)
_EXIT_CODES = {
    planning.Status.SOLVED: 0,
    planning.Status.NO_ROUTE: 1,
    planning.Status.DISCONNECTED: 1,
    planning.Status.START_INVALID: 3,
    planning.Status.GOAL_INVALID: 3,
}


def refuse_what_cannot_count(options: Namespace) -> None:
    if options.max_deviation is not None and not options.check:
        raise ValueError("--max-deviation needs --check")
    if options.check or getattr(options, "follow", None):
        of_a_query = _OF_A_QUERY if options.check else ()
        for flag in (*of_a_query, *_OF_A_SEARCH, *ROADMAP_FLAGS):
            if getattr(options, flag, None):
                own = "--check" if options.check else "--follow"
                raise ValueError(
                    f"{own} is given its path, so it takes no --{flag.replace('_', '-')}"
                )


def checked(options: Namespace, planner: ChosenPlanner) -> planning.Plan:
    system, names = planner.system, planner.robot.axis_names(planner.system)
    shorter = names[:2] if names == ("x", "y", "heading") else names[: system._body_axes]
    return planning.check_path(
        system,
        planner.world,
        read_waypoints(options.check, list(dict.fromkeys([names, shorter]))),
        planner.robot,
        max_deviation=options.max_deviation,
        margin=options.margin,
    )


def plan_one(
    options: Namespace,
    planner: ChosenPlanner,
    start: HostState,
    goals: Sequence[planning.Goal | planning.PoseGoal],
    through: Sequence[Goals] = (),
) -> int:
    _output.check_step(options, start, [x for x in goals if isinstance(x, planning.Goal)])
    return deliver(options, planner, planner.answer(start, goals, through))


def deliver(options: Namespace, planner: ChosenPlanner, found: planning.Plan) -> int:
    if options.verbose and found.report:
        print(found.report, file=sys.stderr)
    timed = (
        found.timed(planner.limits, options.duration) if found.solved and planner.limits else None
    )
    report(options, planner, [found], _output.plan_lines(options, found, timed), timed)
    if getattr(options, "view", None) == "":
        sys.stdout.flush()
        dj.view(timed or found)
    return _EXIT_CODES[found.status]


def report(
    options: Namespace,
    planner: ChosenPlanner,
    plans: list[planning.Plan],
    lines: Iterable[str],
    timed: planning.Timed | None = None,
) -> None:
    """Files come first, so that a closed pipe loses none; and a failed file loses no plan."""
    try:
        _output.write_files(options, plans, planner, timed)
    except (OSError, ValueError):
        with contextlib.suppress(OSError):
            print(*lines, sep="\n")
        raise
    print(*lines, sep="\n")
