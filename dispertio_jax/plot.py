"""Pictures. Each function draws on a matplotlib `ax` and returns it; none needs a display."""

from typing import Any

import numpy as np
from matplotlib import patches, patheffects, transforms
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection, PatchCollection
from matplotlib.colors import ListedColormap
from matplotlib.ticker import LogLocator

from dispertio_jax import planning
from dispertio_jax._bounds import Coverage, checked_states, estimate_dispersion
from dispertio_jax._core import checks, unit_centres
from dispertio_jax._sampling import SampleSet
from dispertio_jax.systems import ReedsShepp
from dispertio_jax.systems._interface import host_box

__all__ = ["chain", "coverage", "dispersion_curve", "path", "roadmap", "world"]

_OBSTACLE, _FORWARDS, _REVERSE, _START, _GOAL = (
    "#454a52",
    "#0072b2",
    "#d55e00",
    "#009e73",
    "#cc79a7",
)


def _pixel_centres(lower: np.ndarray, upper: np.ndarray, pixels: int) -> np.ndarray:
    return lower[:2] + unit_centres((pixels, pixels))[:, ::-1] * (upper - lower)[:2]


def coverage(
    ax: Axes, samples: SampleSet, *, border: bool = True, at: Any = None, vmax: float | None = None
) -> Axes:
    """The distance to the nearest sample or border over the first two axes; bright is far.

    `at` fixes the other coordinates, by default at the middle of their range.
    """
    system, pixels = samples.system, 200
    if system.dim < 2:
        raise ValueError("coverage needs a system of two or more dimensions")
    states = checked_states(system, samples)
    lower, upper = host_box(system)
    points = np.tile((lower + upper) / 2, (pixels**2, 1))
    points[:, :2] = _pixel_centres(lower, upper, pixels)
    if at is not None:
        points[:, 2:] = checks.one_state("at", np.atleast_1d(at), system.dim - 2)
    field = Coverage(system, states, border).at(points).reshape(pixels, pixels)
    extent = (lower[0], upper[0], lower[1], upper[1])
    ax.imshow(field, origin="lower", extent=extent, vmin=0, vmax=vmax, cmap="viridis")
    ax.plot(*states[:, :2].T, ".", color="white", markersize=4 if len(states) < 500 else 1)
    if samples.border_points is not None:
        outline = [patheffects.withStroke(linewidth=3, foreground="black")]
        crosses = np.asarray(samples.border_points)[:, :2]
        ax.plot(*crosses.T, "x", color="white", markersize=8, path_effects=outline, clip_on=False)
    ax.set(xlim=extent[:2], ylim=extent[2:])
    return ax


def dispersion_curve(
    ax: Axes, samples: SampleSet, *, border: bool = True, label: str | None = None, points: int = 12
) -> Axes:
    """The estimated dispersion of the set's prefixes, on logarithmic axes."""
    states = np.asarray(samples.states)
    counts = np.unique(np.geomspace(min(10, len(states)), len(states), points).round().astype(int))
    values = [estimate_dispersion(samples.system, states[:n], border=border) for n in counts]
    ax.loglog(counts, values, marker=".", label=label or samples.method)
    ax.set(xlabel="samples", ylabel="estimated dispersion")
    ax.yaxis.set_major_locator(LogLocator(subs=(1, 1.5, 2, 3, 5, 7)))
    ax.yaxis.set_major_formatter("{x:g}")
    ax.yaxis.set_minor_formatter("")
    return ax


def world(ax: Axes, world: planning.World) -> Axes:
    """The obstacles of a planar world, framed around its free space."""
    if world.dim != 2:
        raise ValueError(f"only planar worlds can be drawn, and this one has {world.dim} axes")
    shades: dict[str, Any] = {"cmap": ListedColormap(["white", _OBSTACLE]), "vmin": 0, "vmax": 1}
    lower, upper = world.free_box
    if isinstance(world, planning.GridWorld):
        place = transforms.Affine2D().scale(world.cell).rotate(world.yaw).translate(*world.origin)
        rows, columns = world.blocked.shape
        image = ax.imshow(world.blocked, origin="lower", extent=(0, columns, 0, rows), **shades)
        image.set_transform(place + ax.transData)
        ax.set_facecolor(_OBSTACLE)
    elif isinstance(world, planning.ShapeWorld):
        shapes: list[patches.Patch] = [patches.Circle((x, y), r) for x, y, r in world.discs]
        shapes += [patches.Polygon(corners) for corners in world.polygons]
        ax.add_collection(PatchCollection(shapes, color=_OBSTACLE, linewidth=0))
    else:
        blocked = ~np.asarray(world.is_free(_pixel_centres(lower, upper, 400))).reshape(400, 400)
        ax.imshow(
            blocked, origin="lower", extent=(lower[0], upper[0], lower[1], upper[1]), **shades
        )
    ax.set(xlim=(lower[0], upper[0]), ylim=(lower[1], upper[1]), aspect="equal")
    ax.set(xlabel="x (m)", ylabel="y (m)")
    if getattr(world, "y_down", False):
        ax.invert_yaxis()
    return ax


