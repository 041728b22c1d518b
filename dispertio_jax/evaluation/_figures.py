"""The paper's figures."""

from __future__ import annotations

from collections.abc import Callable
from pathlib import Path

import jax
import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from dispertio_jax import planning, plot, systems
from dispertio_jax._bounds import estimate_dispersion
from dispertio_jax._core import PathLike, progress_bar, replacing
from dispertio_jax._sampling import SampleSet, dispertio, halton, iid, optimize
from dispertio_jax.planning._collision import MotionCheck
from dispertio_jax.planning._roadmaps import primitive_motions

from ._experiments import TURNING_RADIUS, car_in

_SQUARE = systems.Euclidean((0, 0), (1, 1))
_BODY = planning.Rectangle(2.0, 1.0, offset=0.5)


class _SquareOfUnknownBorder(systems.Euclidean):
    distance_to_border = systems.System.distance_to_border


def figures(output: PathLike, *, quick: bool = False, progress: bool = False) -> list[Path]:
    """Draw the figures into a folder. Those that are there already are kept.

    Args:
        output: the folder.
        quick: draw small ones, in less time.
    """
    folder, paths = Path(output), []
    folder.mkdir(parents=True, exist_ok=True)
    drawings: list[Callable[[Figure, bool], None]] = [
        *(_coverage, _progress, _dispersion, _primitives, _paths, _convergence)
    ]
    with progress_bar(progress, "drawing", len(drawings), "figures") as bar:
        for draw in drawings:
            paths.append(folder / f"{'quick_' * quick}{draw.__name__[1:]}.png")
            if not paths[-1].exists():
                figure = Figure(layout="constrained")
                draw(figure, quick)
                with replacing(paths[-1]) as file:
                    figure.savefig(file, format="png", dpi=90, bbox_inches="tight")
            bar.update(1)
    return paths


def _panels(figure: Figure, count: int, size: tuple[float, float]) -> list[Axes]:
    figure.set_size_inches(count * size[0], size[1])
    return list(figure.subplots(1, count, squeeze=False)[0])


def _coverage(figure: Figure, quick: bool) -> None:
    sets = halton(_SQUARE, 100), dispertio(_SQUARE, 100)
    values = [estimate_dispersion(_SQUARE, samples) for samples in sets]
    for ax, samples, value in zip(_panels(figure, 2, (4.2, 4)), sets, values, strict=True):
        plot.coverage(ax, samples, vmax=max(values)).set_title(f"{samples.method}: {value:.3f}")
    figure.colorbar(ax.images[0], label="distance to the nearest sample or the border")


def _progress(figure: Figure, quick: bool) -> None:
    square = _SquareOfUnknownBorder((0, 0), (1, 1))
    for ax, n in zip(_panels(figure, 4, (2.8, 3)), (1, 5, 13, 41), strict=True):
        samples = dispertio(square, n, resolution=129, method="dense")
        crosses = np.asarray(samples.border_points)
        seen = SampleSet(_SQUARE, np.vstack([samples.states, crosses]))
        plot.coverage(ax, seen._with(border_points=crosses), border=False)
        ax.set_title(f"n = {n}, {len(crosses)} border points")


def _dispersion(figure: Figure, quick: bool) -> None:
    car, n, ax = car_in(TURNING_RADIUS), 300 if quick else 3000, _panels(figure, 1, (6, 4))[0]
    greedy = dispertio(car, n, resolution=None if quick else (256, 256, 64))
    for samples in (iid(car, n, jax.random.key(0)), halton(car, n), greedy):
        plot.dispersion_curve(ax, samples, points=5 if quick else 14)
    ax.set(title="car, eta = 1, border-aware", ylabel="estimated dispersion (m)")
    ax.legend()


