<?xml version="1.0"?>
<!-- A desk arm: a turntable, a shoulder, an elbow and a wrist, made of plain shapes. -->
<robot name="small_arm">
  <link name="foot">
    <collision>
      <origin xyz="0 0 0.04"/>
      <geometry><cylinder radius="0.07" length="0.08"/></geometry>
    </collision>
  </link>
  <link name="turntable">
    <collision>
      <origin xyz="0 0 0.06"/>
      <geometry><sphere radius="0.05"/></geometry>
    </collision>
  </link>
  <link name="upper_arm">
    <collision>
      <origin xyz="0 0 0.15"/>
      <geometry><cylinder radius="0.03" length="0.3"/></geometry>
    </collision>
  </link>
  <link name="forearm">
    <collision>
      <origin xyz="0 0 0.125"/>
      <geometry><cylinder radius="0.022" length="0.25"/></geometry>
    </collision>
  </link>
  <link name="hand">
    <collision>
      <origin xyz="0 0 0.04"/>
      <geometry><box size="0.02 0.06 0.08"/></geometry>
    </collision>
  </link>

  <joint name="turn" type="continuous">
    <parent link="foot"/>
    <child link="turntable"/>
    <origin xyz="0 0 0.08"/>
    <axis xyz="0 0 1"/>
  </joint>
  <joint name="shoulder" type="revolute">
    <parent link="turntable"/>
    <child link="upper_arm"/>
    <origin xyz="0 0 0.08"/>
    <axis xyz="0 1 0"/>
    <limit lower="-1.7" upper="1.7" effort="10" velocity="2"/>
  </joint>
  <joint name="elbow" type="revolute">
    <parent link="upper_arm"/>
    <child link="forearm"/>
    <origin xyz="0 0 0.3"/>
    <axis xyz="0 1 0"/>
    <limit lower="-2.5" upper="2.5" effort="10" velocity="2"/>
  </joint>
  <joint name="wrist" type="revolute">
    <parent link="forearm"/>
    <child link="hand"/>
    <origin xyz="0 0 0.25"/>
    <axis xyz="0 1 0"/>
    <limit lower="-2" upper="2" effort="10" velocity="2"/>
  </joint>
</robot>
