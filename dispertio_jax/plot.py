"""Pictures. Each function draws on a matplotlib `ax` and returns it; none needs a display."""

from __future__ import annotations

import functools
from collections.abc import Sequence
from typing import Any, Literal

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from matplotlib import patches, patheffects
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.ticker import LogLocator

from dispertio_jax import planning
from dispertio_jax._bounds import Coverage, checked_states, estimate_dispersion
from dispertio_jax._core import HostStates, Numbers, checks
from dispertio_jax._drawing import draw_layer, draw_solid, draw_spheres, draw_world, pixel_centres
from dispertio_jax._geometry import turned
from dispertio_jax._sampling import SampleSet
from dispertio_jax.planning._collision import MotionCheck
from dispertio_jax.systems import System
from dispertio_jax.systems._interface import host_box, is_a_manifold

__all__ = [
    "body",
    "chain",
    "coverage",
    "dispersion_curve",
    "ends",
    "layer",
    "path",
    "profiles",
    "roadmap",
    "world",
]

_FORWARDS, _REVERSE, _START, _GOAL = "#0072b2", "#d55e00", "#009e73", "#cc79a7"
_MOST_GHOSTS = 6  # of a body in space


def coverage(
    ax: Axes,
    samples: SampleSet,
    *,
    border: bool = True,
    at: Numbers | None = None,
    vmax: float | None = None,
) -> Axes:
    """Draw the distance to the nearest sample or border over the first two axes; bright is far.

    `at` fixes the other coordinates, by default at the middle of their range.

    Args:
        vmax: the distance that is drawn brightest.
    """
    system, pixels = samples.system, 200
    if system.dim < 2 or is_a_manifold(system):
        raise ValueError("coverage needs a system of two or more dimensions, which fills its box")
    states = checked_states(system, samples)
    lower, upper = host_box(system)
    points = np.tile((lower + upper) / 2, (pixels**2, 1))
    points[:, :2] = pixel_centres(lower, upper, pixels)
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
    """Draw the estimated dispersion of the set's prefixes, on logarithmic axes.

    Args:
        label: for the legend; by default the set's method.
        points: how many prefixes are measured.
    """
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
    """Draw a planar world's obstacles, framed around its free space; or a `Scene`, on 3-D axes."""
    draw_world(world, ax)
    return ax


def layer(ax: Axes, layer: planning.MapLayer, kind: Literal["price", "speed"] = "price") -> Axes:
    """Draw a layer over what is there. Costlier or slower is darker, and keep-out cells are red.

    Args:
        kind: what its values are.
    """
    if kind not in ("price", "speed"):
        raise ValueError(f'kind must be "price" or "speed", got {kind!r}')
    draw_layer(ax, checks.instance("layer", layer, planning.MapLayer), kind)
    return ax


def _curves(system: System, states: np.ndarray) -> np.ndarray:
    """Planar segments between consecutive states, without those that jump across a seam."""
    segments = np.stack([states[..., :-1, :2], states[..., 1:, :2]], axis=-2).reshape(-1, 2, 2)
    lower, upper = host_box(system)
    jumps = abs(segments[:, 1] - segments[:, 0]) > (upper - lower)[:2] / 2
    return np.where((jumps & system.wraps[:2]).any(axis=1)[:, None, None], np.nan, segments)


def roadmap(ax: Axes, roadmap: planning.Roadmap, *, edges: int = 20_000) -> Axes:
    """Draw the vertices, and as curves an even selection of at most `edges` of the edges."""
    count = min(checks.count("edges", edges, minimum=0), len(roadmap._edges))
    shown = roadmap._edges[np.linspace(0, len(roadmap._edges), count, endpoint=False, dtype=int)]
    which, fractions = (
        np.repeat(np.arange(len(shown)), 9),
        np.tile(np.linspace(0, 1, 9), len(shown)),
    )
    starts, goals = roadmap.states[shown.T]
    states = roadmap._check.states_along(roadmap._check.steer(starts, goals), which, fractions)
    segments = _curves(roadmap.system, states.reshape(-1, 9, roadmap.system.dim))
    ax.add_collection(LineCollection(list(segments), colors="#9ab", linewidths=0.2, alpha=0.4))
    ax.plot(*roadmap.states[:, :2].T, ".", color="#a9b8c6", markersize=2, markeredgewidth=0)
    return ax


