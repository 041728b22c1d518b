"""The commands' pictures."""

from pathlib import Path

from matplotlib.axes import Axes
from matplotlib.figure import Figure, SubplotParams

from dispertio_jax import planning, plot
from dispertio_jax._core import replacing

from ._planners import ChosenPlanner

_MOST_PATHS = 20
# They are fixed, since a layout engine doubles the time. The picture is cropped to what it shows.
_MARGINS = SubplotParams(0.05, 0.1, 0.98, 0.97, wspace=0.25, hspace=0.25)


def draw(
    name: str,
    plans: list[planning.Plan],
    planner: ChosenPlanner,
    timed: planning.Timed | None,
) -> None:
    figure = Figure(figsize=(12 if timed else 7, 7), subplotpars=_MARGINS)
    left, world = figure.add_gridspec()[0], planner.world
    if timed:
        halves = figure.add_gridspec(1, 2, width_ratios=(7, 5))
        left = halves[0]
        rows = halves[1].subgridspec(3, 1)
        plot.profiles([figure.add_subplot(rows[row]) for row in range(3)], timed)
    ax = plot.world(figure.add_subplot(left, projection="3d" if world.dim == 3 else None), world)
    if planner.costs.layer is not None:
        plot.layer(ax, planner.costs.layer)
    if (zones := getattr(planner.limits, "speed_layer", None)) is not None:
        plot.layer(ax, zones, "speed")
    if len(plans) == 1:
        _draw_one(ax, plans[0], planner.roadmap, timed)
    else:
        solved = [plan for plan in plans if plan.solved]
        for plan in solved[:: 1 + len(solved) // _MOST_PATHS]:
            plot.path(ax, plan)
        ax.set_title(f"{len(solved)} of {len(plans)} solved")
    with replacing(name) as file:
        figure.savefig(file, format=Path(name).suffix[1:].lower(), dpi=130, bbox_inches="tight")


def _draw_one(
    ax: Axes, plan: planning.Plan, roadmap: planning.Roadmap | None, timed: planning.Timed | None
) -> None:
    check = plan._question.check
    if roadmap is not None:
        plot.roadmap(ax, roadmap, edges=0 if plan.solved else 20_000)
    if plan.solved:
        plot.path(ax, plan, robot=check.robot, timed=timed)
        seconds = f" in {timed.duration:.3g} s" if timed else ""
        length = f"{plan.cost:.2f} {'m' if check.positions else 'rad'}"
        ax.set_title(f"solved: {'arrives' if plan._is_timed else length}{seconds}")
    else:
        plot.ends(ax, plan, robot=check.robot)
        ax.set_title(plan.status.replace("_", " "))
    columns = 4 if len(ax.get_legend_handles_labels()[1]) <= 4 else 3
    ax.legend(
        loc="upper center", bbox_to_anchor=(0.5, 0), borderaxespad=3.5, ncols=columns, frameon=False
    )
