"""Warming up, and time limits. A clock that ticks at each reading stands in for the real one."""

import itertools
import json
import sys
import time
import types

import numpy as np
import pytest
from support import CAR, collides, forbidden

from benchmarks import traffic
from dispertio_jax import planning, systems
from dispertio_jax._core import _clock, _progress
from dispertio_jax._core._compiling import _programs
from dispertio_jax.planning._planners import _pace

BOX, VAN = ((0, 0), (50, 50)), planning.Rectangle(4, 2, 1)
WALLS = planning.ShapeWorld(*BOX, [(14, 30, 3)], [[(24, 8), (26, 8), (26, 38), (24, 38)]])
POST = planning.Scene(boxes=[(0.3, 0, 0.2, 0.06, 0.06, 0.4)])


@pytest.fixture
def ticking(monkeypatch):
    ticks = itertools.count()
    monkeypatch.setattr(_clock, "time", types.SimpleNamespace(perf_counter=lambda: next(ticks)))
    monkeypatch.setattr(_pace, "_MOST_WORK", 500)


def either_side_of_the_post(arm):
    goals = (planning.PoseGoal(arm.link_names[-1], (0.25, y, 0.15)) for y in (-0.2, 0.2))
    return [np.asarray(planning.inverse_kinematics(arm, goal, POST)[0][0]) for goal in goals]


@pytest.fixture(params=["car", "vias", "solve", "shorten", "arm"])
def ask(request, city_roadmap, city, small_arm):
    if request.param == "arm":
        ends = either_side_of_the_post(small_arm)
        return lambda **x: planning.find_path(small_arm.system, POST, *ends, small_arm, **x)
    if request.param == "solve":
        ends = planning.random_queries(3, CAR, city, 1)[0]
        return lambda **x: planning.solve(city_roadmap, *ends, **x)
    if request.param == "shorten":
        return lambda **x: planning.shorten(
            CAR, WALLS, [(18, 12, 0), (9, 40, 0), (30, 45, 0), (45, 5, 0), (32, 14, 0)], **x
        )
    through = [(10, 40), (40, 42)] * (request.param == "vias")
    return lambda **x: planning.find_path(
        CAR, WALLS, (18, 12, 0), (32, 14, 0), VAN, through=through, **x
    )


def test_a_plans_budget_repeats_whatever_a_time_limit_gave(ask, ticking):
    whole, plans = (
        ask(),
        [ask(time_limit=ticks) for ticks in (1, 3, 4, 5, 6, 7, 10, 20, 40, 80, 10**6)],
    )
    for plan in plans:
        again = ask(budget=plan.budget)
        assert (again.status, again.budget) == (plan.status, plan.budget)
        assert np.array_equal(again.waypoints, plan.waypoints)
    assert "time limit" in plans[0].message
    assert all("raise time_limit" in plan.message for plan in plans if not plan.solved)
    assert np.array_equal(plans[-1].waypoints, whole.waypoints) and plans[-1].budget == whole.budget
    assert any(plan.solved and plan.budget != whole.budget for plan in plans)


def test_a_path_that_time_cut_short_is_clear(ticking):
    ends, obstacles = ((18, 12, 0), (32, 14, 0)), forbidden(WALLS)
    plans = [planning.find_path(CAR, WALLS, *ends, VAN, time_limit=x) for x in range(2, 90, 4)]
    solved = [plan for plan in plans if plan.solved]
    assert len({plan.cost for plan in solved}) > 2
    for plan in solved:
        assert np.array_equal(plan.waypoints[[0, -1]], ends) and not collides(plan, obstacles, VAN)


@pytest.mark.parametrize("limit", [0, -1, float("nan"), "soon"])
def test_a_bad_time_limit_is_refused(limit):
    with pytest.raises((TypeError, ValueError), match="time_limit"):
        planning.find_path(CAR, WALLS, (5, 5, 0), (9, 5, 0), time_limit=limit)


def test_the_command_tells_the_budget_that_repeats_it(command, ticking):
    query = "plan yard.map --width 20 --start 2 2 0 --goal 12 2 3 --turning-radius 2 --json"
    code, out, _ = command(f"{query} --time-limit 4")
    budget = ":".join(map(str, json.loads(out)["budget"]))
    assert ":" in budget
    again = command(f"{query} --budget {budget}")
    assert (again[0], json.loads(again[1])["waypoints"]) == (code, json.loads(out)["waypoints"])


