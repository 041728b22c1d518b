"""Systems and oracles that several test files share."""

import importlib.util
import os
import sys
from pathlib import Path

import jax
import jax.numpy as jnp
import numpy as np
import shapely

from dispertio_jax import planning, systems

ROOT = Path(__file__).parent.parent
DATA = Path(os.environ.get("DISPERTIO_DATA", ROOT.parent / "shared" / "data"))

CAR = systems.ReedsShepp((0, 0), (50, 50), 5.0)
SQUARE = systems.Euclidean((0, 0), (1, 1))
TORUS = systems.Euclidean((0, 0), (1, 1), periodic=True)
CYLINDER = systems.Euclidean((0, -1), (3, 1), periodic=(True, False))
CUBE = systems.Euclidean((0, 0, 0), (1, 1, 1))


class BareSquare(systems.System):
    """A system with no hints at all."""

    def distance(self, a, b):
        return jnp.linalg.norm(b - a)

    def interpolate(self, a, b, t):
        return a + t * (b - a)


def example(name):
    if name not in sys.modules:
        spec = importlib.util.spec_from_file_location(name, ROOT / "examples" / f"{name}.py")
        sys.modules[name] = importlib.util.module_from_spec(spec)
        spec.loader.exec_module(sys.modules[name])
    return sys.modules[name]


def random_states(system, count, seed=0):
    return np.random.default_rng(seed).uniform(*system.box, (count, system.dim))


@jax.jit
def all_distances(system, A, B):
    return jax.vmap(jax.vmap(system.distance, (None, 0)), (0, None))(A, B)


@jax.jit
def border_distances(system, states):
    return jax.vmap(system.distance_to_border)(states)


@jax.jit
def traces(system, starts, goals, times):
    """(motions, times, dim)"""
    along = jax.vmap(system.follow, (None, 0))
    return jax.vmap(along, (0, None))(jax.vmap(system.steer)(starts, goals), times)


def ompl_distances(radius, A, B):
    from ompl import base

    space = base.ReedsSheppStateSpace(radius)
    ends, lengths = (space.allocState(), space.allocState()), []
    for poses in zip(np.asarray(A).tolist(), np.asarray(B).tolist(), strict=True):
        for state, (x, y, heading) in zip(ends, poses, strict=True):
            state.setX(x), state.setY(y), state.setYaw(heading)
        lengths.append(space.distance(*ends))
    return np.array(lengths)


def forbidden(world):
    """The obstacles and the outside of a world, as one shapely geometry."""
    if isinstance(world, planning.GridWorld):
        unit = np.array([[0, 0], [1, 0], [1, 1], [0, 1]])
        cells = np.argwhere(world.blocked)[:, None, ::-1] + unit
        blocks = shapely.union_all(shapely.polygons(cells))
        shapes = [shapely.transform(blocks, world.to_world)]
        whole = shapely.Polygon(world.to_world(unit * world.blocked.shape[::-1]))
    else:
        shapes = [shapely.Point(x, y).buffer(r, quad_segs=128) for x, y, r in world.discs]
        shapes += [shapely.Polygon(corners) for corners in world.polygons]
        whole = shapely.box(*world.lower, *world.upper)
    geometry = shapely.union_all([whole.buffer(100, join_style="mitre") - whole, *shapes])
    shapely.prepare(geometry)
    return geometry


def bodies(robot, states):
    """Shapely geometries of a rectangle or a chain at (..., dim) states."""
    if isinstance(robot, planning.Chain):
        return shapely.linestrings(chain_joints(robot, states))
    local = (
        robot.offset
        + (robot.length * np.array([1, -1, -1, 1]) + 1j * robot.width * np.array([1, 1, -1, -1]))
        / 2
    )
    corners = states[..., :1] + 1j * states[..., 1:2] + local * np.exp(1j * states[..., 2:3])
    return shapely.polygons(np.stack([corners.real, corners.imag], axis=-1))


def chain_joints(chain, states):
    links = chain.lengths * np.exp(1j * np.cumsum(states, axis=-1))
    joints = complex(*chain.base) + np.cumsum(np.insert(links, 0, 0, axis=-1), axis=-1)
    return np.stack([joints.real, joints.imag], axis=-1)


def collides(plan, obstacles, robot=None):
    states = plan.states(0.01).states
    if isinstance(robot, planning.Rectangle | planning.Chain):
        return bool(shapely.intersects(obstacles, bodies(robot, states)).any())
    return bool(
        shapely.dwithin(obstacles, shapely.LineString(states[:, :2]), getattr(robot, "radius", 0))
    )
