# A Franka Panda's finger tips a plain box up against a wall.
robot:
  urdf: package://pybullet_data/franka_panda/panda.urdf
  actuated: ["panda_joint*"]
  locked: ["panda_finger*"]
floor: {height: 0}
objects:
  box: {shape: {box: [0.1, 0.1, 0.1]}, mass: 0.3, pose: {xyz: [0.59, 0, 0.05]}}
  wall: {shape: {box: [0.04, 0.4, 0.2]}, motion: fixed, pose: {xyz: [0.66, 0, 0.1]}}
contacts:
  - {between: [panda_leftfinger, box], friction: 0.8}
  - {between: [box, floor], friction: 0.3}
  - {between: [box, wall], friction: 0.3}
initial_position: {panda_joint2: 0.37, panda_joint4: -2.45, panda_joint6: 3.6, panda_joint7: 0.785}
cost:
  position: {"panda_joint*": 0.1, panda_grasptarget.y: 100, box.y: 100, box.roll: 5, box.pitch: 10, box.yaw: 5}
  velocity: 0.1
  effort: 1e-5
  terminal_position: {box.pitch: 5}
reference: {"panda_joint*": start, panda_grasptarget.y: 0, box.y: 0, box.roll: 0, box.yaw: 0,
            box.pitch: [[0.5, 0], [3, 1.5708]]}
controller: {algorithm: hyrti, rate: 50, horizon: 0.8, intervals: 12, damping: 1}
simulation: {duration: 5}
