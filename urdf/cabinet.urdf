<?xml version="1.0"?>
<!-- A cabinet with one drawer that opens along -x. Its origin is on the floor, under the front. -->
<robot name="cabinet">
  <material name="carcass"><color rgba="0.62 0.5 0.38 1"/></material>
  <material name="front"><color rgba="0.85 0.76 0.62 1"/></material>
  <material name="steel"><color rgba="0.35 0.37 0.4 1"/></material>
  <link name="body">
    <visual><origin xyz="0.16 0 0.09"/><geometry><box size="0.3 0.34 0.18"/></geometry><material name="carcass"/></visual>
    <collision><origin xyz="0.16 0 0.09"/><geometry><box size="0.3 0.34 0.18"/></geometry></collision>
  </link>
  <joint name="slide" type="prismatic">
    <parent link="body"/><child link="drawer"/><origin xyz="0 0 0.1"/><axis xyz="-1 0 0"/>
    <limit lower="0" upper="0.22" effort="0" velocity="1"/>
    <dynamics damping="8" friction="5"/>
  </joint>
  <link name="drawer">
    <inertial>
      <origin xyz="0.14 0 0"/><mass value="2"/>
      <inertia ixx="0.017" iyy="0.015" izz="0.028" ixy="0" ixz="0" iyz="0"/>
    </inertial>
    <visual><origin xyz="0.14 0 0"/><geometry><box size="0.28 0.3 0.1"/></geometry><material name="front"/></visual>
    <collision><origin xyz="0.14 0 0"/><geometry><box size="0.28 0.3 0.1"/></geometry></collision>
  </link>
  <joint name="screws" type="fixed">
    <parent link="drawer"/><child link="handle"/><origin xyz="-0.07 0 0.045"/>
  </joint>
  <link name="handle">
    <visual><geometry><box size="0.015 0.16 0.02"/></geometry><material name="steel"/></visual>
    <visual><origin xyz="0.035 0.075 0"/><geometry><box size="0.07 0.01 0.01"/></geometry><material name="steel"/></visual>
    <visual><origin xyz="0.035 -0.075 0"/><geometry><box size="0.07 0.01 0.01"/></geometry><material name="steel"/></visual>
    <collision><geometry><box size="0.015 0.16 0.02"/></geometry></collision>
  </link>
</robot>
