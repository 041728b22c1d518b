"""Moving bodies: generated scenes round a known motion, and two arms in one workspace."""

import math
from pathlib import Path
from typing import NamedTuple

import numpy as np
from scipy import ndimage

import dispertio_jax as dj
from dispertio_jax import planning, systems

from .exact_arm import ExactArm
from .measure import Rows, duration, peer, timed
from .tracking import over_limits

COLUMNS = ("work", "solved", "arrives", "computed in")
_BOX, _ROOM, _STEP = ((0, 0), (20, 20)), 0.1, 0.002
ROBOTS = {
    "disc": (systems.Euclidean(*_BOX), planning.Disc(0.3), planning.AxisLimits(1.0, 3.0, 30.0)),
    "differential drive": (
        systems.DifferentialDrive(*_BOX, 0.4),
        planning.Rectangle(0.7, 0.5),
        planning.VehicleLimits(1.0, 1.0, turn_rate=1.5, turn_acceleration=3.0),
    ),
    "car": (
        systems.ReedsShepp(*_BOX, 1.5),
        planning.Rectangle(1.4, 0.7, 0.4),
        planning.VehicleLimits(1.5, 1.0, wheelbase=0.9, steering_rate=1.5),
    ),
}


class Scene(NamedTuple):
    world: planning.ShapeWorld
    start: np.ndarray
    goal: np.ndarray
    bodies: list
    known: float  # the seconds that the known motion takes


def _rectangle(left, bottom, right, top):
    return [(left, bottom), (right, bottom), (right, top), (left, top)]


def outlines_at(robot, states):
    shapely = peer("shapely")
    if robot.outline is None:
        return shapely.points(states[:, :2]), float(robot.radii)
    corners = (
        states[:, :1]
        + 1j * states[:, 1:2]
        + np.exp(1j * states[:, 2:3]) * (robot.outline @ (1, 1j))
    )
    return shapely.polygons(np.dstack([corners.real, corners.imag])), 0.0


def least_gap(robot, times, states, body):
    """By shapely, beyond the body's margin; or 1 if it never comes near."""
    theirs = np.column_stack([np.interp(times, body.times, x) for x in np.transpose(body.states)])
    reach = sum(
        float(x.radii) if x.outline is None else np.hypot(*x.outline.T).max()
        for x in (robot, body.robot)
    )
    margins = body.margin + body.growth * np.minimum(times, body.times[-1])
    near = np.hypot(*(theirs[:, :2] - states[:, :2]).T) < reach + margins + _ROOM
    (ours, own_radius), (others, radius) = (
        outlines_at(robot, states[near]),
        outlines_at(body.robot, theirs[near]),
    )
    gaps = peer("shapely").distance(ours, others) - own_radius - radius - margins[near]
    return gaps.min(initial=1.0)


def _crossing(random, direct, number):
    """A body that crosses the direct motion or meets it. The second is small and fast."""
    when = random.uniform(0.15, 1.0) * float(direct.duration)
    place, ahead = np.asarray(direct.at([when, when + 0.1]))[:, :2] @ (1, 1j)
    way = np.exp(1j * random.uniform(-np.pi, np.pi))
    if number % 3 == 0 and ahead != place:
        way = (place - ahead) / abs(place - ahead)
    speed, shape = random.uniform(0.2, 1.4), planning.Disc(random.uniform(0.2, 0.45))
    if number == 1:
        speed, shape = 25.0, planning.Disc(0.02)
    elif number % 4 == 2:
        shape = planning.Rectangle(random.uniform(0.8, 1.6), random.uniform(0.4, 0.8))
    else:
        place += complex(*random.normal(0, 1.5 * (number > 2), 2))
    lengths, turn = random.uniform(4, 12, 2), random.normal(0, 0.5)
    points = place + np.array([-lengths[0] * way, 0, lengths[1] * way * np.exp(1j * turn)])
    states = np.column_stack([points.real, points.imag, np.angle(way) + np.array([0, 0, turn])])
    times = when + np.array([-lengths[0], 0, lengths[1]]) / speed
    return planning.Moving(shape, times, states, growth=0.005 * (number % 5 == 4))


