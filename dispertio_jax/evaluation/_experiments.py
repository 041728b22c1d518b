"""The experiments, with every choice that the paper leaves open fixed here."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import NamedTuple

import numpy as np

from dispertio_jax import planning, systems
from dispertio_jax._core import Numbers, PathLike, naming
from dispertio_jax.planning._readers import scenario_poses

Sampler = Callable[[systems.System, int], Numbers]  # gives a sample set or an (n, dim) array

TURNING_RADIUS = 5.0
CITY_METHODS = ("iid", "halton", "lattice", "dispertio", "state_lattice", "optimize")
CAR_METHODS = ("iid", "halton", "lattice", "dispertio", "optimize")
CHAIN_METHODS = ("iid", "halton", "dispertio", "optimize")
DRIFT_METHODS = ("iid", "halton", "dispertio", "optimize")
PRIOR_METHODS = ("untaught", "taught")
CHAIN = planning.Chain([0.75] * 6, base=(5.0, 5.0))


class Case(NamedTuple):
    """One map with its queries.

    Attributes:
        name: for the report and the files.
        queries: starts and goals, of shape (queries, 2, dim).
    """

    name: str
    world: planning.World
    queries: np.ndarray


@dataclass(frozen=True, eq=False)
class Experiment:
    """One table or table row: each method plans every query of every case with n samples.

    `resolution` is the greedy's grid, and `spacing` the state lattice's. `published` holds the
    paper's score for pairs of methods. `lessons` holds earlier queries for each case, from whose
    plans the method "taught" learns; "untaught" is `optimize` with as many free vertices.

    Attributes:
        name: for the report and the files.
        cases: the maps, with their queries.
        methods: the built-in samplers to run.
    """

    name: str
    system: systems.System
    n: int
    cases: Sequence[Case]
    methods: tuple[str, ...] = CAR_METHODS
    robot: planning.Robot | None = None
    resolution: tuple[int, ...] | None = None
    spacing: float | None = None
    published: dict[tuple[str, str], float] = field(default_factory=dict)
    lessons: Sequence[np.ndarray] = ()

    def __repr__(self) -> str:
        return f"Experiment({self.name}, n={self.n}, {len(self.cases)} maps)"


def car_in(width: float) -> systems.ReedsShepp:
    return systems.ReedsShepp((0, 0), (width, width), TURNING_RADIUS)


def _table_1(*scores: float) -> dict[tuple[str, str], float]:
    """The lower triangle, row by row. Our `lattice` takes the place of Poccia's scheme."""
    pairs = [(row, column) for i, row in enumerate(CITY_METHODS[:5]) for column in CITY_METHODS[:i]]
    return dict(zip(pairs, scores, strict=True))


def _table_2(*scores: float) -> dict[tuple[str, str], float]:
    return {("dispertio", other): score for other, score in zip(CAR_METHODS, scores, strict=False)}


# eta, n, the state lattice's spacing, the paper's scores
_CITIES = (
    (0.1, 5000, 2.0, _table_1(3.41, 3.06, 0.078, 5.33, 1.26, 1.06, -21.93, -22.28, -21.53, -22.75)),
    (0.05, 3200, 5.0, _table_1(4.79, 4.04, -1.26, 9.18, 4.31, 4.98, -21.69, -23.3, -23.06, -23.65)),
)
_CARS = {
    1: _table_2(4.87, 4.11, 3.1),
    0.25: _table_2(6.26, 4.08, 1.20),
    0.1: _table_2(10.69, 6.7, 2.47),
    0.05: _table_2(11.61, 7.15, 4.59),
}
_CHAINS = {"torus": _table_2(2.28, 1.01), "box": _table_2(7.78, 7.78)}
_CAR_GRID, _CHAIN_GRID = (256, 256, 64), (12,) * 6
_LESSONS = 60


def paper(cities: PathLike) -> list[Experiment]:
    """Make the paper's Tables 1 and 2. `cities` is a folder of MovingAI maps with scenarios.

    The maps must be square.
    """
    experiments = []
    for eta, n, spacing, scores in _CITIES:
        car, cases = car_in(TURNING_RADIUS / eta), city_cases(cities, TURNING_RADIUS / eta)
        experiments.append(
            Experiment(
                f"cities_eta_{eta}", car, n, cases, CITY_METHODS, None, _CAR_GRID, spacing, scores
            )
        )
    for eta, scores in _CARS.items():
        car = car_in(TURNING_RADIUS / eta)
        cases = _random_cases(car, maps=20, queries=50)
        experiments.append(
            Experiment(
                f"random_eta_{eta}", car, 1500, cases, resolution=_CAR_GRID, published=scores
            )
        )
    for space, scores in _CHAINS.items():
        joints, cases = _chain_cases(space, maps=10, queries=100)
        experiments.append(
            Experiment(
                f"chain_{space}",
                joints,
                30_000,
                cases,
                CHAIN_METHODS,
                CHAIN,
                _CHAIN_GRID,
                None,
                scores,
            )
        )
    return experiments


