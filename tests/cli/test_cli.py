import json
import os
import signal
import subprocess
import sys

import numpy as np
import pytest
import shapely
from PIL import Image
from support import forbidden

import dispertio_jax as dj
from dispertio_jax import planning
from dispertio_jax._cli import _planners
from dispertio_jax._core._compiling import _programs

CAR_QUERY = "plan yard.map --width 20 --turning-radius 2 -n 400 --start 2 2 -1e-3 --goal 12 2 3"


@pytest.mark.slow
def test_plan_prints_draws_and_writes(command, tmp_path):
    code, out, err = command(
        f"{CAR_QUERY} --json --plot a.png --path a.csv --step 0.02 --graphml a.xml "
        "--robot-size 1 0.5"
    )
    result = json.loads(out)
    assert (code, err, result["status"]) == (0, "", "solved")
    assert [result["waypoints"][i] for i in (0, -1)] == [[2, 2, -1e-3], [12, 2, 3]]
    line = shapely.LineString(np.loadtxt("a.csv", delimiter=",", skiprows=1)[:, :2])
    assert line.length == pytest.approx(result["cost"], 1e-3)
    assert line.distance(forbidden(planning.load_map("yard.map"))) > 0.25
    assert min(Image.open("a.png").size) > 500 and (tmp_path / "a.xml").stat().st_size


@pytest.mark.slow
def test_the_papers_sampler_and_query_are_flags(command):
    flags = "--sampler dispertio --resolution 32 32 16 --plain-query"
    paper, best = (json.loads(command(f"{CAR_QUERY} --json {extra}")[1]) for extra in (flags, ""))
    assert best["cost"] < paper["cost"]
    assert set((np.array(paper["waypoints"])[1:-1, 0] * 32 / 20).round(6) % 1) == {0.5}


@pytest.mark.parametrize(
    ("flags", "code", "words"),
    [
        ("--goal 12 2", 0, "solved: found a path of length"),
        ("--goal 12 2 --certify", 0, "times as long as any path"),
        ("--goal 18 18", 1, "disconnected"),
        ("--goal 18 18 --plain-query --plot a.png", 1, "no_route"),
        ("--goal 18 18 --certify", 1, "no path with clearance above"),
        ("--goal 7.5 2", 3, "goal_invalid"),
        ("--goal 12 2 --robot-radius 3", 3, "start_invalid"),
    ],
)
def test_outcomes_have_their_own_exit_codes(command, flags, code, words):
    found, out, _ = command(f"plan yard.map -n 300 --sampler halton --start 2 2 {flags}")
    assert found == code and words in out


@pytest.mark.parametrize(
    ("line", "cause"),
    [
        ("", "required"),
        ("plan gone.map --start 1 1 --goal 2 2", "gone.map: No such file"),
        ("plan . --start 1 1 --goal 2 2", "directory"),
        ("plan yard.map --start 1 1", "--goal is required"),
        (f"{CAR_QUERY} --turning-radius 0", "--turning-radius: must be positive"),
        (f"{CAR_QUERY} --start 1 nan 0", "--start: must be a finite number"),
        (f"{CAR_QUERY} --start 1 1", "X Y HEADING"),
        (f"{CAR_QUERY} -n 0", "--count"),
        (f"{CAR_QUERY} --resolution 4", "more samples than usable cells"),
        (f"{CAR_QUERY} --resolution 99999", "GB"),
        (f"{CAR_QUERY} --plot no/where.png", "no folder"),
        (f"{CAR_QUERY} --plot a.doc", "must end in"),
        (f"{CAR_QUERY} --graphml yard.map", "reads or writes that file"),
        (
            "plan yard.map --start 1 1 --goal 2 2 --samples yard.map",
            "cut off, damaged or of another kind",
        ),
        ("sample --width 3", "--output"),
        ("evaluate --cities nowhere", "nowhere"),
    ],
)
def test_bad_input_is_one_line(command, line, cause):
    code, out, err = command(line)
    assert (code, out, err.count("\n")) == (2, "", 1)
    assert err.startswith("dispertio: error: ") and cause in err


@pytest.mark.slow
def test_a_saved_set_serves_a_scaled_map_and_no_other(command):
    assert (
        command(
            "sample --width 10 --turning-radius 1 -n 400 -o car.npz --ompl car.txt --csv car.csv"
        )[0]
        == 0
    )
    assert len(dj.load("car.npz")) == len(np.loadtxt("car.txt")) == 400
    query = CAR_QUERY.replace("-n 400", "--samples car.npz")
    assert command(query)[0] == 0
    code, _, err = command(f"{query} --turning-radius 3")
    assert code == 2 and "scaled copy" in err