@pytest.fixture
def no_programs(monkeypatch):
    monkeypatch.setattr(_programs, "_programs", _programs._Programs())


@pytest.mark.slow
def test_after_prepare_a_vehicle_compiles_nothing(no_programs, compilations):
    costs = planning.Costs(reverse=2.0, cusp=5.0, keep_away=0.5)
    limits = planning.VehicleLimits(8.0, 2.0, wheelbase=2.8, steering_rate=0.5)
    body = planning.Rectangle(1.0, 0.6, 0.2)
    planning.prepare(CAR, planning.random_city(1), VAN, costs, limits=limits)
    world, statuses = planning.random_city(2), set()
    queries = planning.random_queries(0, CAR, world, 20)  # for a point, so some are refused
    compilations.clear()
    for number, (start, goal) in enumerate(queries):
        goal = planning.Goal(goal[:2]) if number % 2 else goal
        plan = planning.find_path(CAR, world, start, goal, body, costs, budget=200)
        statuses.add(plan.status)
        assert plan.message
        if plan.solved:
            assert plan.lower_bound <= plan.cost and plan.clearance > 0
            plan.timed(limits).sample(0.1)
    assert {"solved", "start_invalid", "goal_invalid"} <= statuses and compilations == []


@pytest.mark.slow
def test_after_prepare_moving_bodies_compile_nothing(no_programs, compilations):
    system, robot, limits = traffic.ROBOTS["differential drive"]
    scenes = [traffic.generated("differential drive", seed) for seed in (2000, 2005)]
    planning.prepare(system, scenes[0].world, robot, limits=limits, moving=True)
    compilations.clear()
    for world, start, goal, bodies, _ in scenes:
        planning.find_motion(
            system, world, start, goal, robot, limits=limits, moving=bodies
        ).timed()
    assert compilations == []


@pytest.mark.slow
def test_after_prepare_an_arm_compiles_nothing(small_arm, no_programs, compilations):
    arm, limits = small_arm, planning.AxisLimits(2.0, 10.0, 100.0)
    (start, goal), hand = either_side_of_the_post(arm), arm.link_names[-1]
    planning.prepare(arm.system, POST, arm, limits=limits)
    compilations.clear()
    blocked = planning.Scene(spheres=[(0, 0, 0.2, 0.3)])
    poses = (planning.PoseGoal(hand, pose) for pose in (arm.pose(goal, hand), (5, 0, 0)))
    plans = [planning.find_path(arm.system, POST, start, end, arm) for end in (goal, *poses)]
    plans.append(planning.find_path(arm.system, blocked, start, goal, arm))
    assert [plan.status for plan in plans] == ["solved", "solved", "goal_invalid", "start_invalid"]
    assert all(plan.message for plan in plans) and plans[0].clearance > 0
    plans[0].timed(limits).sample(0.1)
    assert compilations == []


@pytest.mark.slow
def test_after_prepare_a_solid_compiles_nothing(no_programs, compilations):
    limits = planning.BodyLimits(1.0, 1.0, turn_rate=1.0, turn_acceleration=1.0)
    poses, still = systems.RigidBody((-2, -2, -2), (2, 2, 2), 0.3), (0, 0, 0, 1)
    bar, cube = (planning.Solid(planning.Scene(boxes=[(0, 0, 0, x, 0.2, 0.2)])) for x in (1, 0.2))
    planning.prepare(poses, POST, bar, limits=limits)
    compilations.clear()
    blocks = [planning.Scene(boxes=[(0, 0, 0, 0.2, x, x)]) for x in (1, 9)]
    goals = (1, 0, 0, *still), planning.Goal((1, 0, 0)), (0, 0, 0, *still)
    plans = [
        planning.find_path(poses, block, (-1, 0, 0, *still), goal, cube, budget=2000)
        for block in blocks
        for goal in goals
    ]
    assert [plan.solved for plan in plans] == [True, True] + [False] * 4
    assert all(plan.message for plan in plans) and plans[0].clearance > 0
    plans[0].timed(limits).sample(0.1)
    assert compilations == []


def test_a_terminal_is_told_of_a_long_compile(monkeypatch, capsys):
    monkeypatch.setattr(_progress, "_NOTICE_DELAY", 0)
    for is_a_terminal in (False, True):
        monkeypatch.setattr(sys.stderr, "isatty", lambda answer=is_a_terminal: answer)
        with _progress.notice("compiling the search"):
            time.sleep(0.05)
        assert ("compiling the search" in capsys.readouterr().err) == is_a_terminal
