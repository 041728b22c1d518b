"""URDFs as makers write them: with wheels, coupled fingers, arguments, and far from the origin."""

import crane
import jax
import numpy as np
import pytest

from dispertio_jax import planning

HEAD = '<robot name="a" xmlns:xacro="http://www.ros.org/wiki/xacro">'


def joint(name, parent, axis, kind="continuous", more=""):
    return (
        f'<link name="{name} link"/><joint name="{name}" type="{kind}"><parent link="{parent}"/>'
        f'<child link="{name} link"/><axis xyz="{axis}"/>{more}</joint>'
    )


@pytest.mark.parametrize(
    ("parts", "more_joints"),
    [
        (joint("left", "base_link", "0 1 0") + joint("right", "base_link", "0 1 0"), ()),
        (joint("swivel", "base_link", "0 0 1") + joint("caster", "swivel link", "0 1 0"), ()),
        (joint("turntable", "base_link", "0 0 1"), ("turntable",)),
        (joint("wrist", "boom", "1 0 0"), ("wrist",)),
    ],
)
def test_wheels_do_not_move_unless_they_are_chosen(file, parts, more_joints):
    path = file("a.urdf", crane.urdf().replace("</robot>", f"{parts}</robot>"))
    assert planning.load_urdf(path).joint_names == ("lift", "pan", "tilt", *more_joints)
    name = parts.split('"')[3]
    assert planning.load_urdf(path, joints=[name, "pan"]).joint_names == (name, "pan")


def test_a_joint_that_follows_can_be_held_by_its_name(file):
    follower = joint(
        "twin", "boom", "0 1 0", more='<mimic joint="tilt" multiplier="-2" offset="0.1"/>'
    )
    path = file("a.urdf", crane.urdf().replace("</robot>", f"{follower}</robot>"))
    arm = planning.load_urdf(path, hold={"twin": 0.5})
    assert arm.held == pytest.approx({"tilt": -0.2})
    assert arm.with_held({"twin": -0.1}).held == pytest.approx({"tilt": 0.1})
    with pytest.raises(ValueError, match="twin and tilt are coupled"):
        arm.with_held({"twin": 0.5, "tilt": 0.5})


@pytest.mark.parametrize("place", [{"base": (12, -40, 0)}, {}], ids=["base", "origin"])
def test_an_arm_far_from_the_origin_meets_no_wall(file, place):
    arm = planning.load_urdf(file("a.urdf", crane.urdf(stand=30 * (not place))), **place)
    scene, states = planning.Scene(spheres=[(1, 0, 0, 0.1)]), np.zeros((1, 3))
    for measure in (planning.clearance, jax.jit(planning.clearance)):
        assert measure(arm.system, scene, states, arm)[0] > 5
    assert planning.find_path(arm.system, scene, (0, 0, 0), (0.5, 3, 1), arm).solved


def test_an_arm_whose_spheres_lie_on_its_axes_plans(file):
    urdf = crane.urdf().replace(crane.balls(0.3, 0.36, 0.42, 0.48, 0.54, 0.6), crane.balls(0))
    arm = planning.load_urdf(file("a.urdf", urdf), joints=["pan", "tilt"])
    assert planning.find_path(arm.system, planning.Scene(), (0, 0), (1, 1), arm).solved


def test_xacro_arguments_reach_included_files_and_the_srdf(file):
    inner = crane.urdf().replace(
        '<robot name="crane">', HEAD + '<xacro:arg name="prefix" default=""/>'
    )
    file("inner.xacro", inner.replace('"pan"', '"$(arg prefix)pan"'))
    cell = file("cell.xacro", HEAD + '<xacro:include filename="inner.xacro"/></robot>')
    group = '<group name="$(arg group)"><joint name="$(arg prefix)pan"/></group></robot>'
    srdf, given = file("a.srdf", HEAD + group), {"prefix": "left_", "group": "turret"}
    assert planning.load_urdf(cell, srdf, group="turret", xacro=given).joint_names == ("left_pan",)
    with pytest.raises(ValueError, match="no xacro argument named group"):
        planning.load_urdf(cell, xacro=given)
