"""The queries that several benchmarks share."""

import json
import tarfile
import tempfile
from pathlib import Path

import numpy as np
from scipy import ndimage

from dispertio_jax import planning, systems

from .tight_places import Problem

CITY_CAR = systems.ReedsShepp((0, 0), (256, 256), 5.0)
CITY_BODY = planning.Rectangle(4.7, 1.9, 1.4)
DRIVING = planning.Costs(reverse=2.0, cusp=5.0)


def roomy_ends(world, room, count, dim, seed=0):
    """Pairs of states with this much room around them, in one stretch of the free space."""
    random = np.random.RandomState(seed)
    gaps = ndimage.distance_transform_edt(np.pad(~world.blocked, 1))[1:-1, 1:-1] * world.cell
    regions = ndimage.label(gaps > room / 3)[0]
    cells = np.argwhere((gaps > room) & (regions == np.bincount(regions[regions > 0]).argmax()))
    places = world.to_world(cells[random.randint(len(cells), size=(count, 2)), ::-1] + 0.5)
    return np.dstack([places, random.uniform(-np.pi, np.pi, (count, 2))])[..., :dim]


def city_problems(data: Path, system, robot, count=10, room=None):
    """Random valid ends on each city, or else roomy ones. The system gives the width."""
    problems = []
    for seed, path in enumerate(sorted((data / "cities").glob("*.map"))):
        world = planning.load_map(path, float(system.upper[0]))
        if room is None:
            queries = planning.random_queries(seed, system, world, count, robot=robot)
        else:
            queries = roomy_ends(world, room, count, system.dim, seed)
        problems += [Problem(system, world, *ends, robot) for ends in queries]
    return problems


def nav2_problems(data: Path, count=50):
    world, disc = planning.load_map(data / "nav2/100by100_15.yaml"), planning.Disc(0.22)
    car = systems.ReedsShepp(*world.box, 0.4)
    queries = planning.random_queries(0, car, world, count, robot=disc)
    return [Problem(car, world, *ends, disc) for ends in queries]


def tpcap_problems(data: Path):
    return [planning.load_tpcap(data / f"tpcap/Case{number}.csv") for number in range(1, 21)]


def barn_problems(data: Path):
    barn = json.loads((data / "barn/worlds.json").read_text())
    box, body = ((-4.6, 0), (0.1, 14)), planning.Polygon(barn["footprint"])
    drive, goal = systems.DifferentialDrive(*box, 0.37), planning.Goal(barn["goal"][:2])
    for world in barn["worlds"]:
        centres = np.array(world["cells"]) * (-0.15, 0.15) + (-0.075, 0.075)
        discs = np.insert(centres, 2, barn["radius"], axis=1)
        yield Problem(drive, planning.ShapeWorld(*box, discs), np.array(barn["start"]), goal, body)


def arm_problems(data: Path, name="panda", stride=1, urdf=None, first=0):
    """MotionBenchMaker's, by kind of scene and number."""
    arm = planning.load_urdf(
        urdf or data / f"arms/{name}_spherized.urdf", data / f"arms/{name}.srdf"
    )
    problems = {}
    with tempfile.TemporaryDirectory() as folder:
        with tarfile.open(data / f"arms/{name}_problems.tar.bz2") as archive:
            archive.extractall(folder, filter="data")
        for path in sorted(Path(folder).glob("*/*/scene*.yaml"))[first::stride]:
            ends = planning.load_request(path.with_name(path.name.replace("scene", "request")), arm)
            key = path.parent.name.removesuffix(f"_{name}"), int(path.stem[-4:])
            problems[key] = Problem(arm.system, planning.load_scene(path), *ends, arm)
    return problems
