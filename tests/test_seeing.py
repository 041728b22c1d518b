"""Plots, progress and reprs."""

import io
import sys

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure
from support import CAR, SQUARE

import dispertio_jax as dj
from dispertio_jax import planning, plot
from dispertio_jax._core import _progress


@pytest.fixture
def ax():
    return Figure().subplots()


def test_the_coverage_field_is_the_distance_to_the_nearest_sample(ax):
    plot.coverage(ax, dj.SampleSet(SQUARE, np.array([[0.1, 0.8]])), border=False)
    y, x = (np.indices((200, 200)) + 0.5) / 200
    np.testing.assert_allclose(ax.images[0].get_array(), np.hypot(x - 0.1, y - 0.8), atol=1e-6)


def test_the_dispersion_curve_falls(ax):
    counts, values = plot.dispersion_curve(ax, dj.halton(SQUARE, 400), points=4).lines[0].get_data()
    assert counts[-1] == 400 and (np.diff(values) < 0).all()


@pytest.mark.parametrize(
    "world",
    [
        planning.GridWorld(np.arange(12).reshape(3, 4) == 6, 1.0, (2, 1), 0.5),
        planning.GridWorld(np.arange(12).reshape(3, 4) == 2, 1.0, y_down=True),
        planning.ShapeWorld((0, 0), (4, 3), [(1, 2, 0.7)], [[(2, 0), (4, 0), (3, 2)]]),
        planning.FunctionWorld(
            (0, 0), (4, 3), lambda p: jnp.linalg.norm(p - jnp.array([1.0, 2.0])) - 0.7
        ),
    ],
    ids=["turned", "y down", "shapes", "function"],
)
def test_obstacles_are_drawn_where_they_are(ax, world):
    canvas = FigureCanvasAgg(plot.world(ax, world).figure)
    canvas.draw()
    points = np.random.default_rng(0).uniform(*world.free_box, (500, 2))
    column, row = ax.transData.transform(points).astype(int).T
    white = np.asarray(canvas.buffer_rgba())[::-1][row, column, 0] > 200
    assert (white == np.asarray(world.is_free(points))).mean() > 0.96


def test_a_path_marks_reversing_and_footprints(ax):
    body = planning.Rectangle(2, 1)
    roadmap = planning.prm_star(
        CAR, dj.halton(CAR, 30), planning.ShapeWorld((0, 0), (50, 50)), robot=body
    )
    plot.path(
        plot.roadmap(ax, roadmap),
        planning.query(roadmap, (25, 25, 0), (25, 22, 0)),
        robot=body,
        footprints=5,
    )
    assert ax.get_legend_handles_labels()[1] == ["forwards", "in reverse", "start", "goal"]
    assert len(ax.patches) == 5
    assert len(ax.collections[0].get_segments()) == 8 * roadmap.graph.number_of_edges()


def test_a_chain_is_drawn_joint_by_joint(ax):
    plot.chain(ax, planning.Chain([1, 2], base=(1, 0)), (0, np.pi / 2))
    np.testing.assert_allclose(ax.lines[0].get_xydata(), [(1, 0), (2, 0), (2, 2)], atol=1e-6)


@pytest.mark.parametrize("terminal", [True, False])
def test_progress_from_inside_jit_shows_only_on_a_terminal(monkeypatch, terminal):
    screen = io.StringIO()
    screen.isatty = lambda: terminal
    monkeypatch.setattr(sys, "stderr", screen)
    monkeypatch.setattr(_progress, "_DELAY", 0)
    shown = jax.jit(lambda: dj.dispertio(SQUARE, 150, resolution=(70, 53), progress=True).states)()
    jax.effects_barrier()
    assert ("sampling" in screen.getvalue(), bool(screen.getvalue())) == (terminal, terminal)
    assert len(np.unique(shown, axis=0)) == 150


def test_reprs_are_short(city, city_roadmap):
    plan = planning.query(city_roadmap, *planning.random_queries(0, CAR, city, 1)[0])
    samples = dj.halton(SQUARE, 99)
    things = (
        CAR,
        samples,
        dj.dispersion(SQUARE, samples),
        city,
        planning.random_world(0),
        city_roadmap,
        plan,
    )
    for thing in things:
        assert len(repr(thing)) < 80 and repr(thing).startswith(type(thing).__name__)
