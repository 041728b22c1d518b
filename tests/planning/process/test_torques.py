"""Inverse dynamics against pinocchio and MuJoCo, and motions that keep their torques."""

import functools
import re

import jax
import numpy as np
import pytest
import trimesh
from scipy.spatial.transform import Rotation
from support import ROOT, oracle, random_states

from benchmarks.exact_arm import ExactArm
from benchmarks.tool_paths import robots
from dispertio_jax import planning, systems

URDF = ROOT / "examples" / "gripper_arm.urdf"
NOTHING, CUBE = planning.Scene(), (0.06, 0, 0, 0.03, 0.03, 0.03)
FOLDED, STRETCHED = (0, -0.3, -0.9, 0, 0, 0), (0, 1.4, -1.4, 0, 0, 0)


@functools.cache
def gripper():
    return planning.load_urdf(URDF, hold={"fingers": 0.0}, mounted=True, overshoot=0.011)


def loaded(mass):
    """The arm with a cube, and the torques that pinocchio finds for it."""
    pin, exact = oracle("pinocchio"), ExactArm(URDF, gripper(), NOTHING)
    add_to(
        exact, "grip", pin.Inertia.FromBox(mass, *CUBE[3:]), pin.SE3(np.eye(3), np.array(CUBE[:3]))
    )
    return gripper().holding("grip", planning.Scene([CUBE]), mass=mass), exact.torques


def add_to(exact, link, inertia, pose):
    frame = exact.model.frames[exact.model.getFrameId(link)]
    exact.model.appendBodyToJoint(frame.parentJoint, inertia, frame.placement * pose)


def motions(arm, count=20):
    rates = np.random.default_rng(1).normal(0, 2, (2, count, arm.system.dim))
    return random_states(arm.system, count), *rates


def assert_agree(arm, theirs):
    ours = jax.jit(jax.vmap(arm.torques))(*motions(arm))
    np.testing.assert_allclose(ours, list(map(theirs, *motions(arm))), rtol=0, atol=1e-8)


@pytest.mark.parametrize("name", ["Panda", pytest.param("UR5", marks=pytest.mark.slow)])
def test_torques_of_real_arms_are_pinocchios(name, data, x64):
    oracle("pinocchio")
    robot = robots(data)[name]
    assert_agree(robot.arm(), robot.exact().torques)
    np.testing.assert_array_equal(robot.arm().efforts, robot.exact().model.effortLimit)


def test_gradients_are_pinocchios_and_a_base_on_a_wall_turns_gravity(x64):
    pin, turn = oracle("pinocchio"), Rotation.from_euler("x", 1.2)
    arm = planning.load_urdf(
        URDF, hold={"fingers": 0.0}, base=(900, 0, 2, *turn.as_quat()), overshoot=0.03
    )
    model, first = ExactArm(URDF, arm, NOTHING).model, [x[0] for x in motions(arm)]
    model.gravity.linear = turn.inv().apply((0, 0, -9.81))
    theirs = pin.computeRNEADerivatives(
        model, data := model.createData(), *np.pad(first, ((0, 0), (0, 2)))
    )
    ours = jax.jit(jax.jacrev(arm.torques, (0, 1)))(*first)
    np.testing.assert_allclose(ours, np.array(theirs)[:2, :6, :6], atol=1e-8)
    assert abs(data.tau).max() > 1


def test_a_payload_of_any_shape_has_the_inertia_of_its_solids(x64):
    pin, turn, cone = oracle("pinocchio"), (0.5, -0.5, 0.1, 0.7), trimesh.creation.cone(0.03, 0.1)
    place = pin.XYZQUATToSE3(np.array([0.1, 0.02, 0, *turn]))
    by_trimesh = pin.Inertia(2.0, cone.center_mass, 2 * cone.moment_inertia / cone.mass)
    for thing, inertia in (
        (
            {"cylinders": [(0.1, 0.02, 0, 0.1, 0.03, *turn)]},
            pin.Inertia.FromCylinder(2.0, 0.03, 0.1),
        ),
        ({"capsules": [(0.1, 0.02, 0, 0.1, 0.03, *turn)]}, pin.Inertia.FromCapsule(2.0, 0.03, 0.1)),
        ({"spheres": [(0.1, 0.02, 0, 0.03)]}, pin.Inertia.FromSphere(2.0, 0.03)),
        ({"meshes": [planning.Mesh(cone.vertices, cone.faces, place.homogeneous)]}, by_trimesh),
    ):
        arm = gripper().holding("grip", planning.Scene(**thing), mass=2.0, overshoot=0.02)
        add_to(exact := ExactArm(URDF, gripper(), NOTHING), "grip", inertia, place)
        for motion in zip(*motions(arm, 3), strict=True):
            np.testing.assert_allclose(arm.torques(*motion), exact.torques(*motion), atol=1e-8)


