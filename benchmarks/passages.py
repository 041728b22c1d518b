"""Narrow passages for a free body, each built round a known path.

The obstacles are fitted to what the body sweeps on that path, and stand back by a clearance.
"""

from typing import NamedTuple

import numpy as np
from scipy.spatial.transform import Rotation

from dispertio_jax import planning, systems

from .measure import peer

_STEPS = 200  # of each part of a known path
_CUBE = np.array([(x, y, z) for x in (-1, 1) for y in (-1, 1) for z in (-1, 1)]) / 2
_QUADS = (0, 1, 3, 2), (4, 6, 7, 5), (0, 4, 5, 1), (2, 3, 7, 6), (0, 2, 6, 4), (1, 5, 7, 3)


class Passage(NamedTuple):
    system: systems.RigidBody
    scene: planning.Scene
    parts: planning.Scene
    known: np.ndarray  # states close together, from the start to the goal


def _faces(quads):
    return np.asarray(quads)[:, [0, 1, 2, 0, 2, 3]].reshape(-1, 3, 3)


def triangles_of(scene):
    """Return the surface of a scene of boxes and meshes."""
    corners = [Rotation.from_quat(x[6:]).apply(_CUBE * x[3:6]) + x[:3] for x in scene.boxes.copy()]
    boxes = (_faces(own[np.array(_QUADS)]) for own in corners)
    return np.vstack([*boxes, *(mesh.triangles for mesh in scene._meshes)])


def _box(lower, upper):
    return (*np.add(lower, upper) / 2, *np.subtract(upper, lower))


def _as_a_mesh(boxes):
    return planning.Scene(meshes=[planning.Mesh(triangles_of(planning.Scene(boxes=boxes)))])


def _swept(parts, states):
    """Return points along the body's edges, for each state."""
    corners = triangles_of(parts)
    points = np.linspace(corners, np.roll(corners, 1, axis=1), 40).reshape(-1, 3)
    turns = Rotation.from_quat(states[:, 3:]).as_matrix()
    return np.unique(points.round(9), axis=0) @ turns.swapaxes(1, 2) + states[:, None, :3]


def _through(*keys):
    """Each key is a position and a `Rotation`."""
    shares, states = np.linspace(0, 1, _STEPS)[:, None], []
    for (a, first), (b, last) in zip(keys, keys[1:], strict=False):  # noqa: RUF007
        turns = first * Rotation.from_rotvec(shares * (first.inv() * last).as_rotvec())
        states.append(np.hstack([a + shares * np.subtract(b, a), turns.as_quat()]))
    return np.vstack(states)


def _between_rooms(random, inner, radius, wall, meshes=(), boxes=()):
    """Lead a path through a wall from a random pose in one room to one in the other."""
    far, reach = wall + 3 * radius, 2.5 * radius
    lower, upper = np.array(
        [(-far - 1.5 * radius, -reach, -reach), (far + 1.5 * radius, reach, reach)]
    )
    ends = []
    for side, state in ((-1, inner[0]), (1, inner[-1])):
        position = side * (far - radius), *random.uniform(-radius, radius, 2)
        turn, straight_out = Rotation.from_quat(state[3:]), (position[0], *state[1:3])
        anyhow = Rotation.from_quat(random.normal(size=4))
        ends.append(_through((state[:3], turn), (straight_out, turn), (position, anyhow)))
    scene = planning.Scene(boxes=boxes, meshes=list(meshes), lower=lower, upper=upper)
    return (
        systems.RigidBody(lower, upper, radius),
        scene,
        np.vstack([ends[0][::-1], inner, ends[1]]),
    )


