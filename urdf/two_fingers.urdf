<?xml version="1.0"?>
<!-- Two fingers that face each other across a wheel without a motor. -->
<robot name="two_fingers">
  <material name="slate"><color rgba="0.25 0.28 0.33 1"/></material>
  <material name="silver"><color rgba="0.78 0.80 0.84 1"/></material>
  <material name="blue"><color rgba="0.16 0.44 0.75 1"/></material>
  <material name="orange"><color rgba="0.95 0.50 0.13 1"/></material>

  <link name="world">
    <visual>
      <origin xyz="0 0.06 -0.07"/>
      <geometry><box size="1.8 0.3 0.02"/></geometry>
      <material name="slate"/>
    </visual>
    <visual>
      <origin xyz="-0.75 0 -0.03"/>
      <geometry><box size="0.12 0.1 0.06"/></geometry>
      <material name="slate"/>
    </visual>
    <visual>
      <origin xyz="0.75 0 -0.03"/>
      <geometry><box size="0.12 0.1 0.06"/></geometry>
      <material name="slate"/>
    </visual>
    <visual>
      <origin xyz="0 0.07 0.24"/>
      <geometry><box size="0.04 0.03 0.6"/></geometry>
      <material name="slate"/>
    </visual>
  </link>

  <joint name="left_joint_1" type="continuous">
    <parent link="world"/>
    <child link="left_link_1"/>
    <origin xyz="-0.75 0 0"/>
    <axis xyz="0 1 0"/>
    <limit effort="5" velocity="100"/>
  </joint>
  <link name="left_link_1">
    <inertial>
      <origin xyz="0 0 0.25"/>
      <mass value="0.3"/>
      <inertia ixx="0.0063" iyy="0.0063" izz="0.0001" ixy="0" ixz="0" iyz="0"/>
    </inertial>
    <visual>
      <origin xyz="0 0 0.25"/>
      <geometry><cylinder radius="0.02" length="0.5"/></geometry>
      <material name="blue"/>
    </visual>
    <visual>
      <origin xyz="0 0 0" rpy="1.5708 0 0"/>
      <geometry><cylinder radius="0.04" length="0.07"/></geometry>
      <material name="silver"/>
    </visual>
  </link>

  <joint name="left_joint_2" type="continuous">
    <parent link="left_link_1"/>
    <child link="left_link_2"/>
    <origin xyz="0 0 0.5"/>
    <axis xyz="0 1 0"/>
    <limit effort="5" velocity="100"/>
  </joint>
  <link name="left_link_2">
    <inertial>
      <origin xyz="0 0 0.25"/>
      <mass value="0.3"/>
      <inertia ixx="0.0063" iyy="0.0063" izz="0.0001" ixy="0" ixz="0" iyz="0"/>
    </inertial>
    <visual>
      <origin xyz="0 0 0.2"/>
      <geometry><cylinder radius="0.016" length="0.4"/></geometry>
      <material name="blue"/>
    </visual>
    <visual>
      <origin xyz="0 0 0.45"/>
      <geometry><cylinder radius="0.008" length="0.1"/></geometry>
      <material name="silver"/>
    </visual>
    <visual>
      <origin xyz="0 0 0" rpy="1.5708 0 0"/>
      <geometry><cylinder radius="0.032" length="0.06"/></geometry>
      <material name="silver"/>
    </visual>
  </link>

  <joint name="left_tip_joint" type="fixed">
    <parent link="left_link_2"/>
    <child link="left_tip"/>
    <origin xyz="0 0 0.5"/>
  </joint>
  <link name="left_tip">
    <visual>
      <origin xyz="0 0 0"/>
      <geometry><sphere radius="0.015"/></geometry>
      <material name="orange"/>
    </visual>
    <collision>
      <geometry><sphere radius="0.015"/></geometry>
    </collision>
  </link>

  <joint name="right_joint_1" type="continuous">
    <parent link="world"/>
    <child link="right_link_1"/>
    <origin xyz="0.75 0 0"/>
    <axis xyz="0 -1 0"/>
    <limit effort="5" velocity="100"/>
  </joint>
  <link name="right_link_1">
    <inertial>
      <origin xyz="0 0 0.25"/>
      <mass value="0.3"/>
      <inertia ixx="0.0063" iyy="0.0063" izz="0.0001" ixy="0" ixz="0" iyz="0"/>
    </inertial>
    <visual>
      <origin xyz="0 0 0.25"/>
      <geometry><cylinder radius="0.02" length="0.5"/></geometry>
      <material name="blue"/>
    </visual>
    <visual>
      <origin xyz="0 0 0" rpy="1.5708 0 0"/>
      <geometry><cylinder radius="0.04" length="0.07"/></geometry>
      <material name="silver"/>
    </visual>
  </link>

  <joint name="right_joint_2" type="continuous">
    <parent link="right_link_1"/>
    <child link="right_link_2"/>
    <origin xyz="0 0 0.5"/>
    <axis xyz="0 -1 0"/>
    <limit effort="5" velocity="100"/>
  </joint>
  <link name="right_link_2">
    <inertial>
      <origin xyz="0 0 0.25"/>
      <mass value="0.3"/>
      <inertia ixx="0.0063" iyy="0.0063" izz="0.0001" ixy="0" ixz="0" iyz="0"/>
    </inertial>
    <visual>
      <origin xyz="0 0 0.2"/>
      <geometry><cylinder radius="0.016" length="0.4"/></geometry>
      <material name="blue"/>
    </visual>
    <visual>
      <origin xyz="0 0 0.45"/>
      <geometry><cylinder radius="0.008" length="0.1"/></geometry>
      <material name="silver"/>
    </visual>
    <visual>
      <origin xyz="0 0 0" rpy="1.5708 0 0"/>
      <geometry><cylinder radius="0.032" length="0.06"/></geometry>
      <material name="silver"/>
    </visual>
  </link>

  <joint name="right_tip_joint" type="fixed">
    <parent link="right_link_2"/>
    <child link="right_tip"/>
    <origin xyz="0 0 0.5"/>
  </joint>
  <link name="right_tip">
    <visual>
      <origin xyz="0 0 0"/>
      <geometry><sphere radius="0.015"/></geometry>
      <material name="orange"/>
    </visual>
    <collision>
      <geometry><sphere radius="0.015"/></geometry>
    </collision>
  </link>

  <joint name="wheel_joint" type="continuous">
    <parent link="world"/>
    <child link="wheel"/>
    <origin xyz="0 0 0.5"/>
    <axis xyz="0 1 0"/>
    <dynamics damping="0.02"/>
  </joint>
  <link name="wheel">
    <inertial>
      <origin xyz="0 0 0"/>
      <mass value="0.4"/>
      <inertia ixx="0.0024" iyy="0.0045" izz="0.0024" ixy="0" ixz="0" iyz="0"/>
    </inertial>
    <visual>
      <origin xyz="0 0 0" rpy="1.5708 0 0"/>
      <geometry><cylinder radius="0.15" length="0.05"/></geometry>
      <material name="slate"/>
    </visual>
    <visual>
      <origin xyz="0 0 0" rpy="1.5708 0 0"/>
      <geometry><cylinder radius="0.135" length="0.053"/></geometry>
      <material name="silver"/>
    </visual>
    <visual>
      <origin xyz="0 0 0.072"/>
      <geometry><box size="0.022 0.058 0.144"/></geometry>
      <material name="orange"/>
    </visual>
    <visual>
      <origin xyz="0 0.02 0" rpy="1.5708 0 0"/>
      <geometry><cylinder radius="0.022" length="0.1"/></geometry>
      <material name="slate"/>
    </visual>
    <collision>
      <geometry><sphere radius="0.15"/></geometry>
    </collision>
  </link>
</robot>
