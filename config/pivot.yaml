# A Franka Panda's finger tips a plain box up against a wall. It is given a rough arc, in one plane.
robot:
  urdf: package://pybullet_data/franka_panda/panda.urdf
  actuated: [panda_joint2, panda_joint4, panda_joint6]
  locked: {panda_joint1: 0, panda_joint3: 0, panda_joint5: 0, panda_joint7: 0.785, "panda_finger*": 0}
floor: {height: 0}
objects:
  box: {shape: {box: [0.1, 0.16, 0.1]}, mass: 1.5, pose: {xyz: [0.59, 0, 0.05]}}
  wall: {shape: {box: [0.04, 0.4, 0.2]}, motion: fixed, pose: {xyz: [0.66, 0, 0.1]}}
contacts:
  - {between: ["panda_*finger", box], friction: 1}
  - {between: [box, floor], friction: 0.2}
  - {between: [box, wall], friction: 0.1}
initial_position: {panda_joint2: 0.5, panda_joint4: -2.6, panda_joint6: 3.69}
cost:
  position: {"panda_joint*": 0.1, box.y: 10, box.pitch: 10, panda_grasptarget.x: 1000, panda_grasptarget.z: 1000}
  velocity: {"panda_joint*": 0.1, panda_grasptarget.x: 2, panda_grasptarget.z: 2, box.pitch: 0.05}
  effort: 1e-5
  effort_rate: 1e-6
  terminal_position: {box.pitch: 5}
reference:
  "panda_joint*": start
  panda_grasptarget.x: [[0, start], [0.5, 0.55], [1.75, 0.555], [3, 0.59]]
  panda_grasptarget.z: [[0.6, 0.035], [1.1, 0.065], [1.75, 0.1], [2.4, 0.115], [3, 0.105], [3.5, 0.105], [3.9, 0.116]]
  box.y: 0
  box.pitch: [[0.5, 0], [3, 1.5708]]
estimation: {friction_margin: true} # Or the finger slips off the top of the box.
drive: {effort_rate_limit: 1000} # As Franka's own driver demands.
controller: {algorithm: hyrti, rate: 50, horizon: 0.4, intervals: 7, damping: 1}
simulation: {duration: 5}