def path(
    ax: Axes,
    plan: planning.Plan,
    *,
    robot: planning.Robot | None = None,
    footprints: int = 16,
    timed: planning.Timed | None = None,
) -> Axes:
    """Draw a solved plan, with reversing in a second colour and the robot's body at intervals.

    With the plan's `timed` motion it draws that curve, and the body at even times.

    Args:
        footprints: how often the body is drawn.
    """
    states, directions = plan.states(plan.cost / 1000 if 0 < plan.cost < np.inf else 1)
    if timed is not None:
        samples = _finely(timed)
        speeds = timed._profiles(samples).get("speed", samples.times)
        states, directions = samples.states, np.where(speeds < -1e-9, -1, 1)
    check = plan._question.check
    if check.world.dim == 3:
        return _path_in_space(ax, plan, states, min(footprints, _MOST_GHOSTS))
    poses = states[np.linspace(0, len(states) - 1, footprints).astype(int)]
    if robot is not None and _stands_on_a_base(robot, check):
        for pose in poses[1:-1]:
            body(ax, robot, pose, color=_FORWARDS, alpha=0.25)
        return ends(ax, plan, robot=robot)

    segments = _curves(check.system, states)
    for gear, colour, label in ((1, _FORWARDS, "forwards"), (-1, _REVERSE, "in reverse")):
        if (directions == gear).any():
            lines = list(segments[directions[:-1] == gear])
            ax.add_collection(
                LineCollection(lines, colors=colour, linewidths=2, label=label, zorder=3)
            )
    if robot is not None:
        for pose in poses:
            body(ax, robot, pose, color=_FORWARDS, alpha=0.5)
    return ends(ax, plan)


def _finely(timed: planning.Timed) -> planning.Samples:
    return timed.sample(float(timed.duration) / 1000 or 1)


def profiles(axes: Sequence[Axes], timed: planning.Timed) -> Sequence[Axes]:
    """Draw a vehicle's speed, turning and accelerations, or each axis's motion, on three `axes`."""
    samples = _finely(timed)
    curves = timed._profiles(samples)
    if timed._is_a_vehicle:
        turning = timed._steering_name or "turn_rate"
        unit = {"steering": "rad", "curvature": "1/m", "turn_rate": "rad/s"}[turning]
        panels = {
            "speed, m/s": {"speed": curves["speed"]},
            f"{turning.replace('_', ' ')}, {unit}": {turning: curves[turning]},
            "acceleration, m/s²": {
                "along": curves["acceleration"],
                "across": curves["sideways_acceleration"],
            },
        }
    elif timed._is_a_free_body:
        titles = {"speed": "m/s", "turn_rate": "rad/s", "acceleration": "m/s²"}
        panels = {
            f"{kind.replace('_', ' ')}, {unit}": {
                axis: curves.get(f"{axis}_{kind}", 0 * samples.times) for axis in "xyz"
            }
            for kind, unit in titles.items()
        }
    else:
        kinds = zip(("position", "speed", "acceleration"), samples[1:4], strict=True)
        names = timed.axis_names[: timed._body_axes]
        panels = {kind: dict(zip(names, rows.T, strict=False)) for kind, rows in kinds}
    for ax, (title, lines) in zip(axes, panels.items(), strict=True):
        for label, values in lines.items():
            ax.plot(samples.times, values, label=label)
        ax.set_ylabel(title)
        ax.grid(alpha=0.3)
    axes[-1].set_xlabel("seconds")
    axes[-1].legend(
        loc="upper center", bbox_to_anchor=(0.5, 0), borderaxespad=3.5, ncols=3, frameon=False
    )
    return axes


