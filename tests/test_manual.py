"""The examples, and the code in the README and the docs."""

import re
import subprocess
import sys

import numpy as np
import pytest
from support import ROOT, example

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


def python_blocks(page):
    return re.findall(r"```python\n(.*?)```", page.read_text(), re.DOTALL)


@pytest.mark.parametrize("page", [*filter(python_blocks, PAGES)], ids=lambda page: page.name)
def test_the_code_on_a_page_runs(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    names = {"__name__": __name__}
    for block in python_blocks(page):
        exec(block, names)
    assert "plan" not in names or names["plan"].solved


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    targets = re.findall(r"\]\((?!http)([^)#]+)", page.read_text())
    assert [target for target in targets if not (page.parent / target).exists()] == []


def test_a_users_own_system_is_planned_and_certified(capsys):
    plan = example("own_system").main()
    assert plan.solved and plan.guarantee.factor < 3.1
    assert plan.cost >= 1.4 / 0.5 - 1e-5
    assert "broken laws: []" in capsys.readouterr().out


def test_the_library_composes_with_jit_vmap_and_grad():
    dispersions, costs = example("jit_vmap_grad").main()
    assert (np.diff(dispersions) > 0).all()
    assert costs[-1] < costs[0] / 2


def test_importing_changes_no_jax_setting():
    code = "import jax; before = dict(jax.config.values); from dispertio_jax import *; "
    code += "assert before.items() <= jax.config.values.items()"
    assert subprocess.run([sys.executable, "-c", code]).returncode == 0
