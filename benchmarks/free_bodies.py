"""Rotations and free bodies: coverings, PRM* on them, and narrow passages against OMPL."""

import tempfile

import numpy as np
import scipy

import dispertio_jax as dj
from dispertio_jax import evaluation, planning, systems

from . import passages
from .measure import duration, timed
from .native import run_ompl_body

COLUMNS = ("case", "ours", "beside", "time")
# Covering radii in degrees, from C. F. F. Karney's sets of orientations (2006).
KARNEY = {216: 36.47, 360: 27.78, 648: 20.83, 1992: 16.29, 4344: 12.29}
_WARM_UP = 1000  # The seeds from here on were tuned on.


def covering_radius(turns):
    """Each facet of the hull of the quaternions and their negatives is a hole."""
    turns = np.asarray(turns, float)
    turns = turns / np.linalg.norm(turns, axis=1, keepdims=True)
    hull = scipy.spatial.ConvexHull(np.vstack([turns, -turns]))
    return 2 * np.arccos(-hull.equations[:, 4].max())


def rotation_coverings(data):
    rotations = systems.Rotations()
    for n, published in KARNEY.items():
        samples, seconds = timed(dj.optimize, rotations, n)
        radius, bound = covering_radius(samples), dj.dispersion(rotations, samples, rtol=0.05)
        others = (
            f"{make.__name__} {np.degrees(covering_radius(make(rotations, n))):.2f}"
            for make in (dj.dispertio, dj.super_fibonacci, dj.halton)
        )
        yield (
            f"{n:,} rotations",
            f"{np.degrees(radius):.2f} degrees: **{np.degrees(radius) / published:.4f}** of "
            f"Karney's; {'' if bound.lower <= radius + 1e-6 <= bound.upper else 'NOT '}bracketed",
            ", ".join(others),
            duration(seconds),
        )


def free_body_roadmaps(data, first_seed=0, maps=20):
    """The paper's experiment: an L among 25 turned boxes in a cube of 4 m, with 4,000 samples.

    Each map has 50 uniform queries that the direct motion does not answer.
    """
    cases, body = [], planning.Solid(passages.SMALL_L, overshoot=0.02)
    for seed in range(first_seed, first_seed + maps):
        space, scene, queries = passages.clutter(seed, body)
        cases.append(evaluation.Case(f"boxes_{seed}", scene, queries[:50]))
    methods = "iid", "halton", "dispertio", "optimize"
    experiment = evaluation.Experiment("free_body", space, 4000, cases, methods, body)
    with tempfile.TemporaryDirectory() as folder:
        further = {"super_fibonacci": dj.super_fibonacci}
        results = evaluation.run([experiment], folder, samplers=further)
    to_percent = 100 / np.sqrt(sum(len(case.queries) for case in cases))
    for method in results.methods("free_body"):
        rate, cells = results.success_rate("free_body", method)[0], []
        for other in ("halton", "iid"):
            found = results.compare("free_body", method, other)
            leads = to_percent * np.array([found.score, *found.score_interval])
            cells.append(
                "against {}: {:+.0f} ({:+.0f}, {:+.0f}), cost {:.3f}".format(
                    other, *leads, found.cost_ratio
                )
            )
        yield f"PRM* on {method}", f"{100 * rate:.1f}% solved", *cells


def _race(name, seeds):
    """OMPL gets the seconds that we took for each. Neither side's set-up is counted."""
    make, rows = passages.KINDS[name], []
    first = make(_WARM_UP)
    planning.prepare(first.system, first.scene, planning.Solid(first.parts))
    for seed in seeds:
        passage = system, scene, parts, known = make(seed)
        assert not passages.collisions(passage, known), f"the known path of seed {seed} collides"
        body, covering = timed(planning.Solid, parts)
        planning.check_motions(system, scene, known[:1], known[:1], robot=body)
        plan, seconds = timed(planning.find_path, system, scene, known[0], known[-1], body)
        hits = plan.solved and passages.collisions(passage, plan.states(0.003).states) > 0
        meshes = map(passages.triangles_of, (parts, scene))
        theirs = run_ompl_body(seconds, system, *meshes, known[[0, -1]])
        rows.append((plan.cost, theirs, hits, seconds, covering))
    ours, theirs, hits, seconds, covering = np.array(rows).T
    ratios = (ours / theirs)[np.isfinite(ours + theirs)]
    lengths = (
        f"; ours are {ratios.mean():.2f} as long, at most {ratios.max():.2f}" if len(ratios) else ""
    )
    yield (
        f"{name}, {len(rows)} problems",
        f"**{np.isfinite(ours).sum()} solved**; {hits.sum():.0f} collide",
        f"OMPL in the same time: {np.isfinite(theirs).sum()}{lengths}",
        f"median {duration(np.median(seconds))}, at most {duration(seconds.max())}; "
        f"covering the body {duration(np.median(covering))}",
    )


def through_a_window(data, first_seed=0, count=50):
    yield from _race("an L through a window", range(first_seed, first_seed + count))


def through_a_slot(data, first_seed=0, count=50):
    yield from _race("a twisted slot", range(first_seed, first_seed + count))


def up_a_stairwell(data, first_seed=0, count=50):
    yield from _race("a sofa up a stairwell", range(first_seed, first_seed + count))


def among_boxes(data, first_seed=0, count=50):
    """There is no narrow passage here, so that OMPL finds paths to compare with."""
    yield from _race("an L among boxes", range(first_seed, first_seed + count))


BENCHMARKS = (
    rotation_coverings,
    free_body_roadmaps,
    through_a_window,
    through_a_slot,
    up_a_stairwell,
    among_boxes,
)
