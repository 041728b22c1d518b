"""What MuJoCo's physics would do with a model, and what its names mean."""

import jax
import mujoco
import numpy as np
import pytest

from dispertio_jax import planning

CORNERS = " ".join(f"{x} {y} {z}" for x in (-0.06, 0.06) for y in (-0.03, 0.03) for z in (0, 0.03))


def model_with(more="", turn='range="-170 170"', things=""):
    return mujoco.MjModel.from_xml_string(f"""<mujoco><option gravity="0 0 0"/>
    <asset><mesh name="tray" vertex="{CORNERS}"/></asset><worldbody>
      <body name="link" pos="0 0 0.031"><joint name="turn" damping="5" {turn}/>
        <geom type="box" size="0.03 0.03 0.03" pos="0.3 0 0"/><site name="grip" pos="0.3 0 0.2"/>
        <body pos="0.3 0.01 0.2"><joint name="left" type="slide" axis="0 1 0" range="0 0.04"/>
          <geom size="0.005"/></body>
        <body pos="0.3 -0.01 0.2"><joint name="right" type="slide" axis="0 -1 0" range="0 0.08"/>
          <geom size="0.005"/></body></body>{things}</worldbody>
    <equality><joint joint1="left" joint2="right" polycoef="0 0.5"/></equality>{more}</mujoco>""")


@pytest.mark.parametrize(
    "servo",
    [
        '<position joint="turn" kp="50" ctrlrange="-1 2"/>',
        '<position joint="turn" kp="50" gear="-2" ctrlrange="-1 2" timeconst="0.01"/>',
        '<general joint="turn" gainprm="0.1" biastype="affine" biasprm="3 -50" ctrlrange="0 255"/>',
        '<intvelocity joint="turn" kp="50" actrange="-0.5 0.7" ctrlrange="-9 9"/>',
    ],
)
def test_a_joint_is_planned_only_where_its_servo_can_hold_it(servo):
    model, reached = model_with(f"<actuator>{servo}</actuator>", turn=""), []
    for command in (-1000, 1000):
        data = mujoco.MjData(model)
        data.ctrl[:] = command
        mujoco.mj_step(model, data, 3000)
        reached.append(data.qpos[0])
    arm, _ = planning.load_mjcf(model)
    assert np.ravel(arm.system.box) == pytest.approx(sorted(reached), abs=1e-3)
    assert arm.system.wraps == (False,)


def test_a_motors_range_is_of_its_force():
    arm, _ = planning.load_mjcf(
        model_with('<actuator><motor joint="turn" ctrlrange="-1 1"/></actuator>')
    )
    assert np.ravel(arm.system.box) == pytest.approx(np.radians([-170, 170]))


def test_either_finger_can_be_named():
    model = model_with()
    for hold in ({"left": 0.03}, {"right": 0.06}, {"left": 0.03, "right": 0.06}):
        arm, _ = planning.load_mjcf(model, hold=hold)
        assert arm.to_qpos([0.5]) == pytest.approx((0.5, 0.03, 0.06))
        assert arm.with_held({"left": 0.01}).to_qpos([0.5]) == pytest.approx((0.5, 0.01, 0.02))
    arm, _ = planning.load_mjcf(model, joints=["left"])
    assert arm.to_qpos([0.01])[1:] == pytest.approx(
        (0.01, 0.02)
    ) and arm.system.upper == pytest.approx(0.04)
    with pytest.raises(ValueError, match="are coupled"):
        planning.load_mjcf(model, joints=["left", "right"])


def test_noise_in_a_keyframe_is_forgiven():
    keys = {"home": "0 0.04 0.08", "pick": "1 0.04 0.079998", "shut": "1 0 0"}
    text = "".join(f'<key name="{name}" qpos="{qpos}"/>' for name, qpos in keys.items())
    arm, _ = planning.load_mjcf(model_with(f"<keyframe>{text}</keyframe>"), "pick", joints=["turn"])
    assert arm.named_state("home") == 0
    with pytest.raises(ValueError, match="has right at 0, but"):
        arm.named_state("shut")


def test_a_slide_with_no_range_takes_bounds():
    model = model_with(turn='type="slide" axis="1 0 0"')
    with pytest.raises(ValueError, match="the slide turn has no range.*bounds="):
        planning.load_mjcf(model)
    arm, scene = planning.load_mjcf(model, joints=["turn"], bounds={"turn": (-1, 30)})
    assert planning.find_path(arm.system, scene, [0], [25], arm).cost == pytest.approx(25)


@pytest.mark.parametrize("joint", ["<freejoint/>", ""])
def test_a_grasped_body_has_its_own_frame(joint):
    geom = '<geom type="mesh" mesh="tray" pos="0.01 0 0.1" euler="10 20 30"/>'
    model = model_with(things=f'<body name="cup" pos="1 0 1" euler="0 40 0">{joint}{geom}</body>')
    data = mujoco.MjData(model)
    arm, scene = planning.load_mjcf(model, data, joints=["turn"])
    data.qpos[3:] = (0.3, 0, 0.3, 0.6, 0.8, 0, 0)[: 7 * bool(joint)]
    mujoco.mj_kinematics(model, data)
    scene, body = scene.at(data), data.body("cup")
    for _ in range(2):
        holding, rest = planning.grasp(arm, scene, "cup", [0.0], "grip")
        pose = np.asarray(holding.pose([0.0], "cup"))
        assert pose[:3] == pytest.approx(
            np.column_stack([body.xmat.reshape(3, 3), body.xpos]), abs=1e-5
        )
        arm, scene = planning.release(holding, rest, "cup", [0.0])


def test_a_fixture_that_has_moved_is_checked_again():
    model = model_with(
        things='<body name="table"><geom type="box" size="1 1 .05" pos="0 0 -.05"/></body>'
    )
    data = mujoco.MjData(model)
    arm, scene = planning.load_mjcf(model, data, joints=["turn"])

    def gap(places, turns):
        moved = scene.at(type("Data", (), {"geom_xpos": places, "geom_xmat": turns}))
        return planning.clearance(arm.system, moved, np.zeros((1, 1)), arm)[0]

    for height in (0, 0.03):
        model.body("table").pos[2] = height
        mujoco.mj_forward(model, data)
        for measure in (gap, jax.jit(gap)):
            assert (measure(data.geom_xpos, data.geom_xmat) < 0) == bool(data.ncon) == bool(height)
