"""The queries of a service that never ends. Each has a world, and an object, that is new to it."""

import functools
import itertools
import time
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import NamedTuple

import jax
import numpy as np

from dispertio_jax import planning, systems

from .measure import footprint
from .problems import CITY_BODY, arm_problems, roomy_ends

_COSTS = planning.Costs(reverse=2.0, cusp=5.0, keep_away=0.5)
_CAR_LIMITS = planning.VehicleLimits(8.0, 2.0, wheelbase=2.8, steering_rate=0.5)
_DRIVE_LIMITS = planning.VehicleLimits(1.5, 1.0, turn_rate=1.0, turn_acceleration=2.0)
_ARM_LIMITS = planning.AxisLimits([2.175] * 4 + [2.61] * 3, 15.0, 500.0)
_TIMED_EVERY = 10


class Query(NamedTuple):
    system: systems.System
    world: planning.World
    start: np.ndarray
    goal: object
    robot: planning.Robot
    costs: planning.Costs | None
    limits: planning.AxisLimits | planning.VehicleLimits

    def prepare(self) -> None:
        planning.prepare(self.system, self.world, self.robot, self.costs, limits=self.limits)

    def plan(self, **options) -> planning.Plan:
        return planning.find_path(*self[:-1], **options)


def cars() -> Iterator[Query]:
    for seed in itertools.count():
        world = planning.random_city(seed, width=200.0 + seed % 50)
        start, goal = roomy_ends(world, 5.0, 1, 3, seed)[0]
        car = systems.ReedsShepp(*world.free_box, turning_radius=4.0 + seed % 3)
        goal = planning.Goal(goal[:2]) if seed % 2 else goal
        yield Query(car, world, start, goal, CITY_BODY, _COSTS, _CAR_LIMITS)


def drives() -> Iterator[Query]:
    """Their ends are anywhere, so some are refused."""
    for seed in itertools.count():
        world, random = (
            planning.random_world(seed, obstacles=10 + seed % 30),
            np.random.RandomState(seed),
        )
        drive = systems.DifferentialDrive(*world.box, 0.4)
        body = planning.Rectangle(*random.uniform(0.5, 1.2, 2))
        yield Query(drive, world, *random.uniform(*drive.box, (2, 3)), body, None, _DRIVE_LIMITS)


def arms(data: Path, to_poses: bool = False, holds: bool = False) -> Iterator[Query]:
    """Each scene of MotionBenchMaker gains a ball, and the hand may hold a box."""
    problems = list(arm_problems(data).values())
    for seed in itertools.count():
        random = np.random.RandomState(seed)
        system, given, start, goal, arm = problems[random.randint(len(problems))]
        ball = *random.uniform((-0.8, -0.8, 0.9), (0.8, 0.8, 1.3)), random.uniform(0.02, 0.1)
        scene = planning.Scene(given.boxes, cylinders=given.cylinders, spheres=[ball])
        if holds:
            box = planning.Scene([(0, 0, 0.06, *random.uniform(0.01, 0.03, 3))])
            arm = arm.holding("panda_hand", box, name=f"part {seed}")
        if to_poses:
            goal = planning.PoseGoal("panda_hand", np.asarray(arm.pose(goal, "panda_hand"), float))
        yield Query(system, scene, start, goal, arm, None, _ARM_LIMITS)


KINDS: dict[str, Callable[[Path], Iterator[Query]]] = {
    "a car with costs, in a new city": lambda _: cars(),
    "a differential drive, among new shapes": lambda _: drives(),
    "the Panda, to joints": arms,
    "the Panda, to a pose": functools.partial(arms, to_poses=True),
    "the Panda, with a new object in its hand": functools.partial(arms, holds=True),
}


def soak(data: Path, count: int) -> dict:
    """Take the kinds in turn. Each plan's message is read, and one in ten is timed."""
    streams = {name: make(data) for name, make in KINDS.items()}
    first = [next(stream) for stream in streams.values()]
    began = time.perf_counter()
    for query in first:
        query.prepare()
    found = {"prepare": time.perf_counter() - began, "compiles": [], "footprints": []}
    found["queries"] = {name: [] for name in KINDS}

    def listen(event: str, _: float, **details) -> None:
        if event.endswith(("backend_compile_duration", "/dispertio/load_duration")):
            found["compiles"].append(details.get("fun_name"))

    jax.monitoring.register_event_duration_secs_listener(listen)
    for turn in range(turns := count // len(KINDS)):
        for name, stream in streams.items():
            query, began = next(stream), time.perf_counter()
            plan = query.plan()
            assert plan.message
            found["queries"][name].append([time.perf_counter() - began, plan.solved])
            if plan.solved and turn % _TIMED_EVERY == 0:
                plan.timed(query.limits).sample(dt=0.1)
        if (turn + 1) % (turns // 10) == 0:
            found["footprints"].append(footprint())
    return found
