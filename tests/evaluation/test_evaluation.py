import csv
import sqlite3

import numpy as np
import pytest
from PIL import Image
from support import CAR, oracle

import dispertio_jax as dj
from dispertio_jax import evaluation, planning
from dispertio_jax.evaluation._results import Run


@pytest.fixture(scope="module")
def tiny():
    worlds = [planning.random_city(seed) for seed in range(2)]
    cases = [
        evaluation.Case(f"city {i}", w, planning.random_queries(i, CAR, w, 6))
        for i, w in enumerate(worlds)
    ]
    methods = ("iid", "halton", "lattice", "dispertio", "state_lattice", "optimize")
    return evaluation.Experiment(
        "tiny", CAR, 400, cases, methods, None, (30, 33, 16), 5.0, {("dispertio", "halton"): 1.26}
    )


def test_a_run_with_a_researchers_sampler_writes_csv_and_an_ompl_log(tiny, tmp_path):
    results = evaluation.run(
        [tiny], tmp_path, samplers={"mine": lambda car, n: np.asarray(dj.halton(car, n))}
    )
    assert results.compare("tiny", "mine", "halton")[:3] == (0, (0, 0), 1)
    assert results.compare("tiny", "halton", "dispertio").published == -1.26
    roadmap = planning.prm_star(CAR, dj.halton(CAR, 400), tiny.cases[1].world)
    expected = [planning.query(roadmap, *ends).cost for ends in tiny.cases[1].queries]
    assert results.costs("tiny", "halton")[1].tolist() == expected

    rows = list(csv.DictReader((tmp_path / "runs.csv").read_text().splitlines()))
    assert len(rows) == 7 * 12 and {row["status"] for row in rows} == {"solved", "no_route"}
    assert len((tmp_path / "scores.csv").read_text().splitlines()) == 1 + 21
    assert "+1.26" in (tmp_path / "report.md").read_text()

    oracle("ompl.ompl_benchmark_statistics").readBenchmarkLog(
        str(tmp_path / "a.db"), [str(tmp_path / "tiny.log")], False
    )
    database = sqlite3.connect(tmp_path / "a.db")
    lengths = [
        length for (length,) in database.execute("SELECT solution_length FROM runs ORDER BY id")
    ]
    database.close()
    assert lengths == pytest.approx([float(row["cost"]) if row["cost"] else None for row in rows])


def test_a_run_resumes_and_redoes_only_what_is_missing_or_changed(tiny, tmp_path, monkeypatch):
    experiment = evaluation.Experiment("tiny", CAR, 100, tiny.cases, ("iid", "halton"))
    built, prm_star = [], planning.prm_star

    def counted(*arguments, **options):
        built.append(arguments)
        if len(built) == 4:
            raise KeyboardInterrupt
        return prm_star(*arguments, **options)

    monkeypatch.setattr(planning, "prm_star", counted)
    with pytest.raises(KeyboardInterrupt):
        evaluation.run([experiment], tmp_path)
    report = evaluation.run([experiment], tmp_path).report()
    assert len(built) == 5
    next((tmp_path / "pieces").iterdir()).write_text('{"costs": [1')
    assert evaluation.run([experiment], tmp_path).report() == report
    assert len(built) == 6
    evaluation.run([evaluation.Experiment("tiny", CAR, 101, tiny.cases, ("halton",))], tmp_path)
    assert len(built) == 8


def results_of(ours, theirs, published=1.0):
    experiment = evaluation.Experiment("e", CAR, 1, [], published={("a", "b"): published})
    runs = {
        ("e", name): [Run([], costs, [], 0, 0, 0) for costs in maps]
        for name, maps in (("a", ours), ("b", theirs))
    }
    return evaluation.Results([experiment], runs)


def test_the_score_counts_wins_losses_and_draws():
    results = results_of(
        [[1, 1, 3, np.inf, np.inf, 2, 1, 1, 0]], [[2, np.inf, 2, np.inf, 1, 2, 4, 4, 0]]
    )
    comparison = results.compare("e", "a", "b")
    assert comparison.score == pytest.approx((4 - 2) / 3)
    assert comparison.cost_ratio == pytest.approx(np.mean([0.5, 1.5, 1, 0.25, 0.25]))
    assert results.success_rate("e", "a")[0] == pytest.approx(7 / 9)


def test_intervals_resample_maps_not_queries():
    split = results_of([[1] * 100] * 6 + [[3] * 100] * 4, [[2] * 100] * 10).compare("e", "a", "b")
    assert split.score > 6 and split.score_interval[0] < -6 and split.verdict == "within noise"
    for published, verdict in ((1, "reproduced"), (-1, "not reproduced")):
        even = results_of([[1] * 60 + [3] * 40] * 10, [[2] * 100] * 10, published).compare(
            "e", "a", "b"
        )
        assert even.score_interval == pytest.approx((split.score,) * 2) and even.verdict == verdict


@pytest.mark.slow
def test_the_full_protocol_has_the_papers_sizes(data):
    sizes = [
        (e.n, len(e.cases), sum(len(c.queries) for c in e.cases))
        for e in evaluation.paper(data / "cities")
    ]
    assert sizes == [
        (5000, 13, 650),
        (3200, 13, 650),
        *[(1500, 20, 1000)] * 4,
        *[(30_000, 10, 1000)] * 2,
    ]


@pytest.mark.slow
@pytest.mark.optimised
def test_figures(tmp_path):
    paths = evaluation.figures(tmp_path, quick=True)
    assert len(paths) == 6
    assert all(np.asarray(Image.open(path).convert("L")).std() > 10 for path in paths)


@pytest.mark.slow
def test_taught_samples_meet_a_rival_with_as_many_vertices(tiny, tmp_path):
    case = tiny.cases[0]._replace(name="=1+1")
    experiment = evaluation.Experiment(
        "t", CAR, 800, [case], ("untaught", "taught"), lessons=[case.queries]
    )
    results = evaluation.run([experiment], tmp_path)
    untaught, taught = (results._runs["t", method][0].vertices for method in experiment.methods)
    assert taught <= untaught < 1.05 * taught
    assert results.compare("t", "taught", "untaught").score > 0
    assert ",'=1+1," in (tmp_path / "runs.csv").read_text()