def priors(cities: PathLike) -> list[Experiment]:
    """Make experiments in which `optimize` learns from 60 plans on each city.

    It is then asked all the city's other scenario rows.
    """
    car, cases, lessons = car_in(50.0), [], []
    for name, world, queries in city_cases(cities, 50.0, rows=None):
        count = min(_LESSONS, len(queries) // 2)
        taught = ((np.arange(count) + 0.5) * len(queries) / count).astype(int)
        cases.append(Case(name, world, np.delete(queries, taught, axis=0)))
        lessons.append(queries[taught])
    return [Experiment("cities_taught", car, 5000, cases, PRIOR_METHODS, lessons=lessons)]


def drift(cities: PathLike) -> list[Experiment]:
    """Make experiments for a double integrator with 2 m/s and 1 m/s², in two axes and in three.

    Queries go from rest to rest, and are those that the direct motion does not answer. In a city
    the third axis is a height of up to 10 m, which is lower than every building.
    """
    experiments = []
    for axes in (2, 3):
        drone = systems.DoubleIntegrator([0] * axes, (50, 50, 10)[:axes], 2.0, 1.0)
        cases = []
        for name, world, poses in city_cases(cities, 50.0):
            heights = (poses[..., 2:] + math.pi) * 10 / (2 * math.pi)
            places = np.concatenate([poses[..., :2], heights], axis=-1)[..., :axes]
            cases.append(Case(name, world, _must_bend(drone, world, places)))
        experiments.append(Experiment(f"drift_cities_{axes}", drone, 2000, cases, DRIFT_METHODS))

        drone, cases = systems.DoubleIntegrator([0] * axes, [20] * axes, 2.0, 1.0), []
        for seed in range(20):
            world = planning.random_world(seed, 20.0, obstacles=30) if axes == 2 else _balls(seed)
            places = planning.random_queries(seed, systems.Euclidean(*world.box), world, 400)
            cases.append(Case(f"random_{seed}", world, _must_bend(drone, world, places)[:50]))
        experiments.append(Experiment(f"drift_random_{axes}", drone, 1000, cases, DRIFT_METHODS))
    return experiments


def _must_bend(system: systems.System, world: planning.World, places: np.ndarray) -> np.ndarray:
    ends = np.concatenate([places, 0 * places], axis=-1)
    return ends[~np.asarray(planning.check_motions(system, world, ends[:, 0], ends[:, 1]))]


def _balls(seed: int) -> planning.Scene:
    random = np.random.RandomState(seed)
    balls = np.column_stack([random.uniform(0, 20, (25, 3)), random.uniform(1.2, 3.6, 25)])
    return planning.Scene(spheres=balls, lower=(0, 0, 0), upper=(20, 20, 20))


def quick() -> list[Experiment]:
    """Make one small experiment of each kind, on generated maps. They cannot judge the paper."""
    car, cities = car_in(50.0), []
    for seed in range(4):
        world = planning.random_city(seed)
        cities.append(Case(f"city_{seed}", world, planning.random_queries(seed, car, world, 20)))
    joints, chain_cases = _chain_cases("torus", maps=3, queries=10)
    return [
        Experiment("quick_cities", car, 2000, cities, CITY_METHODS, spacing=3.0),
        Experiment("quick_random", car, 500, _random_cases(car, maps=4, queries=20)),
        Experiment("quick_chain", joints, 2000, chain_cases, CHAIN_METHODS, CHAIN),
    ]


def city_cases(folder: PathLike, width: float, rows: int | None = 50) -> list[Case]:
    """Scenario rows evenly spaced through each file, so of all lengths, with seeded headings."""
    paths = sorted(path for path in Path(folder).iterdir() if path.suffix.lower() == ".map")
    if not paths:
        raise ValueError(f"{folder} holds no .map file")
    cases = []
    for seed, path in enumerate(paths):
        world, scenarios = planning.load_map(path, width), planning.load_scenarios(f"{path}.scen")
        with naming(path):
            if len(set(world.blocked.shape)) > 1 or not scenarios:
                raise ValueError("the evaluation needs square maps, each with some scenarios")
            places = np.linspace(0, len(scenarios) - 1, rows or len(scenarios))
            chosen = np.unique(places.round().astype(int))
            poses = scenario_poses([scenarios[row] for row in chosen], world, seed)
        cases.append(Case(path.stem, world, poses))
    return cases


def _random_cases(car: systems.ReedsShepp, maps: int, queries: int) -> list[Case]:
    worlds = (
        planning.random_world(seed, float(car.upper[0]), obstacles=30) for seed in range(maps)
    )
    return [
        Case(f"random_{seed}", world, planning.random_queries(seed, car, world, queries))
        for seed, world in enumerate(worlds)
    ]


def _chain_cases(space: str, maps: int, queries: int) -> tuple[systems.Euclidean, list[Case]]:
    limit = math.pi if space == "torus" else 3.0
    joints = systems.Euclidean([-limit] * 6, [limit] * 6, periodic=space == "torus")
    worlds = (
        planning.random_world(seed, 10.0, obstacles=10, keep_clear=1.5) for seed in range(maps)
    )
    return joints, [
        Case(
            f"random_{seed}",
            world,
            planning.random_queries(seed, joints, world, queries, robot=CHAIN),
        )
        for seed, world in enumerate(worlds)
    ]
