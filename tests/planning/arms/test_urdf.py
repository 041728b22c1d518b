"""Kinematics against pinocchio, and spheres against the shapes that they cover."""

import functools
import types

import jax
import numpy as np
import pytest
import trimesh
from scipy.spatial.distance import cdist
from scipy.spatial.transform import Rotation
from support import ROOT, oracle, random_states

from benchmarks.exact_arm import ExactArm
from dispertio_jax import planning
from dispertio_jax._geometry import quaternion_of_angles

TREE = ROOT / "tests" / "fixtures" / "tree.urdf"


def with_mimic_freed(arm, state):
    """pinocchio takes the mimic for a joint of its own."""
    names = types.SimpleNamespace(
        joint_names=(*arm.joint_names, "follow"), may_touch=(), mounted=False
    )
    return names, np.append(state, 0.2 - 1.5 * state[arm.joint_names.index("lift")])


def test_poses_agree_with_pinocchio_also_under_jit_vmap_and_grad(x64):
    oracle("pinocchio")
    arm = planning.load_urdf(TREE)
    assert arm.joint_names == ("spin", "lift", "reach", "wag") and arm.system.wraps[0]
    states = random_states(arm.system, 20)
    exact = ExactArm(TREE, with_mimic_freed(arm, states[0])[0], planning.Scene())

    def expected(state, link):
        return exact.pose(with_mimic_freed(arm, state)[1], link)

    for link in ("tip", "bracket", "tail"):
        poses = jax.jit(jax.vmap(functools.partial(arm.pose, link=link)))(states)
        np.testing.assert_allclose(
            poses, [expected(state, link) for state in states], rtol=0, atol=1e-9
        )
    slope = jax.grad(lambda state: arm.pose(state, "tip")[0, 3])(states[0])
    steps = [
        expected(states[0] + step, "tip") - expected(states[0] - step, "tip")
        for step in 1e-6 * np.eye(4)
    ]
    np.testing.assert_allclose(slope, np.array(steps)[:, 0, 3] / 2e-6, atol=1e-7)


def test_chosen_and_held_joints_and_a_base():
    whole, turn = planning.load_urdf(TREE), np.sqrt(0.5)
    part = planning.load_urdf(
        TREE, joints=["reach", "spin"], hold={"lift": 0.7}, base=(1, 2, 3, 0, 0, turn, turn)
    )
    base = np.array([[0, -1, 0, 1], [1, 0, 0, 2], [0, 0, 1, 3], [0, 0, 0, 1]])
    expected = base @ np.asarray(whole.pose((-1, 0.7, 0.3, 0), "tip"))
    np.testing.assert_allclose(part.pose((0.3, -1), "tip"), expected, atol=1e-5)
    assert ("mast", "boom") in whole.may_touch and ("tip", "tail") not in whole.may_touch


def test_the_speed_bounds_hold():
    arm = planning.load_urdf(TREE).holding("tip", planning.Scene(capsules=[(0.2, 0, 0, 0.3, 0.03)]))
    assert planning.check_robot(arm, arm.system, dim=3, trials=20_000) == []


def one_link(folder, geometry):
    (folder / "a.urdf").write_text(f"""<robot name="a"><link name="root"/>
        <link name="part"><collision><geometry>{geometry}</geometry></collision></link>
        <joint name="j" type="continuous"><parent link="root"/><child link="part"/></joint>
        </robot>""")
    return folder / "a.urdf"


@pytest.mark.parametrize("kind", ["box", "cylinder", "stl", "obj", "dae"])
@pytest.mark.slow
def test_spheres_contain_the_surface_within_the_overshoot(tmp_path, kind):
    mesh, geometry = {
        "box": (trimesh.creation.box((0.2, 0.1, 0.004)), '<box size="0.2 0.1 0.004"/>'),
        "cylinder": (
            trimesh.creation.cylinder(0.05, 0.2, 128),
            '<cylinder radius="0.05" length="0.2"/>',
        ),
    }.get(
        kind,
        (
            trimesh.creation.annulus(0.04, 0.08, 0.05),
            f'<mesh filename="a.{kind}" scale="1 1 0.5"/>',
        ),
    )
    if "mesh" in geometry:
        saved = mesh.copy().apply_scale((1, 1, 2))
        saved.apply_scale(1000 if kind == "dae" else 1).export(tmp_path / f"a.{kind}")
    if kind == "dae":
        text = (
            (tmp_path / "a.dae")
            .read_text()
            .replace("<up_axis>", '<unit name="mm" meter="0.001"/><up_axis>')
        )
        (tmp_path / "a.dae").write_text(text)
    arm = planning.load_urdf(one_link(tmp_path, geometry), overshoot=0.008)
    centres, radii = np.split(np.asarray(arm.spheres([0.0])), [3], axis=1)
    surface = np.vstack([mesh.vertices, trimesh.sample.sample_surface(mesh, 20_000, seed=0)[0]])
    assert (cdist(centres, surface) - radii).min(axis=0).max() < 1e-6
    sticks_out = radii[:, 0] - trimesh.proximity.signed_distance(mesh, centres)
    assert sticks_out.max() - 1e-4 <= arm.overshoot <= 0.008001