def window(seed):
    """An L of two bars, each much longer than the window is wide, has to turn within it."""
    random = np.random.RandomState(seed)
    (long, short), thick = random.uniform((0.9, 0.7), (1.2, 0.9)), random.uniform(0.08, 0.14)
    wall, clearance = random.uniform(0.025, 0.075), random.uniform(0.03, 0.06)
    knee, half = np.array([-long, -short, 0]) / 3, thick / 2
    bars = (_box(knee - half, knee + end + half) for end in np.diag([long, short, 0])[:2])
    parts = _as_a_mesh(list(bars))
    # The long bar goes in first, the knee passes while the body turns, and the short bar follows.
    knees = np.linspace((-long - 0.2, 0, 0), (-wall - half - 1.1 * clearance, 0, 0), _STEPS)
    knees = np.vstack([knees, np.linspace(knees[-1], -knees[-1], _STEPS), -knees[::-1]])
    angles = np.clip(np.linspace(-1, 2, len(knees)), 0, 1)[:, None] * (0, 0, np.pi / 2)
    turns = Rotation.from_rotvec(angles)
    inner = np.hstack([knees - turns.apply(knee), turns.as_quat()])
    points = _swept(parts, inner)
    within = points[abs(points[..., 0]) < wall + clearance][:, 1:]
    (left, low), (right, high) = within.min(axis=0) - clearance, within.max(axis=0) + clearance
    sides = (-9, -9, left, 9), (right, -9, 9, 9), (-9, -9, 9, low), (-9, high, 9, 9)
    boxes = [_box((-wall, *side[:2]), (wall, *side[2:])) for side in sides]
    system, scene, known = _between_rooms(random, inner, 0.7 * long, wall, boxes=boxes)
    return Passage(system, scene, parts, known)


def slot(seed):
    """A plate has to screw its way through a slot that twists within a thick wall."""
    random = np.random.RandomState(seed)
    sizes, wall = random.uniform((0.2, 0.6, 0.04), (0.3, 0.9, 0.08)), random.uniform(0.4, 0.6)
    twist, clearance = random.choice([-1, 1]) * random.uniform(1.2, 2.0), random.uniform(0.02, 0.04)
    parts, first = _as_a_mesh([(0, 0, 0, *sizes)]), random.uniform(0, np.pi)

    def turns_at(x):
        return Rotation.from_rotvec((first + twist * x / (2 * wall))[:, None] * (1, 0, 0))

    along = np.linspace(-1, 1, 3 * _STEPS) * (wall + sizes[0])
    inner = np.column_stack([along, 0 * along, 0 * along, turns_at(along).as_quat()])
    points = _swept(parts, inner[:1])[0]
    _, width, height = abs(turns_at(points[:, 0]).apply(points, inverse=True)).max(0) + clearance
    # The slot's outline has points along its long sides, so that its faces follow the twist.
    side = np.column_stack([np.zeros(9), np.linspace(-width, width, 9), np.full(9, height)])
    outline, xs = np.vstack([side, -side]), np.linspace(-wall, wall, 41)
    rings = outline @ turns_at(xs).as_matrix().swapaxes(1, 2) + xs[:, None, None] * (1, 0, 0)
    outer = [
        x * (1, 0, 0) + 2.5 * sizes[1] * x * (0, 1, 1) / np.hypot(*x.T[1:])[:, None]
        for x in rings[::-10]
    ]
    rings = np.concatenate([rings, outer, rings[:1]])
    beside = np.roll(rings, 1, axis=1)
    quads = np.stack([rings[:-1], rings[1:], beside[1:], beside[:-1]], axis=2)
    mesh = planning.Mesh(_faces(quads.reshape(-1, 4, 3)))
    system, scene, known = _between_rooms(random, inner, 0.6 * sizes[1], wall, meshes=[mesh])
    return Passage(system, scene, parts, known)


