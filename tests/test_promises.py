"""What a release offered still works, and the layout stays as the docs say."""

import ast
import json

import jax.numpy as jnp
import networkx as nx
import numpy as np
import pytest
import released
from support import ROOT, BareSquare, oracle

import dispertio_jax as dj
from dispertio_jax import planning, systems

FIXTURES = ROOT / "tests" / "fixtures"


def test_every_released_name_argument_and_flag_is_still_there():
    now = released.python_names() | released.flags()
    for name, arguments in json.loads(released.RECORD.read_text()).items():
        assert name in now
        # An argument that had no default may get one.
        plain = {a for a in arguments if "=" not in a}
        now[name] = [a.split("=")[0] if a.split("=")[0] in plain else a for a in now[name]]
        positional = [a for a in arguments if not a.startswith("*")]
        assert now[name][: len(positional)] == positional, name
        assert {a.lstrip("*") for a in arguments} <= {a.lstrip("*") for a in now[name]}, name
        if name.startswith("dj") and name != "dj.planning.FunctionWorld.clearance":  # a field
            assert all("=" in a for a in now[name] if a not in arguments), name


def imports():
    """Pairs of a source file and an import statement in it."""
    for folder in ("dispertio_jax", "planning", "systems"):
        for path in (ROOT / folder).rglob("*.py"):
            nodes = ast.walk(ast.parse(path.read_text(encoding="utf-8")))
            yield from ((path, node) for node in nodes if isinstance(node, ast.ImportFrom))


def test_a_folder_is_used_through_its_init():
    for path, node in imports():
        assert node.level <= 1 and (not node.level or "." not in (node.module or "")), path
        if not node.level and node.module.startswith("dispertio_jax."):
            parts = node.module.split(".")
            top = parts[1:] if parts[1] in ("planning", "systems") else parts
            is_public, around = not parts[-1].startswith("_"), path.parents[1]
            assert (place := ROOT.joinpath(*top)).is_dir() or is_public or place.parent == around


def test_no_files_import_each_other():
    graph = nx.DiGraph()
    for path, node in imports():
        if node.level:
            names = [node.module] if node.module else [alias.name for alias in node.names]
            graph.add_edges_from((path, path.with_name(f"{name}.py")) for name in names)
    assert len(graph) > 100 and list(nx.simple_cycles(graph)) == []


def ring(point):
    return jnp.linalg.norm(point - 3) - 1


def assert_is_whole(loaded, saved):
    np.testing.assert_array_equal(loaded.states, saved["states"])
    assert set(map(frozenset, saved["edges"].tolist())) == set(map(frozenset, loaded.graph.edges))


SAVED = {
    "grid": (
        systems.ReedsShepp((0, 0), (10, 10), 1.0),
        planning.GridWorld(np.eye(20, k=12), 0.5, y_down=True),
        planning.Rectangle(0.6, 0.3, 0.1),
    ),
    "chain": (
        systems.Euclidean([-3] * 3, [3] * 3),
        planning.ShapeWorld((0, 0), (10, 10), [(7, 6, 0.5)], [[(2, 2), (4, 2), (3, 4)]]),
        planning.Chain([1, 1, 1], (5, 5), 0.05),
    ),
    "function": (
        BareSquare((0, 0), (10, 10)),
        planning.FunctionWorld((0, 0), (10, 10), ring),
        None,
    ),
    "dubins": (
        systems.Dubins((0, 0), (10, 10), 0.7),
        planning.ShapeWorld((0, 0), (10, 10), [(7, 6, 0.5)]),
        planning.Polygon([(0.3, 0), (-0.2, 0.2), (-0.2, -0.2)], 0.05),
    ),
    "scene": (
        systems.Euclidean([-1] * 3, [1] * 3),
        planning.Scene([(0, 0, 0, 0.5, 0.5, 0.5)], [(0.6, 0.6, 0, 0.2)]),
        planning.Disc(0.1),
    ),
    "drive": (
        systems.DifferentialDrive((0, 0), (10, 10), 0.4),
        planning.GridWorld(np.eye(20, k=12), 0.5),
        planning.Disc(0.2),
    ),
    "drift": (
        systems.DoubleIntegrator((0, 0), (10, 10), (2.0, 1.5), 1.0),
        planning.ShapeWorld((0, 0), (10, 10), [(7, 6, 0.5)]),
        planning.Disc(0.2),
    ),
    "mesh": (
        systems.Euclidean([-1] * 3, [1] * 3),
        planning.Scene(
            sheets=[(0, 0, -0.8, 0, 0, 1)], meshes=[planning.Mesh.cone(0.8, 0.4, (0.1, 0, 0))]
        ),
        planning.Disc(0.1),
    ),
}


DEAR = ("drive", "drift", "mesh")


@pytest.mark.parametrize(
    "name", [pytest.param(name, marks=[pytest.mark.slow] * (name in DEAR)) for name in SAVED]
)
def test_a_released_roadmap_opens_whole_and_is_what_we_build_today(name):
    (system, world, robot), path = SAVED[name], FIXTURES / f"roadmap_v1_{name}.npz"
    loaded = dj.load_roadmap(path, world, robot=robot, system=system)
    built = planning.prm_star(system, dj.halton(system, 30), world, robot=robot)
    saved = set(map(frozenset, np.load(path)["edges"].tolist()))
    assert saved == set(map(frozenset, loaded.graph.edges))
    np.testing.assert_allclose(built.states, loaded.states, atol=1e-5)
    # A motion within the margin may go either way.
    assert len(saved ^ set(map(frozenset, built.graph.edges))) <= 0.05 * len(saved)