def generated(name: str, seed: int) -> Scene:
    """Every fifth is an aisle with a bay, along which a body comes. The rest are open floors."""
    (system, robot, limits), random = ROBOTS[name], np.random.RandomState(seed)
    while True:
        ends = np.column_stack([(2, 18), random.uniform(3, 17, 2), random.normal(0, 0.5, 2)])
        via, wait = (
            np.array([random.uniform(6, 14), random.uniform(3, 17), 0]),
            random.uniform(0, 3),
        )
        corners = random.uniform(3, 16, (5, 2))
        walls, bodies = [_rectangle(*x, *(x + random.uniform(0.5, 2.5, 2))) for x in corners], []
        if seed % 5 == 0:
            bay = random.uniform(5, 9)
            walls = [_rectangle(0, 0, 20, 9.2), _rectangle(0, 13, 20, 20)]
            walls += [_rectangle(0, 10.8, bay - 1.6, 13), _rectangle(bay + 1.6, 10.8, 20, 13)]
            ends[:, 1:], via[:] = (10, 0), (bay, 11.6, np.pi / 2)
        world, (start, goal, via) = (
            planning.ShapeWorld(*_BOX, polygons=walls),
            np.vstack([ends, via])[:, : system.dim],
        )
        plans = [
            planning.find_path(system, world, *x, robot)
            for x in ((start, goal), (start, via), (via, goal))
        ]
        if all(plan.solved for plan in plans):
            break
    direct, first, second = (plan.timed(limits) for plan in plans)
    if seed % 5 == 0:
        speed, passes = random.uniform(0.5, 1.0), float(first.duration) + 4
        times = passes + np.array([bay - 30, bay + 5]) / speed
        bodies, wait = (
            [planning.Moving(planning.Disc(0.6), times, [(30, 10), (-5, 10)])],
            4 + 3.5 / speed,
        )
    known = first.then(
        planning.check_path(system, world, [via, via], robot).timed(limits, wait + 0.01)
    ).then(second)
    times = np.arange(0, known.duration + 70, 0.01)
    states, wanted, tries = np.asarray(known.at(times)), random.randint(1, 31), 0
    while len(bodies) < wanted and (tries := tries + 1) < 600:
        body = _crossing(random, direct, len(bodies) + 3 * (tries > 200))
        fine = np.linspace(*np.clip(body.times[[0, -1]], 0, None), 1000)
        gaps = (
            least_gap(robot, *x, body)
            for x in ((times, states), (fine, np.asarray(known.at(fine))))
        )
        bodies += [body] * all(gap > _ROOM for gap in gaps)
    return Scene(world, start, goal, bodies, float(known.duration))


def _static_obstacles(world):
    shapely = peer("shapely")
    return shapely.union_all(
        [shapely.box(*world.lower, *world.upper).boundary, *map(shapely.Polygon, world.polygons)]
    )


def is_sound(name, scene, motion):
    """Every 2 ms, until the last body stands."""
    _, robot, limits = ROBOTS[name]
    times = np.arange(0, max(motion.duration, *(x.times[-1] for x in scene.bodies)) + 0.1, _STEP)
    states = np.asarray(motion.at(times))
    outlines, radius = outlines_at(robot, states[times <= motion.duration])
    peer("shapely").prepare(obstacles := _static_obstacles(scene.world))
    is_clear = not peer("shapely").dwithin(obstacles, outlines, radius).any()
    is_clear &= min(least_gap(robot, times, states, body) for body in scene.bodies) > 0
    return is_clear and over_limits(motion, limits) < 1 + 1e-3


