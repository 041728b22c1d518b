"""Jobs in the plane that run in processes of their own. They use only what the last release had."""

import functools
import warnings
from pathlib import Path

import numpy as np

import dispertio_jax as dj
from dispertio_jax import planning, systems

from . import tight_places
from .exact_plane import collides
from .measure import BERLIN, CAR, median_seconds, timed
from .problems import (
    CITY_BODY,
    CITY_CAR,
    DRIVING,
    arm_problems,
    barn_problems,
    city_problems,
    nav2_problems,
    tpcap_problems,
)

_DUBINS = systems.Dubins((0, 0), (256, 256), 5.0)
SETS = {
    "cities, car with a body and costs": lambda data: city_problems(data, CITY_CAR, CITY_BODY),
    "cities, `Dubins` with a body": lambda data: city_problems(data, _DUBINS, CITY_BODY, room=10.0),
    "BARN, `DifferentialDrive`": lambda data: list(barn_problems(data)),
    "nav2's map, car with a disc": nav2_problems,
    **{
        f"generated: {make.__name__.replace('_', ' ')}": lambda data, make=make: list(
            map(make, range(100))
        )
        for make in tight_places.KINDS
    },
}


def plans(data: Path, name: str) -> list:
    """Return for each problem the seconds, the cost, and whether the path collides."""
    problems, costs, rows = SETS[name](data), DRIVING if "costs" in name else None, []
    for problem in problems[:: len(problems) // 10]:  # Each stage compiles when it is first needed.
        planning.find_path(*problem, costs)
    for problem in problems:
        plan, seconds = timed(planning.find_path, *problem, costs)
        hits = plan.solved and collides(problem, plan.states(problem.world.default_margin).states)
        rows.append([seconds, plan.objective, hits])
    return rows


class _Avoid(systems.Constraint):
    angle: float

    def gaps(self, state):
        return abs(state[1] - self.angle) - 0.005

    def speeds(self, system, motion):
        return system.speed_limits(motion)[1]


def _bend() -> planning.GridWorld:
    """Two halls, and between them a corridor of 3 m that turns twice."""
    blocked = np.ones((200, 200), bool)
    for free in np.s_[10:190, 10:80], np.s_[10:190, 120:190], np.s_[40:160, 94:106]:
        blocked[free] = False
    blocked[40:52, 80:106] = blocked[148:160, 94:120] = False
    return planning.GridWorld(blocked, 0.25)


def hopeless_queries(data: Path) -> dict:
    """Return queries to which no proof applies, each with its constraints."""
    wall = planning.FunctionWorld((0, 0), (50, 50), lambda point: abs(point[0] - 25) - 0.5)
    van = _bend(), (10, 25, 0), (40, 25, 0), planning.Rectangle(8, 2)
    queries = {
        "a point behind a wall": (systems.Euclidean(*wall.box), wall, (10, 25), (40, 25)),
        "a car that is too long for a bend": (CAR, *van),
        "the same, forwards only": (systems.Dubins(*wall.box, 5.0), *van),
        "the same, a differential drive": (systems.DifferentialDrive(*wall.box, 1.0), *van),
    }
    for name in ("panda", "fetch"):
        problem = next(iter(arm_problems(data, name, 700).values()))
        queries[f"the {name.title()}, with a band of its second joint forbidden"] = problem
    return {
        name: (query, _Avoid((query[2][1] + query[3][1]) / 2) if "joint" in name else ())
        for name, query in queries.items()
    }


def hopeless(data: Path) -> dict:
    """Return the seconds in which each of them spends its budget."""
    found = {}
    for name, (query, keep) in hopeless_queries(data).items():
        planning.find_path(*query, budget=64, keep=keep)
        plan, seconds = timed(planning.find_path, *query, keep=keep)
        found[f"{name}: {plan.status}"] = seconds
    return found


def roadmaps(data: Path) -> dict:
    """Return the seconds of `prm_star` on 5,000 samples, warm."""
    with warnings.catch_warnings(action="ignore"):
        small, large = (planning.load_map(data / BERLIN, width) for width in (50, 256))
    plane, parking, barn = (
        systems.Euclidean(*small.box),
        tpcap_problems(data)[4],
        next(barn_problems(data)),
    )
    cases = {
        "Berlin, a point": (plane, small, None),
        "Berlin, a car as a point": (CAR, small, None),
        "Berlin, a car with a body": (CITY_CAR, large, CITY_BODY),
        "TPCAP's case 5": (parking.system, parking.world, parking.robot),
        "BARN's first world": (barn.system, barn.world, barn.robot),
    }
    found = {}
    for name, (system, world, robot) in cases.items():
        build = functools.partial(
            planning.prm_star, system, dj.halton(system, 5000), world, robot=robot
        )
        build()
        found[name] = median_seconds(build, 7)
    return found