def _curves(system: Any, states: np.ndarray) -> np.ndarray:
    """Planar segments between consecutive states, without those that jump across a seam."""
    segments = np.stack([states[..., :-1, :2], states[..., 1:, :2]], axis=-2).reshape(-1, 2, 2)
    lower, upper = host_box(system)
    jumps = abs(segments[:, 1] - segments[:, 0]) > (upper - lower)[:2] / 2
    return np.where((jumps & system.wraps[:2]).any(axis=1)[:, None, None], np.nan, segments)


def roadmap(ax: Axes, roadmap: planning.Roadmap, *, edges: int = 20_000) -> Axes:
    """The vertices, and as curves an even selection of at most `edges` of the edges."""
    count = min(checks.count("edges", edges, minimum=0), len(roadmap._edges))
    shown = roadmap._edges[np.linspace(0, len(roadmap._edges), count, endpoint=False, dtype=int)]
    which, fractions = (
        np.repeat(np.arange(len(shown)), 9),
        np.tile(np.linspace(0, 1, 9), len(shown)),
    )
    starts, goals = roadmap.states[shown.T]
    states = roadmap._check.states_along(starts, goals, which, fractions)
    segments = _curves(roadmap.system, states.reshape(-1, 9, roadmap.system.dim))
    ax.add_collection(LineCollection(list(segments), colors="#9ab", linewidths=0.2, alpha=0.4))
    ax.plot(*roadmap.states[:, :2].T, ".", color="#a9b8c6", markersize=2, markeredgewidth=0)
    return ax


def path(
    ax: Axes, plan: planning.Plan, *, robot: planning.Robot | None = None, footprints: int = 16
) -> Axes:
    """A solved plan, with reversing in a second colour and the robot's body at intervals."""
    states, directions = plan.states(plan.cost / 1000 if 0 < plan.cost < np.inf else 1)
    poses = states[np.linspace(0, len(states) - 1, footprints).astype(int)]
    if isinstance(robot, planning.Chain):
        for pose in poses[1:-1]:
            chain(ax, robot, pose, color=_FORWARDS, alpha=0.25)
        chain(ax, robot, states[0], color=_START, label="start")
        return chain(ax, robot, states[-1], color=_GOAL, label="goal")

    system = plan._steering.system
    segments = _curves(system, states)
    for gear, colour, label in ((1, _FORWARDS, "forwards"), (-1, _REVERSE, "in reverse")):
        if (directions == gear).any():
            lines = list(segments[directions[:-1] == gear])
            ax.add_collection(
                LineCollection(lines, colors=colour, linewidths=2, label=label, zorder=3)
            )
    for pose in poses:
        if isinstance(robot, planning.Rectangle):
            ax.add_patch(
                patches.Polygon(robot.corners(pose), fill=False, color=_FORWARDS, alpha=0.5)
            )
        elif isinstance(robot, planning.Disc):
            ax.add_patch(
                patches.Circle(pose[:2], robot.radius, fill=False, color=_FORWARDS, alpha=0.5)
            )
    for state, colour, label in ((states[0], _START, "start"), (states[-1], _GOAL, "goal")):
        ax.plot(*state[:2], "o", color=colour, markeredgecolor="white", label=label, zorder=5)
        if isinstance(system, ReedsShepp) or isinstance(robot, planning.Rectangle):
            arrow = np.cos(state[2]), np.sin(state[2])
            ax.quiver(
                *state[:2], *arrow, color=colour, angles="xy", scale=18, width=0.006, zorder=4
            )
    return ax


def chain(ax: Axes, chain: planning.Chain, state: Any, **style: Any) -> Axes:
    """An arm at one state. `style` goes to `ax.plot`."""
    joints = np.asarray(chain.joints(state))
    ax.plot(*joints.T, **{"marker": "o", "markersize": 3, "color": _FORWARDS, **style})
    ax.set_aspect("equal")
    return ax
