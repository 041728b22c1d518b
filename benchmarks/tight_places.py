"""Seeded aisles, parking slots and mazes, each built around a path that clears by two margins."""

import math
from typing import NamedTuple

import numpy as np
import shapely

from dispertio_jax import planning, systems


class Problem(NamedTuple):
    """The arguments of `find_path`, in order."""

    system: systems.System
    world: planning.World
    start: np.ndarray
    goal: np.ndarray
    robot: planning.Robot


def _driven(pose, moves):
    """Poses along (signed length, curvature) moves."""
    poses = [np.array(pose, float)]
    for length, curvature in moves:
        step = length / 100
        for _ in range(100):
            x, y, heading = poses[-1]
            chord, bearing = (
                step * np.sinc(step * curvature / 2 / math.pi),
                heading + step * curvature / 2,
            )
            poses.append(
                np.array(
                    [
                        x + chord * math.cos(bearing),
                        y + chord * math.sin(bearing),
                        heading + step * curvature,
                    ]
                )
            )
    return np.array(poses)


def _swept(body, poses):
    corners = np.array([body.corners(pose) for pose in poses])
    hulls = shapely.convex_hull(shapely.multipoints(np.hstack([corners[:-1], corners[1:]])))
    return shapely.union_all(hulls)


def aisle(seed):
    """From a hall into an aisle at any angle, which may bend. Only the cells needed are free."""
    random, cell, cells = np.random.RandomState(seed), 0.05, 400
    length, radius = random.uniform(0.6, 1.3), random.uniform(0.3, 1.2)
    body = planning.Rectangle(
        length, length * random.uniform(0.5, 0.8), length * random.uniform(0, 0.3)
    )
    bend = random.choice([0, 1, -1]) / (radius * random.uniform(1.2, 3))
    moves = [
        (random.uniform(3.5, 5), 0),
        (random.uniform(0.4, 1.5) / (abs(bend) or 1), bend),
        (random.uniform(1, 2), 0),
    ]
    poses = _driven((10, 10, random.uniform(-math.pi, math.pi)), moves)
    poses[:, :2] -= poses[:, :2].mean(axis=0) - 10
    hall = shapely.Point(poses[0, :2]).buffer(length + 1.2)
    free = shapely.union(_swept(body, poses).buffer(cell / 2), hall)
    shapely.prepare(free)
    y, x = np.indices((cells, cells)) * cell
    world = planning.GridWorld(
        ~shapely.intersects(free, shapely.box(x, y, x + cell, y + cell)), cell
    )
    start = np.append(poses[0, :2], random.uniform(-math.pi, math.pi))
    return Problem(systems.ReedsShepp(*world.box, radius), world, start, poses[-1], body)


def parking_slot(seed):
    """Along or across a street, between neighbours that are pushed up to the way out."""
    random, side = np.random.RandomState(seed), 30.0
    length, radius = random.uniform(3.8, 5.2), random.uniform(3, 5.5)
    body = planning.Rectangle(length, random.uniform(1.7, 2), 0.3 * length)
    room, turn = 2 * side / 1024, 1 / (1.02 * radius)
    if seed % 2:
        swing, shuffle = random.uniform(0.6, 0.85), random.uniform(0, 0.5)
        moves = [
            (-shuffle, -turn),
            (swing / turn, turn),
            ((swing + shuffle * turn) / turn, -turn),
            (3, 0),
        ]
        poses, depth = _driven((12, 10, 0), moves), body.width / 2
    else:
        moves = [(random.uniform(0.5, 2.5), 0), (math.pi / 2 / turn, -turn), (3, 0)]
        poses, depth = _driven((12, 10, math.pi / 2), moves), 0.8 * length
    way = _swept(body, poses)
    _, low, _, high = way.bounds
    left, _, right, _ = (way.buffer(room) & shapely.box(0, 0, side, 10 + depth)).bounds
    blocks = [
        shapely.box(1, low - room, left, 10 + depth),
        shapely.box(right, low - room, side - 1, 10 + depth),
        shapely.box(1, low - room - 1, side - 1, low - room),
        shapely.box(1, high + room, side - 1, high + room + 1),
    ]
    world = planning.ShapeWorld(
        (0, 0), (side, side), polygons=[shapely.get_coordinates(block)[:-1] for block in blocks]
    )
    return Problem(systems.ReedsShepp(*world.box, radius), world, poses[-1], poses[0], body)


def maze(seed):
    """A point, a disc or a round car, in corridors that are two margins wider on each side."""
    random = np.random.RandomState(seed)
    rooms, width = random.randint(8, 30), random.randint(2, 7)
    pitch = width + 1
    blocked, seen, trail = np.ones((pitch * rooms + 1,) * 2, bool), {(0, 0)}, [(0, 0)]
    while trail:
        row, column = trail[-1]
        around = ((row + 1, column), (row - 1, column), (row, column + 1), (row, column - 1))
        if not (ways := [r for r in around if r not in seen and 0 <= min(r) <= max(r) < rooms]):
            trail.pop()
            continue
        trail.append(ways[random.randint(len(ways))])
        seen.add(trail[-1])
        low, high = np.sort(trail[-2:], axis=0) * pitch
        blocked[low[0] + 1 : high[0] + pitch, low[1] + 1 : high[1] + pitch] = False
    world = planning.GridWorld(blocked, 0.1, yaw=random.uniform(-1, 1))
    start, goal = world.to_world(np.array([[0], [rooms - 1]]) * (pitch, pitch) + 1 + width / 2)
    body = planning.Disc(0.1 * (width - 1) / 2) if seed % 3 else planning.Point()
    if seed % 3 < 2:
        return Problem(systems.Euclidean(*world.box), world, start, goal, body)
    car = systems.ReedsShepp(*world.box, 0.1 * width * random.uniform(0.2, 1))
    return Problem(car, world, np.append(start, 0), np.append(goal, 1), body)


KINDS = (aisle, parking_slot, maze)