def stairwell(seed):
    """A sofa goes up two flights. It has to stand on end to get round on the landing between."""
    random = np.random.RandomState(seed)
    long, wide, high = random.uniform((0.9, 0.4, 0.37), (1.1, 0.47, 0.43))  # half of each
    tread, rise, clearance = random.uniform((0.25, 0.16, 0.04), (0.3, 0.19, 0.08))
    seat = _box((-long, -wide, -high), (long, wide, 0))
    back = _box((-long + 0.01, wide - 0.2, -0.01), (long - 0.01, wide - 0.01, high))
    rests = [(x * (long - 0.1), 0, 0.1, 0.18, 2 * wide - 0.04, 0.24) for x in (-1, 1)]
    parts, slope, count = _as_a_mesh([seat, back, *rests]), rise / tread, 12
    flight, run = 2 * (wide + clearance), count * tread

    def floor(x, way):
        """The landing is at x > 0. The line touches the steps' noses."""
        return np.where(x < 0, -way * slope * x, 0) + (way > 0) * rise * (x < clearance)

    def on_a_flight(way):
        """From the landing, where the sofa stands on end, down the first or up the second."""
        y, lying = (
            way * (0.05 + flight / 2),
            np.arctan(slope) if way < 0 else np.pi - np.arctan(slope),
        )
        places = (high + 0.25, np.pi / 2), (-0.5, lying), (long - run + 0.3, lying)
        states = _through(
            *(((x, y, 0), Rotation.from_rotvec((0, -pitch, 0))) for x, pitch in places)
        )
        points = _swept(parts, states)
        states[:, 2] = (floor(points[..., 0], way) - points[..., 2]).max(axis=1) + 1.2 * clearance
        return states, (points + states[:, None, 2:3] * (0, 0, 1)).reshape(-1, 3)

    (down, below), (up, above) = on_a_flight(-1), on_a_flight(1)
    across = _through(*((x[:3], Rotation.from_quat(x[3:])) for x in (down[0], up[0])))
    depth, _, ceiling = np.vstack([below, above]).max(axis=0) + clearance
    boxes = [_box((0, -9, -9), (9, 9, 0)), _box((-9, -0.05, -9), (0, 0.05, 9))]
    for way, points in ((-1, below), (1, above)):
        y = sorted((0, 9 * way))
        for step in range(count + 2):
            top = way * rise * (step + 1)
            boxes.append(_box((-tread * (step + 1), y[0], -9), (-tread * step, y[1], top)))
        # The flight's ceiling slopes as it does, and goes on over the landing.
        tilt = Rotation.from_rotvec((0, way * np.arctan(slope), 0))
        headroom = (
            tilt.apply(points[points[:, 0] < clearance], inverse=True)[:, 2].max() + clearance
        )
        middle = tilt.apply((-3 + way * -headroom * slope, 0, headroom + 0.05))
        boxes.append((middle[0], 4.5 * way, middle[2], 6, 9, 0.1, *tilt.as_quat()))
    lower = -run - 0.2, -flight - 0.05, -count * rise - 0.3
    upper = depth, flight + 0.05, ceiling
    scene = planning.Scene(boxes=boxes, lower=lower, upper=upper)
    known = np.vstack([down[::-1], across, up])
    return Passage(systems.RigidBody(lower, upper, long), scene, parts, known)


SMALL_L = planning.Scene(boxes=[(0, -0.15, 0, 0.8, 0.15, 0.15), (-0.325, 0.1, 0, 0.15, 0.5, 0.15)])


def clutter(seed, body):
    """Return 25 turned boxes in a cube, and queries that the direct motion does not answer."""
    random, space = np.random.RandomState(seed), systems.RigidBody((0, 0, 0), (4, 4, 4), 0.4)
    places, sizes = random.uniform(0, 4, (25, 3)), random.uniform(0.3, 1.1, (25, 3))
    boxes = np.hstack([places, sizes, random.normal(size=(25, 4))])
    scene = planning.Scene(boxes=boxes, lower=space.lower, upper=space.upper)
    ends = planning.random_queries(seed, space, scene, 200, robot=body)
    are_direct = planning.check_motions(space, scene, ends[:, 0], ends[:, 1], robot=body)
    return space, scene, ends[~are_direct]


def scattered(seed):
    """Only the ends of this one are known."""
    space, scene, queries = clutter(seed, planning.Solid(SMALL_L))
    return Passage(space, scene, SMALL_L, queries[0])


KINDS = {
    "an L among boxes": scattered,
    "an L through a window": window,
    "a twisted slot": slot,
    "a sofa up a stairwell": stairwell,
}


def collisions(passage, states):
    """Count the states at which the body's triangles meet the scene by coal, or leave its box."""
    coal = peer("coal")

    def model_of(scene):
        corners, model = triangles_of(scene).reshape(-1, 3), coal.BVHModelOBBRSS()
        model.beginModel(len(corners) // 3, len(corners))
        model.addVertices(corners)
        model.addTriangles(np.arange(len(corners)).reshape(-1, 3))
        model.endModel()
        return model

    body, scene, count = model_of(passage.parts), model_of(passage.scene), 0
    corners = triangles_of(passage.parts).reshape(-1, 3)
    for state, turn in zip(states, Rotation.from_quat(states[:, 3:]).as_matrix(), strict=True):
        pose, placed = coal.Transform3s(turn, state[:3]), corners @ turn.T + state[:3]
        hits = coal.collide(
            body, pose, scene, coal.Transform3s(), coal.CollisionRequest(), coal.CollisionResult()
        )
        count += bool(
            hits or (placed < passage.scene.lower).any() or (placed > passage.scene.upper).any()
        )
    return count