LOADER = FIXTURES / "loader"
CUP = planning.Scene(cylinders=[(0, 0, 0.17, 0.06, 0.03)])
SAVED_ARMS = {
    "meshes": lambda: planning.load_urdf(LOADER / "loader.urdf"),
    "srdf": lambda: planning.load_urdf(
        LOADER / "loader.urdf",
        LOADER / "loader.srdf",
        hold={"extend": 0.05},
        base=(0.05, 0, 0),
        mounted=True,
        overshoot=0.02,
    ),
    "holding": lambda: planning.load_urdf(LOADER / "loader.urdf").holding("scoop", CUP),
    "spheres": lambda: planning.load_urdf(FIXTURES / "tree.urdf"),
}


@pytest.mark.filterwarnings("ignore:.*beyond the arm's soft limits")
@pytest.mark.parametrize("name", SAVED_ARMS)
@pytest.mark.slow
def test_a_released_roadmap_of_an_arm_opens_whole(name, tmp_path):
    arm, scene = SAVED_ARMS[name](), planning.load_scene(LOADER / "yard.yaml")
    saved = np.load(path := FIXTURES / f"roadmap_v1_arm_{name}.npz")
    loaded = dj.load_roadmap(path, scene, robot=arm, system=arm.system)
    assert_is_whole(loaded, saved)
    dj.save_roadmap(tmp_path / "again.npz", loaded)
    assert len(dj.load_roadmap(tmp_path / "again.npz", scene, robot=arm).graph.edges) == len(
        saved["edges"]
    )
    other = arm.holding(arm.link_names[-1], planning.Scene(spheres=[(0, 0, 0.3, 0.1)]), name="a")
    for file in (path, tmp_path / "again.npz"):
        with pytest.raises(ValueError, match="different robot"):
            dj.load_roadmap(file, scene, robot=other)


def loader():
    return SAVED_ARMS["holding"](), planning.load_scene(LOADER / "yard.yaml")


def crane():
    oracle("mujoco")
    return planning.load_mjcf(FIXTURES / "crane.xml")


@pytest.mark.parametrize("problem", [loader, crane])
@pytest.mark.slow
def test_a_released_roadmap_that_knows_its_arm_by_a_likeness_opens_whole(problem):
    arm, scene = problem()
    saved = np.load(path := FIXTURES / f"roadmap_v1_likeness_{problem.__name__}.npz")
    loaded = dj.load_roadmap(path, scene, robot=arm)
    assert "likeness" in saved and len(saved["edges"]) > 30
    assert_is_whole(loaded, saved)


def with_a_grasped_can():
    arm, scene = SAVED_ARMS["srdf"](), planning.load_scene(LOADER / "yard.yaml")
    scene = planning.allow_contact(arm, scene, [("scoop", "wall")], depth=0.004)
    can = planning.Scene(cylinders=[(0, 0, 0.2, 0.06, 0.03)])
    arm, scene = planning.release(arm.holding("scoop", can, name="can"), scene, "can", (0, 1.2, 1))
    return arm.system, *planning.grasp(arm, scene, "can", (0, 1.2, 1), "scoop", touches=["wall"])


def among_meshes_and_points():
    arm, angles = SAVED_ARMS["srdf"](), np.linspace(0, 6, 90)
    points = np.column_stack([0.5 * np.cos(angles), 0.5 * np.sin(angles), 0.1 * angles])
    cone = planning.Mesh.cone(0.5, 0.15, (0.3, -0.3, 0.25))
    return arm.system, arm, planning.Scene(points=points, point_radius=0.02, meshes=[cone])


class Tilting(systems.Euclidean):
    kept: tuple = ()

    @property
    def constraints(self):
        return self.kept


def with_a_constraint_in_a_users_world():
    arm = SAVED_ARMS["srdf"]()
    system = Tilting(*arm.system.box, arm.system.wraps, (planning.Upright("scoop", angle=1.5),))
    return system, arm, planning.FunctionWorld((-2, -2, -2), (2, 2, 2), ball_beside_the_loader)


def ball_beside_the_loader(point):
    return jnp.linalg.norm(point - jnp.array([0.4, 0.0, 0.6])) - 0.15


IN_SCENES = {
    "grasped": with_a_grasped_can,
    "sensed": among_meshes_and_points,
    "constrained": with_a_constraint_in_a_users_world,
}


@pytest.mark.parametrize("name", IN_SCENES)
@pytest.mark.slow
def test_a_released_roadmap_opens_whole_in_every_kind_of_scene(name):
    system, arm, scene = IN_SCENES[name]()
    saved = np.load(path := FIXTURES / f"roadmap_v1_scene_{name}.npz")
    assert len(saved["edges"]) > 30
    assert_is_whole(dj.load_roadmap(path, scene, robot=arm, system=system), saved)


def test_a_digest_survives_a_move_and_a_new_field_with_a_default(tmp_path):
    def version(module, **new):
        fields = {"__annotations__": dict.fromkeys(["speed", *new], float), "__module__": module}
        return type("Cart", (BareSquare,), fields | new)

    old, new = version("here"), version("there", load=1.0)
    dj.save(tmp_path / "a.npz", dj.halton(old((0, 0), (1, 1), 2.0), 5))
    assert len(dj.load(tmp_path / "a.npz", new((0, 0), (1, 1), 2.0))) == 5
    with pytest.raises(ValueError, match="differs"):
        dj.load(tmp_path / "a.npz", new((0, 0), (1, 1), 2.0, load=3.0))