def _primitives(figure: Figure, quick: bool) -> None:
    check = MotionCheck(car_in(50.0), planning.ShapeWorld((0, 0), (50, 50)), None, None)
    for ax, spacing in zip(_panels(figure, 2, (4, 4)), (2.0, 5.0), strict=True):
        for heading, colour in ((4, "C0"), (5, "C1")):
            starts, ends = primitive_motions(check, spacing, heading)
            which, times = np.divmod(np.arange(40 * len(ends)), 40)
            curves = check.states_along(check.steer(starts, ends), which, times / 39).reshape(
                -1, 40, 3
            )
            ax.plot(curves[..., 0].T, curves[..., 1].T, color=colour, linewidth=0.6)
            ax.plot(
                *ends[:, :2].T, ".", color=colour, label=f"{len(ends)} from {45 * (heading - 4)}°"
            )
        ax.set(title=f"{spacing:g} m grid", aspect="equal", xlabel="x (m)", ylabel="y (m)")
        ax.legend(loc="upper left")


def _example() -> tuple[systems.ReedsShepp, planning.World, np.ndarray]:
    """The first random map, and of its first 50 queries the one whose ends lie farthest apart."""
    car, world = car_in(50.0), planning.random_world(0, 50.0, obstacles=30)
    queries = planning.random_queries(0, car, world, 50, robot=_BODY)
    return car, world, queries[np.hypot(*(queries[:, 0] - queries[:, 1])[:, :2].T).argmax()]


def _paths(figure: Figure, quick: bool) -> None:
    (car, world, ends), n = _example(), 1000 if quick else 2500
    sets = iid(car, n, jax.random.key(0)), halton(car, n), dispertio(car, n), optimize(car, n)
    for ax, samples in zip(_panels(figure, 4, (3.4, 4.0)), sets, strict=True):
        roadmap = planning.prm_star(car, samples, world, robot=_BODY)
        plan = planning.query(roadmap, *ends)
        plot.world(ax, world).plot(*roadmap.states[:, :2].T, ".", color="#bbb", markersize=1)
        if plan.solved:
            plot.path(ax, plan, robot=_BODY, footprints=24)
        ax.set_title(f"{samples.method}: " + (f"{plan.cost:.1f} m" if plan.solved else "no route"))
    figure.legend(*ax.get_legend_handles_labels(), loc="outside lower center", ncols=4)


def _convergence(figure: Figure, quick: bool) -> None:
    car, world, ends = _example()
    counts = (
        [100, 300, 1000] if quick else [50, 100, 150, 200, 300, 500, 750, 1000, 1500, 2500, 4000]
    )

    def costs(samples: SampleSet) -> list[float]:
        prefixes = (np.asarray(samples.states)[:n] for n in counts)
        roadmaps = (planning.prm_star(car, states, world, robot=_BODY) for states in prefixes)
        return [planning.query(roadmap, *ends).cost for roadmap in roadmaps]

    keys = [jax.random.key(seed) for seed in range(3 if quick else 20)]
    runs = {
        f"iid, {len(keys)} runs": np.array([costs(iid(car, counts[-1], key)) for key in keys]),
        **{
            make.__name__: np.array([costs(make(car, counts[-1]))])
            for make in (halton, dispertio, optimize)
        },
    }
    success, cost = _panels(figure, 2, (5, 3.6))
    for label, found in runs.items():
        success.semilogx(counts, 100 * np.isfinite(found).mean(axis=0), marker=".", label=label)
        solved = np.ma.masked_invalid(found)
        (line,) = cost.semilogx(counts, solved.mean(axis=0), marker=".")
        low, high = solved.min(axis=0), solved.max(axis=0)
        cost.fill_between(counts, low, high, color=line.get_color(), alpha=0.15, linewidth=0)
    cost.set_xlim(success.get_xlim())
    success.set(xlabel="samples", ylabel="runs solved (%)")
    cost.set(xlabel="samples", ylabel="cost of solved runs (m), with range")
    figure.legend(loc="outside lower center", ncols=4)