def test_scenarios_share_one_roadmap(command, tmp_path):
    rows = [f"0\tyard.map\t20\t20\t2\t2\t{x}\t{y}\t1" for x, y in ((2, 2), (12, 2), (18, 18))]
    (tmp_path / "a.scen").write_text("\n".join(["version 1", *rows]))
    code, out, _ = command(
        "plan yard.map -n 300 --sampler halton --scenarios a.scen --json --plot a.png"
    )
    assert (code, [row["status"] for row in json.loads(out)]) == (
        1,
        ["solved", "solved", "disconnected"],
    )


def test_a_slam_map_is_sampled_only_where_it_is_free(command, data):
    assert command(f"sample {data}/ros/tb3_sandbox.yaml -n 300 --sampler halton -o a.npz")[0] == 0
    system = dj.load("a.npz").system
    assert (system.upper - system.lower).max() < 6
    code, _, err = command(
        f"plan {data}/ros/depot.yaml -n 300 --sampler halton --start 2 8 --goal 28 2 "
        "--robot-radius 0.15"
    )
    assert code == 0 and err.startswith("dispertio: warning: ") and err.count("\n") == 1


def test_samples_are_cached_by_recipe_and_rebuilt_if_damaged(command, tmp_path, monkeypatch):
    made = []
    monkeypatch.setenv("DISPERTIO_CACHE", str(tmp_path / "cache"))
    monkeypatch.setattr(_planners, "halton", lambda *given: made.append(given) or dj.halton(*given))
    line = "sample --width 3 -n 9 --sampler halton -o a.npz"
    for flags, total in (
        ("--no-cache", 1),
        ("", 2),
        ("", 2),
        ("--no-cache", 3),
        ("--height 2", 4),
        ("-n 8", 5),
    ):
        assert (command(f"{line} {flags}")[0], len(made)) == (0, total)
        assert (tmp_path / "cache").exists() == (total > 1)
    for path in (tmp_path / "cache" / "samples").iterdir():
        path.write_bytes(path.read_bytes()[:-9])
    assert [(command(line)[0], len(made)) for _ in range(2)] == [(0, 6)] * 2


@pytest.mark.slow
def test_compiled_programs_are_kept_and_rebuilt_if_damaged(command, tmp_path, monkeypatch):
    def run(flags):
        _programs._programs.clear()
        answer = command(f"{CAR_QUERY} --plain-query --json {flags}")
        return answer, {path: path.stat().st_mtime_ns for path in tmp_path.glob("cache/compiled/*")}

    monkeypatch.setenv("DISPERTIO_CACHE", str(tmp_path / "cache"))
    expected, files = run("--no-cache")
    assert expected[0] == 0 and not files
    answer, files = run("")
    assert answer == expected and len(files) > 1
    assert run("") == (expected, files)
    # Physical values are arguments of a program, so they must not have been saved with it.
    assert run("--turning-radius 1.5")[0] == run("--turning-radius 1.5 --no-cache")[0] != expected
    for path in files:
        path.write_bytes(path.read_bytes()[:-9])
    answer, rebuilt = run("")
    assert answer == expected and all(rebuilt[path] != files[path] for path in files)


@pytest.mark.slow
@pytest.mark.optimised
def test_the_demo_needs_no_data_and_ignores_a_local_planning_module(tmp_path):
    for name in ("planning.py", "systems.py"):
        (tmp_path / name).write_text("raise SystemExit('imported')")
    done = subprocess.run(
        [sys.executable, "-m", "dispertio_jax", "demo", "--json"], cwd=tmp_path, capture_output=True
    )
    assert (done.returncode, json.loads(done.stdout)["status"], done.stderr) == (
        0,
        "solved",
        b"picture: demo.png\n",
    )
    assert Image.open(tmp_path / "demo.png").format == "PNG"


@pytest.mark.skipif(os.name != "posix", reason="needs a pseudo-terminal")
def test_a_terminal_shows_progress_and_ctrl_c_leaves_no_file(tmp_path):
    import pty
    import termios

    ours, theirs = pty.openpty()
    termios.tcsetwinsize(theirs, (24, 80))
    line = "sample --width 50 --turning-radius 5 -n 2000000 --resolution 256 256 64 -o a.npz"
    # A child would inherit that Ctrl-C is ignored, as it is in a shell's background jobs.
    before = signal.signal(signal.SIGINT, signal.default_int_handler)
    process = subprocess.Popen(
        [sys.executable, "-m", "dispertio_jax", *line.split()], cwd=tmp_path, stderr=theirs
    )
    signal.signal(signal.SIGINT, before)
    os.close(theirs)
    try:
        shown = b""
        while b"sampling" not in shown:
            shown += os.read(ours, 999)
        process.send_signal(signal.SIGINT)
        assert process.wait(timeout=100) == 130
    finally:
        process.kill()
        os.close(ours)
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize("name", ["", "demo", "plan", "arm", "sample", "evaluate"])
def test_every_help_gives_units_and_an_example(command, capsys, name):
    with pytest.raises(SystemExit):
        command(f"{name} --help")
    text = capsys.readouterr().out
    assert "metres" in text and f"example:\n  dispertio {name}" in text
