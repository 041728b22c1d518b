<?xml version="1.0"?>
<!-- Six axes and a gripper, made of plain shapes. The fingers point along x, and "grip" lies between them. -->
<robot name="gripper_arm">
  <link name="foot">
    <collision>
      <origin xyz="0 0 0.05"/>
      <geometry><cylinder radius="0.08" length="0.1"/></geometry>
    </collision>
  </link>
  <link name="turntable">
    <inertial>
      <origin xyz="0 0 0.08"/><mass value="1.0"/>
      <inertia ixx="0.0014" iyy="0.0014" izz="0.0014" ixy="0" ixz="0" iyz="0"/>
    </inertial>
    <collision>
      <origin xyz="0 0 0.08"/>
      <geometry><sphere radius="0.06"/></geometry>
    </collision>
  </link>
  <link name="upper_arm">
    <inertial>
      <origin xyz="0 0 0.2"/><mass value="1.0"/>
      <inertia ixx="0.0077" iyy="0.0077" izz="0.0005" ixy="0" ixz="0" iyz="0"/>
    </inertial>
    <collision>
      <origin xyz="0 0 0.2"/>
      <geometry><cylinder radius="0.03" length="0.3"/></geometry>
    </collision>
  </link>
  <link name="elbow_housing">
    <inertial>
      <origin xyz="0 0 0"/><mass value="0.6"/>
      <inertia ixx="0.001" iyy="0.001" izz="0.001" ixy="0" ixz="0" iyz="0"/>
    </inertial>
    <collision>
      <origin xyz="0 0 0"/>
      <geometry><sphere radius="0.065"/></geometry>
    </collision>
  </link>
  <link name="forearm">
    <inertial>
      <origin xyz="0.18 0 0"/><mass value="0.5"/>
      <inertia ixx="0.0002" iyy="0.0033" izz="0.0033" ixy="0" ixz="0" iyz="0"/>
    </inertial>
    <collision>
      <origin xyz="0.18 0 0" rpy="0 1.5708 0"/>
      <geometry><cylinder radius="0.025" length="0.28"/></geometry>
    </collision>
  </link>
  <link name="wrist">
    <inertial>
      <origin xyz="0 0 0"/><mass value="0.3"/>
      <inertia ixx="0.0003" iyy="0.0003" izz="0.0003" ixy="0" ixz="0" iyz="0"/>
    </inertial>
    <collision>
      <origin xyz="0 0 0"/>
      <geometry><sphere radius="0.05"/></geometry>
    </collision>
  </link>
  <link name="palm">
    <inertial>
      <origin xyz="0.015 0 0"/><mass value="0.2"/>
      <inertia ixx="0.0003" iyy="0.00004" izz="0.0003" ixy="0" ixz="0" iyz="0"/>
    </inertial>
    <collision>
      <origin xyz="0.015 0 0"/>
      <geometry><box size="0.03 0.13 0.04"/></geometry>
    </collision>
  </link>
  <link name="left_finger">
    <inertial>
      <origin xyz="0.04 0.005 0"/><mass value="0.02"/>
      <inertia ixx="0.000001" iyy="0.00001" izz="0.00001" ixy="0" ixz="0" iyz="0"/>
    </inertial>
    <collision>
      <origin xyz="0.04 0.005 0"/>
      <geometry><box size="0.08 0.01 0.02"/></geometry>
    </collision>
  </link>
  <link name="right_finger">
    <inertial>
      <origin xyz="0.04 -0.005 0"/><mass value="0.02"/>
      <inertia ixx="0.000001" iyy="0.00001" izz="0.00001" ixy="0" ixz="0" iyz="0"/>
    </inertial>
    <collision>
      <origin xyz="0.04 -0.005 0"/>
      <geometry><box size="0.08 0.01 0.02"/></geometry>
    </collision>
  </link>
  <link name="grip"/>

  <joint name="turn" type="revolute">
    <parent link="foot"/>
    <child link="turntable"/>
    <origin xyz="0 0 0.1"/>
    <axis xyz="0 0 1"/>
    <limit lower="-3" upper="3" effort="20" velocity="2"/>
  </joint>
  <joint name="shoulder" type="revolute">
    <parent link="turntable"/>
    <child link="upper_arm"/>
    <origin xyz="0 0 0.1"/>
    <axis xyz="0 1 0"/>
    <limit lower="-1.8" upper="1.8" effort="20" velocity="2"/>
  </joint>
  <joint name="elbow" type="revolute">
    <parent link="upper_arm"/>
    <child link="elbow_housing"/>
    <origin xyz="0 0 0.4"/>
    <axis xyz="0 1 0"/>
    <limit lower="-1.5" upper="1.3" effort="20" velocity="2"/>
  </joint>
  <joint name="twist" type="revolute">
    <parent link="elbow_housing"/>
    <child link="forearm"/>
    <origin xyz="0.03 0 0"/>
    <axis xyz="1 0 0"/>
    <limit lower="-3" upper="3" effort="20" velocity="3"/>
  </joint>
  <joint name="bend" type="revolute">
    <parent link="forearm"/>
    <child link="wrist"/>
    <origin xyz="0.36 0 0"/>
    <axis xyz="0 1 0"/>
    <limit lower="-2" upper="2" effort="20" velocity="3"/>
  </joint>
  <joint name="roll" type="revolute">
    <parent link="wrist"/>
    <child link="palm"/>
    <origin xyz="0.05 0 0"/>
    <axis xyz="1 0 0"/>
    <limit lower="-3" upper="3" effort="20" velocity="3"/>
  </joint>
  <joint name="fingers" type="prismatic">
    <parent link="palm"/>
    <child link="left_finger"/>
    <origin xyz="0.03 0 0"/>
    <axis xyz="0 1 0"/>
    <limit lower="0" upper="0.055" effort="20" velocity="0.1"/>
  </joint>
  <joint name="other_finger" type="prismatic">
    <parent link="palm"/>
    <child link="right_finger"/>
    <origin xyz="0.03 0 0"/>
    <axis xyz="0 -1 0"/>
    <limit lower="0" upper="0.055" effort="20" velocity="0.1"/>
    <mimic joint="fingers"/>
  </joint>
  <joint name="to_the_grip" type="fixed">
    <parent link="palm"/>
    <child link="grip"/>
    <origin xyz="0.085 0 0"/>
  </joint>
</robot>