def _path_in_space(ax: Axes, plan: planning.Plan, states: HostStates, ghosts: int) -> Axes:
    """The trace is that of the body's point that moves most."""
    robot = plan._question.check.robot
    for pose in states[np.linspace(0, len(states) - 1, ghosts).astype(int)][1:-1]:
        body(ax, robot, pose, alpha=0.06)
    traces = np.array(_segments_at(robot, jnp.asarray(states[::5].T, float), 3).starts)
    longest = np.linalg.norm(np.diff(traces), axis=0).sum(axis=1).argmax()
    ax.plot(*traces[:, longest], color=_FORWARDS, linewidth=2, label="path", zorder=10)
    return ends(ax, plan, robot=robot)


@functools.partial(jax.jit, static_argnums=2)
def _segments_at(robot: planning.Robot, states: Array, dim: int) -> planning.Segments:
    return robot.at_states(list(states), dim)[0]


def _stands_on_a_base(robot: planning.Robot, check: MotionCheck) -> bool:
    return not robot.axes(check.system, check.world.dim)[0]


def ends(ax: Axes, plan: planning.Plan, *, robot: planning.Robot | None = None) -> Axes:
    """Draw the start and the goal of any plan, solved or not."""
    check, start, regions = plan._parts
    goal = plan.waypoints[-1] if plan.solved else regions[0].some_states(start)[0]
    headings = (start[2], goal[2]) if check.has_heading else (None, plan._final_heading)
    marks = zip((start, goal), headings, (_START, _GOAL), ("start", "goal"), strict=True)
    for state, heading, colour, label in marks:
        if robot is not None and _stands_on_a_base(robot, check):
            body(ax, robot, state, color=colour, label=label)
            continue
        if robot is not None:
            body(ax, robot, state, color=colour)
        position = state[: check.world.dim]
        ax.plot(*position, "o", color=colour, markeredgecolor="white", label=label, zorder=5)
        if heading is not None:
            arrow = np.cos(heading), np.sin(heading)
            ax.quiver(*position, *arrow, color=colour, angles="xy", scale=18, width=0.006, zorder=4)
    return ax


def body(ax: Axes, robot: planning.Robot, state: Numbers, **style: Any) -> Axes:
    """Draw a robot in one state.

    `style` goes to matplotlib; on 3-D axes, only color, alpha and label do.
    """
    pose, style = np.asarray(checks.finite("state", state)), {"color": _FORWARDS, **style}
    if isinstance(robot, planning.Solid):
        draw_solid(ax, robot, pose, **style)
        return ax
    if ax.name == "3d":
        starts, stops = _segments_at(robot, jnp.asarray(pose, float), 3)
        centres = (
            np.array(starts).T[None]
            if stops is None
            else np.linspace(np.array(starts).T, np.array(stops).T, 8)
        )
        radii = np.broadcast_to(robot.radii, centres.shape[:2])
        draw_spheres(ax, centres.reshape(-1, 3), radii.ravel(), **style)
        return ax
    if robot.outline is not None:
        corners = pose[:2] + turned(np.asarray(robot.outline), pose[2])
        ax.add_patch(patches.Polygon(corners, fill=False, **style))
        return ax
    starts, stops = robot.segments(jnp.asarray(pose, float), 2)
    tips = np.array([starts] if stops is None else [starts, stops]).transpose(2, 0, 1)
    if stops is not None:
        apart = np.pad(tips, ((0, 0), (0, 1), (0, 0)), constant_values=np.nan)
        ax.plot(*apart.reshape(-1, 2).T, **{"marker": "o", "markersize": 3, **style})
        style.pop("label", None)
    for centres, radius in zip(tips, np.broadcast_to(robot.radii, len(tips)), strict=True):
        for centre in centres if radius else ():
            ax.add_patch(patches.Circle(centre, radius, fill=False, **style))
    return ax


def chain(ax: Axes, chain: planning.Chain, state: Numbers, **style: Any) -> Axes:
    """Draw a `chain` in one state. `style` goes to `ax.plot`."""
    joints = np.asarray(chain.joints(state))
    ax.plot(*joints.T, **{"marker": "o", "markersize": 3, "color": _FORWARDS, **style})
    ax.set_aspect("equal")
    return ax