def test_a_grasped_object_weighs_until_it_is_released():
    arm, state = gripper(), np.zeros(6)
    centre = np.asarray(arm.pose(state, "grip"))[:3] @ (*CUBE[:3], 1)
    scene = planning.Scene([(*centre, *CUBE[3:])], names=["cube"])
    holding, rest = planning.grasp(arm, scene, "cube", state, "grip", mass=1.5)
    np.testing.assert_allclose(
        holding.torques(STRETCHED), loaded(1.5)[0].torques(STRETCHED), atol=1e-4
    )
    empty, _ = planning.release(holding, rest, "cube", state)
    np.testing.assert_array_equal(empty.torques(STRETCHED), arm.torques(STRETCHED))
    with pytest.raises(ValueError, match="inertia of cube, but it has no mass; give mass="):
        planning.grasp(arm, scene, "cube", state, "grip")[0].torques(state)


@pytest.mark.parametrize(
    ("pattern", "new", "cause"),
    [
        (r'(?s)(?<="wrist">)\s*<inertial>.*?</inertial>', "", "of wrist, but the URDF gives it no"),
        ('mass value="0.3"', 'mass value="${m}"', "of wrist, but it cannot be read"),
        ('mass value="0.3"', 'mass value="-1"', "negative"),
        (' iyy="0.0033"', "", "of forearm.*lacks its iyy"),
    ],
)
def test_a_missing_inertia_is_an_error_but_only_for_torques(file, pattern, new, cause):
    arm = planning.load_urdf(file("a.urdf", re.sub(pattern, new, URDF.read_text())), overshoot=0.03)
    with pytest.raises(ValueError, match=cause):
        arm.torques(np.zeros(7))


MJCF = """<mujoco><compiler angle="radian"/><option gravity="1 0 -8"/><worldbody>
<body pos="0 0 1" euler=".3 0 0"><joint name="a" axis="1 0 1" armature=".2" pos=".1 0 0" ref=".3"/>
 <geom type="box" size=".05 .1 .02" pos=".1 0 0"/>
 <body pos=".4 0 0" gravcomp=".5"><joint name="b" type="slide" axis="1 1 0" range="0 .2"/>
  <joint name="c" axis="0 1 0" armature=".1" actuatorfrcrange="-7 9"/>
  <geom size=".05" pos=".1 0 0"/>
  <body pos=".3 0 0"><joint name="d" axis="0 0 1" armature=".3"/>
   <geom type="capsule" size=".02" fromto="0 0 0 .1 .1 0"/>
   <body pos=".2 .1 0"><joint name="held" axis="1 0 0"/><geom size=".03" pos="0 .1 0"/></body>
</body></body></body></worldbody>
<equality><joint joint1="d" joint2="a" polycoef=".1 -2 0 0 0"/></equality>
<actuator><motor joint="a" gear="10" ctrlrange="-3 2"/>
<position joint="b" kp="9" forcerange="-5 5"/>
<position joint="c" kp="9"/></actuator></mujoco>"""


def test_torques_and_efforts_are_mujocos(x64):
    mujoco = oracle("mujoco")
    model = mujoco.MjModel.from_xml_string(MJCF)
    arm, _ = planning.load_mjcf(model, hold={"held": 0.7}, overshoot=0.03)
    data, gearing = mujoco.MjData(model), np.vstack([np.eye(3), (-2, 0, 0), np.zeros(3)])
    model.opt.disableflags |= mujoco.mjtDisableBit.mjDSBL_CONSTRAINT

    def theirs(state, rates, accelerations):
        data.qpos, data.qvel, data.qacc = (
            arm.to_qpos(state),
            gearing @ rates,
            gearing @ accelerations,
        )
        mujoco.mj_inverse(model, data)
        return data.qfrc_inverse @ gearing

    assert_agree(arm, theirs)
    assert arm.efforts.tolist() == [20, 5, 7]
    sprung = mujoco.MjModel.from_xml_string(MJCF.replace('name="c"', 'name="c" stiffness="2"'))
    with pytest.raises(ValueError, match="a spring pulls at its joint c"):
        planning.load_mjcf(sprung, overshoot=0.03)[0].torques(np.zeros(3))


def greatest_share(motion, torques, limit=20):
    return abs(np.array(list(map(torques, *motion.sample(0.001)[1:4])))).max() / limit


@pytest.mark.parametrize("jerk", [None, 300.0])
def test_a_timed_motion_uses_its_torques_and_no_more(jerk):
    (arm, torques), ends = loaded(1.0), [FOLDED, (1, 0.9, -0.9, 1, 0.4, 0), (2, 0.2, 0.4, 0, 0, 1)]
    plan = planning.check_path(arm.system, NOTHING, ends, arm)
    free, kept = (planning.AxisLimits(3.0, 30.0, jerk, torque=x) for x in (None, arm.efforts))
    assert greatest_share(plan.timed(free), torques) > 1.3
    assert 0.98 < greatest_share(plan.timed(kept), torques) < 1.005
    assert greatest_share(plan.timed(kept, duration=3.0), torques) < 1


