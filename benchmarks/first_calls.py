"""What a user's short script does after its imports. Nothing else is imported on its behalf."""

import tarfile
import tempfile
import time
from pathlib import Path

import jax  # noqa: F401  (Its import is not timed; those of our parts are.)

from dispertio_jax import planning, systems


def panda(data: Path, kind: str = "box") -> float:
    """Return the seconds to load the Panda, and to plan and time the first problem of a kind."""
    with tempfile.TemporaryDirectory() as folder:
        with tarfile.open(data / "arms/panda_problems.tar.bz2") as archive:
            archive.extractall(folder, filter="data")
        scene = min(Path(folder).glob(f"*/{kind}_panda/scene*.yaml"))
        began = time.perf_counter()
        arm = planning.load_urdf(data / "arms/panda_spherized.urdf", data / "arms/panda.srdf")
        ends = planning.load_request(scene.with_name(scene.name.replace("scene", "request")), arm)
        plan = planning.find_path(arm.system, planning.load_scene(scene), *ends, arm)
        plan.timed(planning.AxisLimits([2.175] * 4 + [2.61] * 3, 15.0, 500.0))
        return time.perf_counter() - began


def car(data: Path) -> float:
    """Return the seconds to plan and time the drive of the README."""
    began = time.perf_counter()
    world = planning.random_city(seed=0, width=200.0)
    system = systems.ReedsShepp(*world.free_box, turning_radius=5.0)
    body = planning.Rectangle(length=4.7, width=1.9, offset=1.4)
    costs = planning.Costs(reverse=2.0, cusp=5.0, keep_away=0.5)
    plan = planning.find_path(system, world, (18, 6, 0.8), planning.Goal((166, 194)), body, costs)
    limits = planning.VehicleLimits(speed=8.0, acceleration=2.0, wheelbase=2.8, steering_rate=0.5)
    plan.timed(limits).sample(dt=0.05)
    return time.perf_counter() - began
