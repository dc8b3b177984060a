# A Franka Panda brings a T to any pose. It has to let go, and come from other sides.
robot:
  urdf: package://pybullet_data/franka_panda/panda.urdf
  actuated: ["panda_joint*"]
  locked: ["panda_finger*"]
floor: {height: 0}
objects:
  block:
    shape: [{box: [0.2, 0.05, 0.04], xyz: [0, 0.043, 0]}, {box: [0.05, 0.15, 0.04], xyz: [0, -0.057, 0]}]
    mass: 0.3
    motion: planar
    pose: {xyz: [0.48, 0, 0.02]}
contacts:
  - {between: ["panda_*finger", block], friction: 0.5}
  - {between: [block, floor], friction: 0.35}
initial_position: {panda_joint1: 0.3, panda_joint2: 0.53, panda_joint4: -2.21, panda_joint6: 2.74, panda_joint7: 0.785}
cost:
  position: {"panda_joint*": 0.01, panda_grasptarget.z: 10000, panda_hand.roll: 30, panda_hand.pitch: 30,
             block.x: 300, block.y: 300, block.yaw: 5}
  velocity: {"panda_joint*": 0.3, panda_grasptarget.x: 15, panda_grasptarget.y: 15, panda_grasptarget.z: 300,
             block.x: 50, block.y: 50, block.yaw: 1}
  effort_rate: 2e-5 # With a weight on the effort itself, the arm would lean on the T.
  terminal_position: {panda_grasptarget.z: 300, block.x: 300, block.y: 300, block.yaw: 5}
  terminal_velocity: {"panda_joint*": 0.1}
reference: {"panda_joint*": start, panda_grasptarget.z: 0.028, panda_hand.roll: start, panda_hand.pitch: start,
            block.x: 0.55, block.y: 0.1, block.yaw: 2}
drive: {effort_rate_limit: 1000} # As Franka's own driver demands.
controller: {algorithm: hyrti, rate: 50, horizon: 1, damping: 0.5, intervals: 10, explore: true}
simulation: {duration: 25}
