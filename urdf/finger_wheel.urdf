<?xml version="1.0"?>
<!-- A two-link finger and a wheel without a motor, in the x-z plane. -->
<robot name="finger_wheel">
  <material name="slate"><color rgba="0.25 0.28 0.33 1"/></material>
  <material name="silver"><color rgba="0.78 0.80 0.84 1"/></material>
  <material name="blue"><color rgba="0.16 0.44 0.75 1"/></material>
  <material name="orange"><color rgba="0.95 0.50 0.13 1"/></material>

  <link name="world">
    <visual>
      <origin xyz="0.75 0.1 -0.12"/>
      <geometry><box size="2.1 0.5 0.04"/></geometry>
      <material name="slate"/>
    </visual>
    <visual>
      <origin xyz="0 0 -0.06"/>
      <geometry><box size="0.2 0.16 0.1"/></geometry>
      <material name="slate"/>
    </visual>
    <visual>
      <origin xyz="1.5 0.12 0.47"/>
      <geometry><box size="0.07 0.05 1.14"/></geometry>
      <material name="slate"/>
    </visual>
  </link>

  <joint name="finger_joint_1" type="continuous">
    <parent link="world"/>
    <child link="finger_link_1"/>
    <origin xyz="0 0 0"/>
    <axis xyz="0 1 0"/>
    <limit effort="15" velocity="100"/>
  </joint>
  <link name="finger_link_1">
    <inertial>
      <origin xyz="0 0 0.5"/>
      <mass value="0.5"/>
      <inertia ixx="0.0839" iyy="0.0839" izz="0.0004" ixy="0" ixz="0" iyz="0"/>
    </inertial>
    <visual>
      <origin xyz="0 0 0.5"/>
      <geometry><cylinder radius="0.035" length="1"/></geometry>
      <material name="blue"/>
    </visual>
    <visual>
      <origin xyz="0 0 0" rpy="1.5708 0 0"/>
      <geometry><cylinder radius="0.07" length="0.12"/></geometry>
      <material name="silver"/>
    </visual>
  </link>

  <joint name="finger_joint_2" type="continuous">
    <parent link="finger_link_1"/>
    <child link="finger_link_2"/>
    <origin xyz="0 0 1"/>
    <axis xyz="0 1 0"/>
    <limit effort="15" velocity="100"/>
  </joint>
  <link name="finger_link_2">
    <inertial>
      <origin xyz="0 0 0.5"/>
      <mass value="0.5"/>
      <inertia ixx="0.0839" iyy="0.0839" izz="0.0004" ixy="0" ixz="0" iyz="0"/>
    </inertial>
    <visual>
      <origin xyz="0 0 0.4"/>
      <geometry><cylinder radius="0.028" length="0.8"/></geometry>
      <material name="blue"/>
    </visual>
    <visual>
      <origin xyz="0 0 0.9"/>
      <geometry><cylinder radius="0.012" length="0.2"/></geometry>
      <material name="silver"/>
    </visual>
    <visual>
      <origin xyz="0 0 0" rpy="1.5708 0 0"/>
      <geometry><cylinder radius="0.055" length="0.1"/></geometry>
      <material name="silver"/>
    </visual>
  </link>

  <joint name="fingertip_joint" type="fixed">
    <parent link="finger_link_2"/>
    <child link="fingertip"/>
    <origin xyz="0 0 1"/>
  </joint>
  <link name="fingertip">
    <visual>
      <origin xyz="0 0 0"/>
      <geometry><sphere radius="0.02"/></geometry>
      <material name="orange"/>
    </visual>
    <collision>
      <geometry><sphere radius="0.02"/></geometry>
    </collision>
  </link>

  <joint name="wheel_joint" type="continuous">
    <parent link="world"/>
    <child link="wheel"/>
    <origin xyz="1.5 0 1"/>
    <axis xyz="0 -1 0"/>
    <dynamics damping="0.1"/>
  </joint>
  <link name="wheel">
    <inertial>
      <origin xyz="0 0 0"/>
      <mass value="0.5"/>
      <inertia ixx="0.012" iyy="0.0225" izz="0.012" ixy="0" ixz="0" iyz="0"/>
    </inertial>
    <visual>
      <origin xyz="0 0 0" rpy="1.5708 0 0"/>
      <geometry><cylinder radius="0.28" length="0.08"/></geometry>
      <material name="slate"/>
    </visual>
    <visual>
      <origin xyz="0 0 0" rpy="1.5708 0 0"/>
      <geometry><cylinder radius="0.25" length="0.084"/></geometry>
      <material name="silver"/>
    </visual>
    <!-- The spoke points up when the angle is zero. -->
    <visual>
      <origin xyz="0 0 0.135"/>
      <geometry><box size="0.04 0.092 0.27"/></geometry>
      <material name="orange"/>
    </visual>
    <visual>
      <origin xyz="0 0.03 0" rpy="1.5708 0 0"/>
      <geometry><cylinder radius="0.04" length="0.17"/></geometry>
      <material name="slate"/>
    </visual>
    <collision>
      <geometry><sphere radius="0.28"/></geometry>
    </collision>
  </link>
</robot>
