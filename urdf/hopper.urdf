<?xml version="1.0"?>
<!-- A leg with hip and knee, whose body slides on a vertical rail. -->
<robot name="hopper">
  <material name="slate"><color rgba="0.25 0.28 0.33 1"/></material>
  <material name="silver"><color rgba="0.78 0.80 0.84 1"/></material>
  <material name="blue"><color rgba="0.16 0.44 0.75 1"/></material>
  <material name="orange"><color rgba="0.95 0.50 0.13 1"/></material>

  <link name="world">
    <visual>
      <origin xyz="0 0 -0.01"/>
      <geometry><box size="1.2 0.6 0.02"/></geometry>
      <material name="slate"/>
    </visual>
    <visual>
      <origin xyz="0 0.11 0.7"/>
      <geometry><cylinder radius="0.015" length="1.4"/></geometry>
      <material name="silver"/>
    </visual>
    <collision>
      <origin xyz="0 0 -0.5"/>
      <geometry><box size="4 1 1"/></geometry>
    </collision>
  </link>

  <joint name="height" type="prismatic">
    <parent link="world"/>
    <child link="body"/>
    <origin xyz="0 0 0"/>
    <axis xyz="0 0 1"/>
    <limit lower="0.15" upper="1.35" effort="0" velocity="100"/>
  </joint>
  <link name="body">
    <inertial>
      <origin xyz="0 0 0"/>
      <mass value="2"/>
      <inertia ixx="0.006" iyy="0.006" izz="0.006" ixy="0" ixz="0" iyz="0"/>
    </inertial>
    <visual>
      <origin xyz="0 0.09 0"/>
      <geometry><box size="0.16 0.1 0.14"/></geometry>
      <material name="slate"/>
    </visual>
  </link>

  <joint name="hip" type="continuous">
    <parent link="body"/>
    <child link="thigh"/>
    <origin xyz="0 0 0"/>
    <axis xyz="0 1 0"/>
    <limit effort="25" velocity="100"/>
    <dynamics damping="0.05"/>
  </joint>
  <link name="thigh">
    <inertial>
      <origin xyz="0 0 -0.175"/>
      <mass value="0.4"/>
      <inertia ixx="0.0041" iyy="0.0041" izz="0.0001" ixy="0" ixz="0" iyz="0"/>
    </inertial>
    <visual>
      <origin xyz="0 0 -0.175"/>
      <geometry><cylinder radius="0.02" length="0.35"/></geometry>
      <material name="blue"/>
    </visual>
    <visual>
      <origin xyz="0 0 0" rpy="1.5708 0 0"/>
      <geometry><cylinder radius="0.045" length="0.08"/></geometry>
      <material name="silver"/>
    </visual>
  </link>

  <joint name="knee" type="revolute">
    <parent link="thigh"/>
    <child link="shank"/>
    <origin xyz="0 0 -0.35"/>
    <axis xyz="0 1 0"/>
    <limit lower="0.2" upper="2.7" effort="25" velocity="100"/>
    <dynamics damping="0.05"/>
  </joint>
  <link name="shank">
    <inertial>
      <origin xyz="0 0 -0.175"/>
      <mass value="0.4"/>
      <inertia ixx="0.0041" iyy="0.0041" izz="0.0001" ixy="0" ixz="0" iyz="0"/>
    </inertial>
    <visual>
      <origin xyz="0 0 -0.175"/>
      <geometry><cylinder radius="0.014" length="0.35"/></geometry>
      <material name="blue"/>
    </visual>
    <visual>
      <origin xyz="0 0 0" rpy="1.5708 0 0"/>
      <geometry><cylinder radius="0.034" length="0.06"/></geometry>
      <material name="silver"/>
    </visual>
  </link>

  <joint name="ankle" type="fixed">
    <parent link="shank"/>
    <child link="foot"/>
    <origin xyz="0 0 -0.35"/>
  </joint>
  <link name="foot">
    <visual>
      <origin xyz="0 0 0"/>
      <geometry><sphere radius="0.03"/></geometry>
      <material name="orange"/>
    </visual>
    <collision>
      <geometry><sphere radius="0.03"/></geometry>
    </collision>
  </link>
</robot>
