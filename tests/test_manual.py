"""The examples, and the code in the README and the docs."""

import itertools
import math
import pydoc
import re
import shutil
import subprocess
import sys

import numpy as np
import pytest
import shapely
from PIL import Image
from support import ROOT, example

import dispertio_jax as dj
from benchmarks import traffic
from dispertio_jax import planning, systems

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


def python_blocks(page):
    return re.findall(r"```python\n(.*?)```", page.read_text(encoding="utf-8"), re.DOTALL)


@pytest.mark.parametrize("page", [*filter(python_blocks, PAGES)], ids=lambda page: page.name)
@pytest.mark.slow
def test_the_code_on_a_page_runs(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    shutil.copytree(ROOT / "examples", "examples")
    names = {"__name__": __name__}
    for block in python_blocks(page):
        exec(block, names)
    assert "plan" not in names or names["plan"].solved


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    targets = re.findall(r"\]\((?!http)([^)#]+)", page.read_text(encoding="utf-8"))
    assert [target for target in targets if not (page.parent / target).exists()] == []


def test_help_shows_types_by_their_names():
    for module in (dj, planning, systems, dj.plot, dj.export, dj.evaluation):
        for name in module.__all__:
            text = pydoc.plain(pydoc.render_doc(getattr(module, name)))
            assert not re.search(r"_SupportsArray|jaxtyping\.|: dispertio_jax\.\w*\.?_", text), name
    assert "lower: 'Numbers'" in pydoc.plain(pydoc.render_doc(systems.DoubleIntegrator))


@pytest.mark.slow
def test_a_users_own_system_is_planned_and_certified(capsys):
    plan = example("own_system").main()
    assert plan.solved and plan.guarantee.factor < 3.1
    assert plan.cost >= 1.4 / 0.5 - 1e-5
    assert "broken laws: []" in capsys.readouterr().out


@pytest.mark.slow
def test_a_users_own_system_with_drift_plans_better_than_on_halton(capsys):
    halton, optimized = example("least_effort").main().values()
    assert "broken laws: []" in capsys.readouterr().out
    assert np.mean(optimized < halton) - np.mean(halton < optimized) > 0.15


def test_the_library_composes_with_jit_vmap_and_grad():
    dispersions, costs = example("jit_vmap_grad").main()
    assert (np.diff(dispersions) > 0).all()
    assert costs[-1] < costs[0] / 2


@pytest.mark.slow
def test_a_users_own_robot_and_world(capsys):
    states = example("own_robot_and_world").main().states(0.01).states
    assert "broken laws: []" in capsys.readouterr().out
    left = np.column_stack([-np.sin(states[:, 2]), np.cos(states[:, 2])])
    bars = shapely.linestrings(np.stack([states[:, :2] - left, states[:, :2] + left], axis=1))
    trees = shapely.multipoints(4 * np.indices((6, 6)).reshape(2, -1).T)
    assert shapely.distance(bars, trees).min() > 0.6 + 0.2


@pytest.mark.slow
def test_the_cost_to_go_frees_a_controller_that_the_straight_line_traps(tmp_path):
    mppi = example("mppi")
    trapped, freed = (
        math.dist(trail[-1], mppi.GOAL) for trail in mppi.main(tmp_path / "a.png").values()
    )
    assert trapped > 3 and freed < 0.3


@pytest.mark.slow
def test_a_dataset_of_plans_is_free_of_its_discs(tmp_path):
    plans = example("dataset").main(40, tmp_path / "plans")
    discs, points = plans["discs"][:, None], plans["path"][:, :, None, :2]
    assert plans["solved"].sum() >= 38
    assert (np.linalg.norm(points - discs[..., :2], axis=-1) - discs[..., 2]).min() > 0.2


def test_training_lowers_the_true_dispersion():
    before, after = example("train_samples").main()
    assert after.upper < 0.8 * before.lower


@pytest.mark.slow
def test_the_small_arm_carries_its_cup(tmp_path):
    assert example("small_arm").main(tmp_path / "arm.png").solved
    assert np.asarray(Image.open(tmp_path / "arm.png").convert("L")).std() > 10


@pytest.mark.slow
def test_an_arm_goes_round_a_post_that_appears_and_does_not_stop(tmp_path, capsys):
    replanning = example("replanning")
    arm, driven = replanning.main(tmp_path / "a.png")
    assert "the way is blocked" in capsys.readouterr().out
    spheres, post = np.vstack([arm.spheres(x) for x in driven]), np.array(replanning.POST)
    beyond = np.maximum(abs(spheres[:, :3] - post[:3]) - post[3:] / 2, 0)
    assert (np.linalg.norm(beyond, axis=1) > spheres[:, 3]).all()
    speeds = np.linalg.norm(np.diff(driven, axis=0), axis=1) / (replanning.PERIOD / 10)
    assert speeds[40:-50].min() > 0.5 and driven[-1, 0] == pytest.approx(1.1, abs=1e-3)


@pytest.mark.slow
def test_a_bead_of_glue_is_laid_at_a_steady_speed(tmp_path):
    glue_bead = example("glue_bead")
    arm, _, motion = glue_bead.main(tmp_path / "a.png")
    bead = np.array([arm.pose(x, "grip")[:3, 3] for x in motion.sample(0.05).states], float)
    speeds = np.linalg.norm(np.diff(bead, axis=0), axis=1)[3:-4] / 0.05
    np.testing.assert_allclose(speeds, glue_bead.SPEED, rtol=0.03)
    assert np.ptp(bead[:, 2]) < 2e-3 and math.dist(bead[0], bead[-1]) < 1e-3


@pytest.mark.slow
def test_ten_robots_cross_a_depot_and_never_touch(tmp_path, capsys):
    fleet = example("depot_fleet")
    bodies, times = fleet.main(animation=tmp_path / "a.gif"), np.arange(0, 40, 0.01)
    assert capsys.readouterr().out.count("found a motion") == 10
    outlines = [traffic.outlines_at(fleet.ROBOT, body.at(times))[0] for body in bodies]
    for first, second in itertools.combinations(outlines, 2):
        assert shapely.distance(first, second).min() >= fleet.MARGIN


@pytest.mark.slow
@pytest.mark.optimised
def test_an_l_goes_through_a_small_window(tmp_path):
    states = example("through_a_window").main(tmp_path / "a.png").sample(0.01).states
    assert states[-1, 0] == pytest.approx(1.1, abs=1e-3) and abs(states[:, 6]).min() < 0.95


def test_importing_changes_no_jax_setting():
    code = "import jax; before = dict(jax.config.values); from dispertio_jax import *; "
    code += "assert before.items() <= jax.config.values.items()"
    assert subprocess.run([sys.executable, "-c", code]).returncode == 0
