# A round pusher brings a T to any pose. It has to let go, and come from other sides.
robot:
  urdf: ../urdf/gantry.urdf
  actuated: ["pusher_*"]
  velocity_limit: 0.5
floor: {height: 0}
objects:
  block:
    shape:
      - {box: [0.2, 0.05, 0.04], pose: {xyz: [0, 0.043, 0]}}
      - {box: [0.05, 0.15, 0.04], pose: {xyz: [0, -0.057, 0]}}
    mass: 0.3
    motion: planar
    pose: {xyz: [0, 0, 0.02]}
contacts:
  - {between: [pusher, block], friction: 0.5}
  - {between: [block, floor], friction: 0.35}
initial_position: {pusher_y: 0.15}
cost:
  position: {block.x: 300, block.y: 300, block.yaw: 5}
  velocity: {"pusher_*": 3, block.x: 30, block.y: 30, block.yaw: 0.5}
  effort: 0.001
  terminal_position: {block.x: 300, block.y: 300, block.yaw: 5}
  terminal_velocity: 0.1
reference: {block.x: 0.1, block.y: 0.1, block.yaw: 2}
controller: {algorithm: hyrti, rate: 50, horizon: 1, damping: 0.3, intervals: 12, explore: true}
simulation: {duration: 12}