def by_a_grid(scene, cell=0.05):
    """The soonest arrival of the disc in space and time, at its top speeds and with no inertia.

    All moves take one tick, so a flood of the cells finds what A* would.
    """
    shapely, (_, disc, limits) = peer("shapely"), ROBOTS["disc"]
    axis, tick, radius = np.arange(0, 20, cell), cell / float(limits.speed), float(disc.radius)
    x, y = np.meshgrid(axis, axis, indexing="ij")
    shapely.prepare(obstacles := _static_obstacles(scene.world))
    is_free = ~shapely.dwithin(obstacles, shapely.points(x, y), radius)
    first, last = (tuple(np.round(end / cell).astype(int)) for end in (scene.start, scene.goal))
    times = np.arange(0, 3 * scene.known + 70, tick)
    fine = np.arange(0, times[-1], 0.01)
    staying = np.tile(scene.goal, (len(fine), 1))
    from_when = next(
        t
        for t in np.arange(0, times[-1], 0.25)
        if all(least_gap(disc, fine[fine >= t], staying[fine >= t], b) > 0 for b in scene.bodies)
    )
    ways = [
        np.column_stack([np.interp(times, b.times, v) for v in np.transpose(b.states)])
        for b in scene.bodies
    ]
    reached = np.zeros_like(is_free)
    reached[first] = True
    for step in range(1, len(times)):
        reached = ndimage.maximum_filter(reached, 3) & is_free
        for body, way in zip(scene.bodies, ways, strict=True):
            shape, swept = body.robot, way[step, :2] - way[step - 1, :2]
            margin = radius + body.margin + body.growth * min(times[step], body.times[-1])
            reach = (
                margin
                + np.hypot(*swept)
                + (shape.radius if shape.outline is None else shape.length)
            )
            near = tuple(
                slice(*np.searchsorted(axis, [a - reach, a + reach])) for a in way[step, :2]
            )
            if not reached[near].any():
                continue
            offsets = x[near] - way[step, 0] + 1j * (y[near] - way[step, 1])
            if shape.outline is None:
                back = -complex(*swept)
                offsets -= back * np.clip(
                    (offsets * back.conjugate()).real / (abs(back) ** 2 + 1e-12), 0, 1
                )
                reached[near] &= abs(offsets) > shape.radius + margin
            else:
                own = offsets * np.exp(-1j * way[step, 2])
                beyond = (
                    (abs(own.real) - shape.length / 2).clip(0),
                    (abs(own.imag) - shape.width / 2).clip(0),
                )
                reached[near] &= np.hypot(*beyond) > margin
        if reached[last] and times[step] >= from_when - 0.25:
            return times[step]
    return math.nan


def _find(name, scene, **options):
    system, robot, limits = ROBOTS[name]
    return planning.find_motion(
        system, scene.world, scene.start, scene.goal, robot, limits=limits, **options
    )


def moving_bodies(data: Path, seeds=range(67)) -> Rows:
    for name in ROBOTS:
        rows = []
        for seed in [1000, *seeds]:
            scene = generated(name, seed)
            plain = timed(_find, name, scene)[1]
            plan, seconds = timed(_find, name, scene, moving=scene.bodies)
            rows.append([plan.solved, seconds, plain, 0, np.nan, np.nan])
            if plan.solved:
                motion, best = plan.timed(), by_a_grid(scene) if name == "disc" else np.nan
                rows[-1][3:] = (
                    not is_sound(name, scene, motion),
                    motion.duration / scene.known,
                    motion.duration / best,
                )
        solved, seconds, plain, faults, of_known, of_the_grid = np.array(rows[1:]).T
        arrives = f"{np.nanmean(of_known):.2f} of the known motion"
        if name == "disc":
            arrives += f"; **{np.nanmean(of_the_grid):.3f}** of the grid's optimum"
            arrives += f", at worst {np.nanmax(of_the_grid):.2f}"
        yield (
            f"a {name} in {len(solved)} scenes",
            f"**{solved.sum():.0f}**; {faults.sum():.0f} collide or break a limit",
            arrives,
            f"median {duration(np.median(seconds))}: "
            f"**{np.median(seconds) / np.median(plain):.1f}x** "
            f"that with nothing moving; at most {duration(seconds.max())}",
        )


def samples_among_bodies(data: Path, seeds=range(100, 140)) -> Rows:
    """The same number of samples for the disc's roadmap, chosen in three ways."""
    system, scenes = ROBOTS["disc"][0], [generated("disc", seed) for seed in seeds]
    for count in (300, 1500):
        key = peer("jax").random.key(0)
        sets = {
            "optimize": dj.optimize(system, count),
            "Halton": dj.halton(system, count),
            "i.i.d.": dj.iid(system, count, key),
        }
        plans = [
            [_find("disc", x, moving=x.bodies, samples=own) for x in scenes]
            for own in sets.values()
        ]
        seconds = np.array(
            [[x.timed().duration if x.solved else np.nan for x in own] for own in plans]
        )
        ratios = (seconds / seconds[1])[:, ~np.isnan(seconds).any(axis=0)].mean(axis=1)
        for kind, own, ratio in zip(sets, seconds, ratios, strict=True):
            yield (
                f"{count} samples by {kind}",
                f"{np.isfinite(own).sum()} of {len(own)}",
                f"{ratio:.3f} of Halton's",
                "",
            )