@pytest.mark.parametrize(
    ("old", "new", "cause"),
    [
        ('<sphere radius="0.1"/>', '<mesh filename="gone.stl"/>', "gone.stl is missing; put it at"),
        (
            '<sphere radius="0.1"/>',
            '<mesh filename="package://nope/a.stl"/>',
            "--package nope=FOLDER",
        ),
        ('<sphere radius="0.1"/>', '<mesh filename="a.urdf"/>', "cannot be read"),
        ('<sphere radius="0.1"/>', '<cone radius="0.1"/>', "a.urdf"),
        ('radius="0.1"', 'radius="${r}"', "xacro file; expand it"),
        ('<child link="bracket"/>', '<child link="root"/>', "form a cycle"),
        ('<child link="tail"/>', '<child link="tale"/>', "tale, which is missing"),
        ('joint="lift"', 'joint="follow"', "forms a cycle"),
        ('"continuous"', '"floating"', "floating is none of"),
        ('xyz="0 0 -1"', 'xyz="0 0 0"', "axis is zero"),
        ('lower="-3"', 'lower="4"', "lower limit is above"),
        ('xyz="0.3 0 0"', 'xyz="0.3 0"', "a.urdf"),
        ("</robot>", "", "bad XML"),
        ("</robot>", '<loop_joint name="a"/></robot>', "closes a chain"),
        ("<mimic ", "<mimick ", "did you mean <mimic>"),
        ("multiplier=", "multipler=", "did you mean multiplier="),
        ('rpy="1 2 3"', 'wxyz="1 0 0 0"', "wxyz=, which cannot be read"),
        ('<axis xyz="0 1 0"/>', '<axis xyz="0 1 0"/><axis xyz="1 0 0"/>', "2 different <axis>s"),
        ("visual>", "colision>", "did you mean <collision>"),
        ("visual>", "bumper>", "<bumper> has a shape"),
    ],
)
def test_a_bad_urdf_says_what_to_do(tmp_path, old, new, cause):
    (tmp_path / "a.urdf").write_text(TREE.read_text().replace(old, new))
    with pytest.raises(ValueError, match=cause):
        planning.load_urdf(tmp_path / "a.urdf")


def test_an_srdf_decides_what_may_touch(tmp_path):
    (tmp_path / "a.srdf").write_text(
        '<robot name="tree"><disable_collisions link1="tail" link2="tip"/></robot>'
    )
    assert planning.load_urdf(TREE, tmp_path / "a.srdf").may_touch == (("tip", "tail"),)
    with pytest.raises(ValueError, match="not an SRDF"):
        planning.load_urdf(TREE, TREE)


def test_what_is_never_read_may_hold_anything(file):
    plugin = "<gazebo><sensor:camera a:b='1'>$(find a)/${b}</sensor:camera></gazebo></robot>"
    text = TREE.read_text().replace("</robot>", plugin).replace("gone", "${gone}")
    assert planning.load_urdf(file("a.urdf", text)).joint_names == ("spin", "lift", "reach", "wag")


@pytest.mark.parametrize("tag", ["capsule", "drake:capsule"])
def test_a_capsule(tmp_path, tag):
    arm = planning.load_urdf(one_link(tmp_path, f'<{tag} radius="0.03" length="0.3"/>'))
    spheres = np.asarray(arm.spheres([0.0]))
    assert 0.18 <= (spheres[:, 2] + spheres[:, 3]).max() <= 0.19 and "overshoot" in repr(arm)


XACRO = """<robot name="a" xmlns:xacro="http://www.ros.org/wiki/xacro">
    <xacro:arg name="reach" default="0.2"/><xacro:include filename="$(find parts)/ball.xacro"/>
    <link name="a"/><xacro:ball name="b" x="${2 * $(arg reach)}"/>
    <gazebo>$(find not_installed)/control.yaml</gazebo>
    <joint name="j" type="continuous"><parent link="a"/><child link="b"/></joint></robot>"""


def test_xacro_is_expanded(file):
    macro = """<robot xmlns:xacro="http://www.ros.org/wiki/xacro">
        <xacro:macro name="ball" params="name x">
        <link name="${name}"><collision><origin xyz="${x} 0 0"/>
        <geometry><sphere radius="${pi / 100}"/></geometry></collision></link>
        </xacro:macro></robot>"""
    path = file("a.urdf.xacro", XACRO)
    with pytest.raises(ValueError, match="--package parts=FOLDER"):
        planning.load_urdf(path)
    file("parts/ball.xacro", macro)
    for arguments, x in (({}, 0.4), ({"reach": 0.5}, 1.0)):
        spheres = planning.load_urdf(path, xacro=arguments).spheres([0.0])
        np.testing.assert_allclose(spheres, [(x, 0, 0, np.pi / 100)], atol=1e-6)
    with pytest.raises(ValueError, match="no xacro argument named raech"):
        planning.load_urdf(path, xacro={"raech": 1})
    with pytest.raises(ValueError, match="reaches into Python"):
        planning.load_urdf(file("b.xacro", XACRO.replace("2 *", "(lambda: ().__class__)() or")))


def test_poses_agree_with_yourdfpy_on_a_real_robot(data):
    path = data / "arms/fetch_spherized.urdf"
    arm, theirs = planning.load_urdf(path), oracle("yourdfpy").URDF.load(path, load_meshes=False)
    theirs.update_cfg(
        dict(zip(arm.joint_names, state := random_states(arm.system, 1)[0], strict=True))
    )
    for link in ("gripper_link", "head_tilt_link"):
        np.testing.assert_allclose(arm.pose(state, link), theirs.get_transform(link), atol=1e-5)


def test_roll_pitch_and_yaw_turn_as_scipys_do():
    for angles in np.random.default_rng(0).uniform(-7, 7, (50, 3)):
        expected = Rotation.from_euler("xyz", angles).as_quat()
        np.testing.assert_allclose(quaternion_of_angles(*angles), expected, atol=1e-14)