def test_where_the_arm_cannot_hold_still_is_named():
    arm, _ = loaded(2.0)
    plan = planning.check_path(arm.system, NOTHING, [FOLDED, (0, 0, -1, 0, 0, 0), STRETCHED], arm)
    with pytest.raises(ValueError, match=r"between waypoints 1 and 2.*of shoulder.*CanHold"):
        plan.timed(planning.AxisLimits(2.0, 8.0, torque=20))


@pytest.mark.slow
def test_the_planner_avoids_states_that_the_arm_cannot_hold():
    arm, torques = loaded(2.0)
    start, goal = (0, 1.7, 0.4, 0, 0, 0), (0, 0.4, -1.4, 0, 0, 0)
    direct = np.linspace(start, goal, 200)
    limit = 0.98 * max(abs(torques(x, 0 * x, 0 * x)).max() for x in direct)
    plan = planning.find_path(arm.system, NOTHING, start, goal, arm, keep=planning.CanHold(limit))
    needs = [abs(torques(x, 0 * x, 0 * x)).max() for x in plan.states(0.005).states]
    assert 0.85 < max(needs) / limit < 0.9
    motion = plan.timed(planning.AxisLimits(2.0, 8.0, torque=limit))
    assert greatest_share(motion, torques, limit) < 1.005


def test_the_bound_on_how_fast_the_holding_torques_change(file):
    text = re.sub(
        '(<link name="[a-z]+">)',
        r'\1<inertial><origin xyz=".1 .2 0"/><mass value="2"/>'
        '<inertia ixx="1" iyy="1" izz="1" ixy="0" ixz="0" iyz="0"/></inertial>',
        (ROOT / "tests/fixtures/tree.urdf").read_text(),
    )
    arm = planning.load_urdf(file("tree.urdf", text))
    kept, system = planning.CanHold(50.0).for_robot(arm), arm.system

    def used(a, b):
        b = a + (b - a) / 20
        return abs(kept.gaps(a) - kept.gaps(b)) / kept.speeds(system, system.steer(a, b))

    assert 0.3 < jax.jit(jax.vmap(used))(*np.split(random_states(system, 4000), 2)).max() <= 1


@pytest.mark.slow
def test_a_motion_from_a_moving_start_keeps_torques_and_tool_speed():
    (arm, torques), speed = loaded(0.7), 0.6
    limits = planning.AxisLimits(3.0, 30.0, 600.0, torque=arm.efforts, tool_speed={"grip": speed})
    first = planning.find_motion(arm.system, NOTHING, FOLDED, STRETCHED, arm, limits=limits).timed()
    for state, rates, pushes in zip(
        *(x[1:-1] for x in first.sample(first.duration / 5)[1:4]), strict=True
    ):
        moving = {"limits": limits, "rates": rates, "accelerations": pushes}
        again = planning.find_motion(
            arm.system, NOTHING, state, (1, 1.6, -1.4, 0, 0, 0), arm, **moving
        )
        for motion in (
            again.timed(),
            planning.brake(arm.system, NOTHING, state, arm, **moving).timed(),
        ):
            samples = motion.sample(0.005)
            assert abs(samples.rates).max() <= 3 and abs(samples.accelerations).max() <= 30
            assert abs(np.diff(samples.accelerations, axis=0)).max() <= 1.001 * 600 * 0.005
            places = np.array([arm.pose(x, "grip")[:3, 3] for x in samples.states[:-1]])
            assert np.linalg.norm(np.diff(places, axis=0), axis=1).max() < 1.005 * 0.005 * speed
            assert greatest_share(motion, torques) < 1.01


def test_limits_that_cannot_be_kept_are_refused(file):
    square = systems.Euclidean((0, 0), (1, 1))
    plan = planning.check_path(
        square, planning.ShapeWorld((0, 0), (1, 1)), [(0.2, 0.2), (0.8, 0.2)]
    )
    with pytest.raises(ValueError, match="torque needs an arm"):
        plan.timed(planning.AxisLimits(1, 1, torque=1))
    with pytest.raises(ValueError, match="infinite for axis 1"):
        planning.AxisLimits(1, 1, torque=[1, np.inf])
    with pytest.raises(TypeError, match="must name its link"):
        planning.AxisLimits(1, 1, tool_speed=0.2)
    yaml = file("a.yaml", "joint_limits: {elbow: {has_effort_limits: true, max_effort: 7}}")
    limits = planning.load_limits(gripper(), yaml, acceleration=1, torque=True)
    assert limits.torque.tolist() == [20, 20, 7, 20, 20, 20]
    assert planning.load_limits(gripper(), yaml, acceleration=1).torque is None
