<?xml version="1.0"?>
<package format="3">
  <name>hybrid_mpc_ros</name>
  <version>0.1.0</version>
  <description>Real-time model predictive control of robots that make and break contact</description>
  <maintainer email="maintainers@users.noreply.hybridmpcros.example">hybrid_mpc_ros maintainers</maintainer>
  <license>Apache-2.0</license>
  <export>
    <build_type>ament_python</build_type>
  </export>
</package>
