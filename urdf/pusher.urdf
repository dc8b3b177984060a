<?xml version="1.0"?>
<!-- A rod that moves over a table, and a box that slides on three joints with dry friction. -->
<robot name="pusher">
  <material name="slate"><color rgba="0.25 0.28 0.33 1"/></material>
  <material name="silver"><color rgba="0.78 0.80 0.84 1"/></material>
  <material name="blue"><color rgba="0.16 0.44 0.75 1"/></material>
  <material name="orange"><color rgba="0.95 0.50 0.13 1"/></material>

  <link name="world">
    <visual>
      <origin xyz="0.3 0.15 -0.01"/>
      <geometry><box size="1.8 1.2 0.02"/></geometry>
      <material name="silver"/>
    </visual>
  </link>

  <joint name="pusher_x" type="prismatic">
    <parent link="world"/>
    <child link="carriage"/>
    <origin xyz="0 0 0.06"/>
    <axis xyz="1 0 0"/>
    <limit lower="-100" upper="100" effort="20" velocity="100"/>
  </joint>
  <link name="carriage"/>

  <joint name="pusher_y" type="prismatic">
    <parent link="carriage"/>
    <child link="pusher"/>
    <origin xyz="0 0 0"/>
    <axis xyz="0 1 0"/>
    <limit lower="-100" upper="100" effort="20" velocity="100"/>
  </joint>
  <link name="pusher">
    <inertial>
      <origin xyz="0 0 0"/>
      <mass value="1"/>
      <inertia ixx="0.002" iyy="0.002" izz="0.0004" ixy="0" ixz="0" iyz="0"/>
    </inertial>
    <visual>
      <origin xyz="0 0 0"/>
      <geometry><sphere radius="0.03"/></geometry>
      <material name="orange"/>
    </visual>
    <visual>
      <origin xyz="0 0 0.13"/>
      <geometry><cylinder radius="0.012" length="0.26"/></geometry>
      <material name="blue"/>
    </visual>
    <collision>
      <geometry><sphere radius="0.03"/></geometry>
    </collision>
  </link>

  <joint name="box_x" type="prismatic">
    <parent link="world"/>
    <child link="box_slide_x"/>
    <origin xyz="0 0 0.06"/>
    <axis xyz="1 0 0"/>
    <limit lower="-100" upper="100" effort="0" velocity="100"/>
    <dynamics friction="2"/>
  </joint>
  <link name="box_slide_x"/>

  <joint name="box_y" type="prismatic">
    <parent link="box_slide_x"/>
    <child link="box_slide_y"/>
    <origin xyz="0 0 0"/>
    <axis xyz="0 1 0"/>
    <limit lower="-100" upper="100" effort="0" velocity="100"/>
    <dynamics friction="2"/>
  </joint>
  <link name="box_slide_y"/>

  <joint name="box_heading" type="continuous">
    <parent link="box_slide_y"/>
    <child link="box"/>
    <origin xyz="0 0 0"/>
    <axis xyz="0 0 1"/>
    <dynamics friction="0.25"/>
  </joint>
  <link name="box">
    <inertial>
      <origin xyz="0 0 0"/>
      <mass value="1"/>
      <inertia ixx="0.0087" iyy="0.0087" izz="0.015" ixy="0" ixz="0" iyz="0"/>
    </inertial>
    <visual>
      <origin xyz="0 0 0"/>
      <geometry><box size="0.3 0.3 0.12"/></geometry>
      <material name="blue"/>
    </visual>
    <visual>
      <origin xyz="0.075 0 0.06"/>
      <geometry><box size="0.15 0.03 0.004"/></geometry>
      <material name="orange"/>
    </visual>
    <collision>
      <geometry><box size="0.3 0.3 0.12"/></geometry>
    </collision>
  </link>
</robot>
