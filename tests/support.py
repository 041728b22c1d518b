"""Systems and oracles that several test files share."""

import importlib.util
import os
import socket
import subprocess
import sys
from pathlib import Path

import jax
import jax.numpy as jnp
import numpy as np
import pytest
import shapely

from dispertio_jax import planning, systems

ROOT = Path(__file__).parent.parent
DATA = Path(os.environ.get("DISPERTIO_DATA", ROOT.parent / "shared" / "data"))

CAR = systems.ReedsShepp((0, 0), (50, 50), 5.0)
FORKLIFT = planning.Polygon(
    [
        (-0.5, -0.4),
        (1.3, -0.4),
        (1.3, -0.3),
        (0.4, -0.3),
        (0.4, 0.3),
        (1.3, 0.3),
        (1.3, 0.4),
        (-0.5, 0.4),
    ]
)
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


def oracle(name):
    if os.environ.get("DISPERTIO_REQUIRE_ORACLES"):
        return importlib.import_module(name)
    return pytest.importorskip(name, reason=f"{name} has no wheel for this platform")


def ompl_distances(radius, A, B, kind="ReedsShepp"):
    space = getattr(oracle("ompl.base"), f"{kind}StateSpace")(radius)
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
        rows, ends = np.nonzero(np.diff(world.blocked, prepend=False, append=False))
        blocks = shapely.union_all(shapely.box(ends[::2], rows[::2], ends[1::2], rows[::2] + 1))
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
    """Shapely geometries of a rectangle, a polygon or a chain at (..., dim) states."""
    if isinstance(robot, planning.Chain):
        return shapely.linestrings(chain_joints(robot, states))
    if isinstance(robot, planning.Polygon):
        local = robot.corners @ (1, 1j)
    else:
        local = robot.offset + robot.length / 2 * np.array([1, -1, -1, 1])
        local = local + 0.5j * robot.width * np.array([1, 1, -1, -1])
    corners = states[..., :1] + 1j * states[..., 1:2] + local * np.exp(1j * states[..., 2:3])
    return shapely.polygons(np.stack([corners.real, corners.imag], axis=-1))


def chain_joints(chain, states):
    links = chain.lengths * np.exp(1j * np.cumsum(states, axis=-1))
    joints = complex(*chain.base) + np.cumsum(np.insert(links, 0, 0, axis=-1), axis=-1)
    return np.stack([joints.real, joints.imag], axis=-1)


def collides(plan, obstacles, robot=None):
    states = plan.states(0.01).states
    if isinstance(robot, planning.Rectangle | planning.Polygon | planning.Chain):
        return bool(shapely.intersects(obstacles, bodies(robot, states)).any())
    return bool(
        shapely.dwithin(obstacles, shapely.LineString(states[:, :2]), getattr(robot, "radius", 0))
    )


def in_two_processes(code, folder):
    """Each of two JAX processes runs `code` and saves its `result`."""
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        address = f"127.0.0.1:{probe.getsockname()[1]}"
    script = f"""
import sys, jax
jax.config.update("jax_cpu_collectives_implementation", "gloo")
rank = int(sys.argv[1])
jax.distributed.initialize("{address}", 2, rank, coordinator_bind_address="{address}")
import numpy as np
import dispertio_jax as dj
{code}
np.save(sys.argv[2], result)
"""
    environment = {k: v for k, v in os.environ.items() if not k.lower().endswith("_proxy")}
    environment["JAX_NUM_CPU_DEVICES"] = "1"
    files = [folder / f"{rank}.npy" for rank in range(2)]
    workers = [
        subprocess.Popen([sys.executable, "-c", script, str(rank), file], env=environment)
        for rank, file in enumerate(files)
    ]
    try:
        assert [worker.wait(timeout=200) for worker in workers] == [0, 0]
    finally:
        for worker in workers:
            worker.kill()
    return [np.load(file) for file in files]
