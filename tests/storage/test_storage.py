import csv
import json
import zipfile
from pathlib import Path

import jax.numpy as jnp
import networkx as nx
import numpy as np
import pytest
from support import CAR, SQUARE, BareSquare

import dispertio_jax as dj
from dispertio_jax import planning, systems
from dispertio_jax._core import replacing

FIXTURES = Path(__file__).parent.parent / "fixtures"
SAMPLES, ROADMAP = FIXTURES / "samples_v1.npz", FIXTURES / "roadmap_v1.npz"
POST = planning.ShapeWorld((0, 0), (1, 1), [(0.5, 0.5, 0.2)])


def rewritten(source, target, change):
    with zipfile.ZipFile(source) as old, zipfile.ZipFile(target, "w") as new:
        for name in old.namelist():
            new.writestr(name, change(name, old.read(name)))
    return target


def test_version_1_files_open_whole():
    samples = dj.load(SAMPLES)
    assert repr(samples.system) == repr(CAR)
    assert (samples.method, samples.states.shape, samples.grid_dispersion.shape) == (
        "dispertio",
        (8, 3),
        (8,),
    )
    assert dict(samples.settings) == {
        "resolution": (5, 5, 4),
        "border": True,
        "given": 0,
        "masked": False,
    }
    np.testing.assert_allclose(samples.states[0, :2], (25, 25))
    roadmap = dj.load_roadmap(ROADMAP, POST, robot=planning.Disc(0.01))
    assert (len(roadmap.states), roadmap.guarantee.radius) == (12, roadmap.radius)
    assert planning.query(roadmap, (0.1, 0.5), (0.9, 0.5)).solved


@pytest.mark.parametrize("system", [SQUARE, BareSquare((0, 0), (1, 1))], ids=["built-in", "custom"])
def test_sample_sets_round_trip(tmp_path, system):
    samples = dj.dispertio(system, 150, resolution=(65, 65))
    dj.save(tmp_path / "a", samples)
    loaded = dj.load(tmp_path / "a", system)
    assert (loaded.method, loaded.settings) == (samples.method, samples.settings)
    for name in ("states", "grid_dispersion", "border_points"):
        np.testing.assert_array_equal(getattr(loaded, name), getattr(samples, name))
    assert [path.name for path in tmp_path.iterdir()] == ["a"]
    if system is not SQUARE:
        with pytest.raises(ValueError, match="pass that BareSquare"):
            dj.load(tmp_path / "a")
        with pytest.raises(ValueError, match="differs"):
            dj.load(tmp_path / "a", BareSquare((0, 0), (1, 2)))


def test_a_set_fits_only_a_moved_or_scaled_copy_of_its_space():
    original, moved = dj.load(SAMPLES), dj.load(SAMPLES, systems.ReedsShepp((-5, 0), (5, 10), 1.0))
    np.testing.assert_allclose(
        moved.states, np.asarray(original) * (0.2, 0.2, 1) - (5, 0, 0), atol=1e-5
    )
    np.testing.assert_allclose(moved.grid_dispersion, original.grid_dispersion / 5, rtol=1e-6)
    for other in (
        systems.ReedsShepp((0, 0), (10, 10), 5.0),
        systems.ReedsShepp((0, 0), (50, 40), 5.0),
        systems.Euclidean(*CAR.box),
    ):
        with pytest.raises(ValueError, match="not a moved or evenly scaled copy"):
            dj.load(SAMPLES, other)
        with pytest.raises(ValueError, match="not a moved or evenly scaled copy"):
            planning.prm_star(other, original, POST)


def test_a_roadmap_answers_identically_and_refuses_another_map_or_robot(
    tmp_path, city, city_roadmap
):
    dj.save_roadmap(tmp_path / "r", city_roadmap)
    loaded = dj.load_roadmap(tmp_path / "r", planning.random_city(1))
    assert nx.utils.graphs_equal(loaded.graph, city_roadmap.graph)
    for ends in planning.random_queries(0, CAR, city, 4):
        for answer in (planning.query, planning.solve):
            np.testing.assert_array_equal(
                answer(loaded, *ends).waypoints, answer(city_roadmap, *ends).waypoints
            )
    edited = city.blocked.copy()
    edited[0, 0] ^= True
    with pytest.raises(ValueError, match="different map"):
        dj.load_roadmap(tmp_path / "r", planning.GridWorld(edited, city.cell))
    with pytest.raises(ValueError, match="different robot"):
        dj.load_roadmap(tmp_path / "r", city, robot=planning.Disc(0.1))
    with pytest.raises(ValueError, match="not a sample set"):
        dj.load(tmp_path / "r")


