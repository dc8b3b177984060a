# A Franka Panda pushes a box over a table to a position and a heading, with its closed gripper.
robot:
  urdf: package://pybullet_data/franka_panda/panda.urdf
  actuated: ["panda_joint*"]
  locked: ["panda_finger*"]
floor: {height: 0}
objects:
  block: {shape: {box: [0.1, 0.1, 0.06]}, mass: 0.3, motion: planar, pose: {xyz: [0.5, 0, 0.03]}}
contacts:
  - {between: ["panda_*finger", block], friction: 0.5}
  - {between: [block, floor], friction: 0.35}
initial_position: {panda_joint1: -0.2, panda_joint2: 0.51, panda_joint4: -2.21, panda_joint6: 2.72, panda_joint7: 0.785}
cost:
  position: {"panda_joint*": 0.2, panda_grasptarget.z: 500, block.x: 500, block.y: 500, block.yaw: 10}
  velocity: {"panda_joint*": 0.1, panda_grasptarget.x: 2, panda_grasptarget.y: 2, panda_grasptarget.z: 10,
             block.x: 3, block.y: 3, block.yaw: 0.05}
  effort: 1e-5
  effort_rate: 1e-6
  terminal_position: {panda_grasptarget.z: 50, block.x: 1500, block.y: 400, block.yaw: 5}
  terminal_velocity: {"panda_joint*": 0.02}
reference:
  "panda_joint*": start
  panda_grasptarget.z: 0.042
  block.x: [[0.5, start], [4, 0.46]]
  block.y: [[0.5, 0], [4, 0.2]]
  block.yaw: [[0.5, 0], [4, 0.5]]
drive: {effort_rate_limit: 1000} # As Franka's own driver demands.
controller: {algorithm: hyrti, rate: 50, horizon: 0.6, intervals: 8, damping: 0.4}
simulation: {duration: 6}
