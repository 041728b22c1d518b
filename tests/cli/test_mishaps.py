"""Odd numbers, closed pipes and files that must not be lost."""

import os
import shlex
import subprocess
import sys

import numpy as np
import pytest
from PIL import Image

from dispertio_jax._cli import _arguments, _planners

QUERY = "plan yard.map --start 2 2 0 --goal 12 2 0"
EXTREMES = [
    "0",
    "-1",
    "1e-300",
    "1e-9",
    "1e9",
    "1e15",
    "1e300",
    "nan",
    "inf",
    "9" * 30,
    "999999999999",
]


def numeric_flags():
    commands = next(action for action in _arguments.parser()._actions if action.choices)
    numeric = (
        _arguments._number,
        _arguments._positive,
        _arguments._not_negative,
        _arguments._count,
    )
    for action in commands.choices["plan"]._actions:
        if action.type in numeric:
            yield action.option_strings[-1], {None: 1, "+": 3}.get(action.nargs, action.nargs)


@pytest.mark.parametrize(("flag", "count"), list(numeric_flags()))
@pytest.mark.filterwarnings("error::RuntimeWarning")
@pytest.mark.slow
def test_no_number_gives_a_traceback(command, flag, count):
    random = np.random.default_rng(list(flag.encode()))
    robot = {
        "--track": "--robot-size 1 0.5",
        "--robot-radius": "--turning-radius 2",
        "--radius": "--turning-radius 2 --robot-size 1 0.5 -n 50 --sampler halton",
        "--padding": "--turning-radius 2 --footprint [[1,1],[-1,1],[-1,-1],[1,-1]]",
    }.get(flag, "--turning-radius 2 --robot-size 1 0.5")
    for value in EXTREMES:
        numbers = " ".join(random.permutation([value, *random.choice([value, "3"], count - 1)]))
        code, out, err = command(
            f"{QUERY} {robot} --no-cache --path a.csv --budget 64 {flag} {numbers}"
        )
        if code == 2:
            assert err.startswith("dispertio: error: ") and err.count("\n") == 1
        else:
            statuses = {
                0: ["solved"],
                1: ["no_route", "disconnected"],
                3: ["start_invalid", "goal_invalid"],
            }
            assert out.split(":")[0] in statuses[code]


@pytest.mark.parametrize(
    ("flags", "cause"),
    [
        ("--path kept.csv", "read-only"),
        ("--path a.csv --step 1e-9", "--step"),
        ("--graphml no/a.xml", "no folder"),
    ],
)
def test_destinations_are_checked_before_planning(command, tmp_path, monkeypatch, flags, cause):
    (tmp_path / "kept.csv").write_text("mine")
    (tmp_path / "kept.csv").chmod(0o444)
    monkeypatch.setattr(_planners.ChosenPlanner, "answer", lambda *_: pytest.fail("it planned"))
    code, _, err = command(f"{QUERY} {flags}")
    assert code == 2 and cause in err and (tmp_path / "kept.csv").read_text() == "mine"


@pytest.mark.skipif(os.name != "posix", reason="needs a shell")
@pytest.mark.parametrize(
    ("redirect", "expected"), [(">&-", 0), ("", 141)], ids=["closed", "no reader"]
)
@pytest.mark.slow
def test_a_closed_output_loses_no_file(command, tmp_path, redirect, expected):
    reader, writer = os.pipe()
    os.close(reader)
    line = f"{shlex.quote(sys.executable)} -m dispertio_jax {QUERY} --path a.csv {redirect}"
    done = subprocess.run(line, shell=True, stdout=writer, stderr=subprocess.PIPE)
    os.close(writer)
    assert (done.returncode, done.stderr) == (expected, b"")
    assert (tmp_path / "a.csv").read_text().startswith("x,y,heading")


@pytest.mark.parametrize(
    ("start", "words"),
    [
        (
            "499998 4000005",
            "is 2 off the map, which spans x from 500000 to 500010 and y from 4000000.5",
        ),
        ("500002.25 4000005", "0.25 deep in an obstacle"),
        ("500006.5 4000005", "0.5 deep in unknown space"),
    ],
)
def test_a_bad_start_says_where_it_is_and_by_how_much(command, tmp_path, start, words):
    pixels = np.full((10, 10), 254, np.uint8)
    pixels[:, 2], pixels[:, 6] = 0, 205
    Image.fromarray(pixels).save("a.png")
    keys = "image: a.png\nresolution: 1\norigin: [500000, 4000000.5, 0]\noccupied_thresh: 0.65\n"
    (tmp_path / "a.yaml").write_text(keys + "free_thresh: 0.196")
    code, out, _ = command(f"plan a.yaml --start {start} --goal 500009 4000005")
    assert code == 3 and words in out


def test_the_cache_drops_its_oldest_entries_and_nothing_else(command, tmp_path, monkeypatch):
    folder = tmp_path / "cache" / "samples"
    folder.mkdir(parents=True)
    for age, name in enumerate(names := ["a" * 32, "b" * 32, "c" * 32, "mine"]):
        (folder / name).write_bytes(bytes(10**6))
        os.utime(folder / name, (1000 - age, 1000 - age))
    monkeypatch.setenv("DISPERTIO_CACHE", str(folder.parent))
    monkeypatch.setenv("DISPERTIO_CACHE_MB", "1.9")
    assert command("sample --width 3 -n 9 --sampler halton -o a.npz")[0] == 0
    assert [(folder / name).exists() for name in names] == [True, False, False, True]


@pytest.mark.slow
def test_jaxs_own_cache_does_not_spoil_ours(tmp_path):
    line = [
        sys.executable,
        "-m",
        "dispertio_jax",
        "plan",
        "a.json",
        "--start",
        "1",
        "1",
        "--goal",
        "2",
        "2",
    ]
    (tmp_path / "a.json").write_text('{"lower": [0, 0], "upper": [9, 9]}')
    theirs = {"JAX_COMPILATION_CACHE_DIR": "jax", "JAX_PERSISTENT_CACHE_MIN_COMPILE_TIME_SECS": "0"}
    for ours in ("first", "second", "second"):
        environment = os.environ | theirs | {"DISPERTIO_CACHE": ours}
        assert subprocess.run(line, cwd=tmp_path, env=environment).returncode == 0