def test_clearance_functions_of_one_name_are_told_apart(tmp_path):
    first, second = (
        planning.FunctionWorld((0, 0), (1, 1), lambda p, r=r: jnp.linalg.norm(p - 0.5) - r)
        for r in (0.1, 0.2)
    )
    dj.save_roadmap(tmp_path / "r", planning.prm_star(SQUARE, [(0.1, 0.1), (0.2, 0.1)], first))
    assert dj.load_roadmap(tmp_path / "r", first).graph.has_edge(0, 1)
    with pytest.raises(ValueError, match="different map"):
        dj.load_roadmap(tmp_path / "r", second)


def test_cut_or_damaged_files_never_load_wrongly(tmp_path):
    clean, path, random = SAMPLES.read_bytes(), tmp_path / "bad.npz", np.random.default_rng(0)
    original, refused = dj.load(SAMPLES), 0
    for size in range(0, len(clean), 37):
        path.write_bytes(clean[:size])
        with pytest.raises(ValueError, match="bad.npz: .*cut off"):
            dj.load(path)
    for place in range(len(clean)):
        path.write_bytes(
            clean[:place] + bytes([clean[place] ^ random.integers(1, 256)]) + clean[place + 1 :]
        )
        try:
            loaded = dj.load(path)
        except ValueError:
            refused += 1
        else:
            np.testing.assert_array_equal(loaded.states, original.states)
            np.testing.assert_array_equal(loaded.grid_dispersion, original.grid_dispersion)
    assert refused > len(clean) / 2


@pytest.mark.parametrize(
    ("old", "new", "cause"),
    [
        (b'"version": 1', b'"version": 2', "newer than this library"),
        (b'"method"', b'"other"', "missing or bad entry 'method'"),
        (b"(8, 3), }          ", b"(80000000000, 3), }", "claims the shape"),
        (b"'<f4'", b"'|O' ", "not of plain numbers"),
    ],
)
def test_newer_or_forged_files_are_refused(tmp_path, old, new, cause):
    with pytest.raises(ValueError, match=cause):
        dj.load(rewritten(SAMPLES, tmp_path / "a", lambda _, data: data.replace(old, new)))


def test_an_interrupted_write_keeps_the_old_file(tmp_path):
    (tmp_path / "a").write_text("old")
    with pytest.raises(KeyboardInterrupt), replacing(tmp_path / "a") as file:
        file.write(b"half")
        raise KeyboardInterrupt
    assert [(path.name, path.read_text()) for path in tmp_path.iterdir()] == [("a", "old")]


def test_exported_samples(tmp_path):
    samples = dj.SampleSet(CAR, np.array([(50, 0, np.pi), (12.5, 25, np.pi / 2)]))
    dj.export.samples_ompl(tmp_path / "a.txt", samples)
    unit = np.array(
        [line.split(" ") for line in (tmp_path / "a.txt").read_text().splitlines()], float
    )
    np.testing.assert_allclose(unit, [(1, 0, 0), (0.25, 0.5, 0.75)])
    assert unit.max() < 1
    dj.export.samples_csv(tmp_path / "a.csv", samples)
    assert (tmp_path / "a.csv").read_text().startswith("x,y,heading\n")
    np.testing.assert_array_equal(
        np.loadtxt(tmp_path / "a.csv", delimiter=",", skiprows=1), samples.states
    )


def test_exported_paths_and_roadmaps(tmp_path):
    roadmap = planning.prm_star(CAR, dj.halton(CAR, 30), planning.ShapeWorld((0, 0), (50, 50)))
    plan = planning.query(roadmap, (20, 20, 0), (19, 20, 0))
    dj.export.path_csv(tmp_path / "a.csv", plan, step=0.6)
    rows = [
        {k: float(v) for k, v in row.items()}
        for row in csv.DictReader((tmp_path / "a.csv").read_text().splitlines())
    ]
    assert rows == [{"x": x, "y": 20, "heading": 0, "direction": -1} for x in (20, 19.5, 19)]
    dj.export.path_json(tmp_path / "a.json", plan, step=0.6)
    assert json.loads((tmp_path / "a.json").read_text())["path"] == rows
    dj.export.roadmap_graphml(tmp_path / "a.graphml", roadmap)
    graph = nx.read_graphml(tmp_path / "a.graphml", node_type=int)
    assert nx.to_dict_of_dicts(graph) == nx.to_dict_of_dicts(roadmap.graph)
    assert list(graph.nodes[3].values()) == roadmap.states[3].tolist()
    assert not roadmap.graph.nodes[3]