def two_pandas(data: Path, seeds=range(50)) -> Rows:
    """They face each other 1 m apart. Each takes its hand across the table between them."""
    files, table = (
        (data / "arms/panda_spherized.urdf", data / "arms/panda.srdf"),
        planning.Scene([(0.5, 0, -0.1, 2, 2, 0.1)]),
    )
    bases = np.eye(4), np.array([[-1.0, 0, 0, 1], [0, -1, 0, 0], [0, 0, 1, 0], [0, 0, 0, 1]])
    arms = [planning.load_urdf(*files, base=base, mounted=True) for base in bases]
    limits, rows = planning.AxisLimits([2.175] * 4 + [2.61] * 3, 15.0, 500.0), []
    own = planning.load_urdf(*files, mounted=True)
    exact, alone = (
        ExactArm(files[0], own, table, files[1]),
        ExactArm(files[0], own, planning.Scene(), files[1]),
    )

    def spheres(number, state):
        rows = alone.spheres(state)
        return rows[:, :3] @ bases[number][:3, :3].T + bases[number][:3, 3], rows[:, 3]

    def gap(first, second):
        (a, radii), (b, others) = spheres(0, first), spheres(1, second)
        return (peer("scipy.spatial.distance").cdist(a, b) - radii[:, None] - others).min()

    def ends_of(random, arm):
        sides = random.permutation([-1, 1]) * random.uniform(0.15, 0.45, 2)
        goals = (
            planning.PoseGoal(
                "panda_hand",
                (random.uniform(0.3, 0.7), y, random.uniform(0.15, 0.5), 1, 0, 0, 0),
                free_axis=(0, 0, 1),
            )
            for y in sides
        )
        found = [
            planning.inverse_kinematics(arm, goal, table, near=(0, -0.3, 0, -2, 0, 1.8, 0.8))
            for goal in goals
        ]
        return [np.asarray(states[0], float) for states, are_found in found if are_found[0]]

    def as_obstacles(number, state):
        return planning.Scene(table.boxes, np.column_stack(spheres(number, state)))

    for seed in [1000, *seeds]:
        random = np.random.RandomState(seed)
        while True:  # until taking turns solves it
            ends = [ends_of(random, arm) for arm in arms]
            if min(map(len, ends)) == 2:
                worlds = as_obstacles(1, ends[1][0]), as_obstacles(0, ends[0][1])
                turns = [
                    planning.find_path(x.system, world, *own, x, budget=2000)
                    for x, world, own in zip(arms, worlds, ends, strict=True)
                ]
                if all(plan.solved for plan in turns):
                    break
        first, second = (plan.timed(limits) for plan in turns)
        query = arms[1].system, table, *ends[1], arms[1]
        plan, seconds = timed(
            planning.find_motion, *query, limits=limits, moving=[planning.Moving.of(first)]
        )
        rows.append([plan.solved, seconds, np.nan, 0])
        if plan.solved:
            motion = plan.timed()
            times = np.arange(0, (both := max(first.duration, motion.duration)) + _STEP, _STEP)
            is_clear = min(map(gap, first.at(times), motion.at(times))) > 0 and not any(
                map(exact.collides, motion.at(times))
            )
            rows[-1][2:] = (
                both / (first.duration + second.duration),
                not is_clear or over_limits(motion, limits) > 1.001,
            )
    solved, seconds, shares, faults = np.array(rows[1:]).T
    yield (
        f"two Pandas, {len(solved)} problems",
        f"**{solved.sum():.0f}**; {faults.sum():.0f} collide or break a limit",
        f"both in **{np.nanmean(shares):.2f}** of the time for taking turns",
        f"median {duration(np.median(seconds))}, at most {duration(seconds.max())}",
    )


BENCHMARKS = (moving_bodies, samples_among_bodies, two_pandas)
