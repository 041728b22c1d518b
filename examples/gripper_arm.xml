<!-- The arm of gripper_arm.urdf with servos, at a table with a shelf and a mug. -->
<mujoco model="gripper_arm">
  <compiler angle="radian"/>
  <option integrator="implicitfast" cone="elliptic" impratio="10"/>
  <default>
    <joint armature="0.1"/>
    <position kp="4000" dampratio="1"/>
  </default>

  <worldbody>
    <geom name="floor" type="plane" size="2 2 0.1" pos="0 0 -0.6"/>
    <geom name="table" type="box" size="0.6 0.7 0.02" pos="0.3 0 -0.02"/>
    <geom name="shelf" type="box" size="0.15 0.2 0.01" pos="0.55 0.4 0.29"/>
    <geom name="wall" type="box" size="0.15 0.01 0.2" pos="0.55 0.19 0.2"/>
    <geom name="foot" type="cylinder" size="0.08 0.05" pos="0 0 0.05"/>

    <body name="turntable" pos="0 0 0.1" gravcomp="1">
      <joint name="turn" axis="0 0 1" range="-3 3"/>
      <geom size="0.06" pos="0 0 0.08"/>
      <body name="upper_arm" pos="0 0 0.1" gravcomp="1">
        <joint name="shoulder" axis="0 1 0" range="-1.8 1.8"/>
        <geom type="capsule" size="0.03" fromto="0 0 0.05 0 0 0.35"/>
        <body name="elbow_housing" pos="0 0 0.4" gravcomp="1">
          <joint name="elbow" axis="0 1 0" range="-1.5 1.3"/>
          <geom size="0.065"/>
          <body name="forearm" pos="0.03 0 0" gravcomp="1">
            <joint name="twist" axis="1 0 0" range="-3 3"/>
            <geom type="capsule" size="0.025" fromto="0.07 0 0 0.31 0 0"/>
            <body name="wrist" pos="0.36 0 0" gravcomp="1">
              <joint name="bend" axis="0 1 0" range="-2 2"/>
              <geom size="0.05"/>
              <body name="palm" pos="0.05 0 0" gravcomp="1">
                <joint name="roll" axis="1 0 0" range="-3 3"/>
                <geom type="box" size="0.015 0.065 0.02" pos="0.015 0 0"/>
                <site name="grip" pos="0.085 0 0"/>
                <body name="left_finger" pos="0.03 0 0" gravcomp="1">
                  <joint name="fingers" type="slide" axis="0 1 0" range="0 0.055"/>
                  <geom type="box" size="0.04 0.005 0.01" pos="0.04 0.005 0" condim="4"/>
                </body>
                <body name="right_finger" pos="0.03 0 0" gravcomp="1">
                  <joint name="other_finger" type="slide" axis="0 -1 0" range="0 0.055"/>
                  <geom type="box" size="0.04 0.005 0.01" pos="0.04 -0.005 0" condim="4"/>
                </body>
              </body>
            </body>
          </body>
        </body>
      </body>
    </body>

    <body name="mug" pos="0.6 -0.25 0.06">
      <freejoint/>
      <geom type="cylinder" size="0.035 0.06" mass="0.15"/>
    </body>
  </worldbody>

  <equality>
    <joint joint1="other_finger" joint2="fingers" solref="0.004 1"/>
  </equality>

  <actuator>
    <position joint="turn"/>
    <position joint="shoulder"/>
    <position joint="elbow"/>
    <position joint="twist"/>
    <position joint="bend"/>
    <position joint="roll"/>
    <position joint="fingers" kp="2000"/>
  </actuator>

  <keyframe>
    <key name="home" qpos="0 0 0 0 0.5 0 0.055 0.055 0.6 -0.25 0.06 1 0 0 0" ctrl="0 0 0 0 0.5 0 0.055"/>
  </keyframe>
</mujoco>
