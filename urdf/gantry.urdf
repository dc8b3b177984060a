<?xml version="1.0"?>
<!-- A round pusher on two sliders, 2 cm above a table. -->
<robot name="gantry">
  <material name="blue"><color rgba="0.16 0.44 0.75 1"/></material>
  <link name="world"/>

  <joint name="pusher_x" type="prismatic">
    <parent link="world"/>
    <child link="carriage"/>
    <origin xyz="0 0 0.02"/>
    <axis xyz="1 0 0"/>
    <limit lower="-0.6" upper="0.6" effort="20" velocity="1"/>
  </joint>
  <link name="carriage"/>

  <joint name="pusher_y" type="prismatic">
    <parent link="carriage"/>
    <child link="pusher"/>
    <axis xyz="0 1 0"/>
    <limit lower="-0.6" upper="0.6" effort="20" velocity="1"/>
  </joint>
  <link name="pusher">
    <inertial>
      <mass value="0.5"/>
      <inertia ixx="0.001" iyy="0.001" izz="0.001" ixy="0" ixz="0" iyz="0"/>
    </inertial>
    <visual>
      <origin xyz="0 0 0.04"/>
      <geometry><cylinder radius="0.015" length="0.11"/></geometry>
      <material name="blue"/>
    </visual>
    <collision>
      <geometry><sphere radius="0.015"/></geometry>
    </collision>
  </link>
</robot>
