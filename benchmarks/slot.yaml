# A Panda pushes a block into a slot that is 1 mm wider. Two fingers side by side keep it square.
robot:
  urdf: package://pybullet_data/franka_panda/panda.urdf
  actuated: ["panda_joint*"]
  locked: {panda_finger_joint1: 0.008}
floor: {height: 0}
objects:
  block: {shape: {box: [0.06, 0.06, 0.04]}, mass: 0.2, motion: planar, pose: {xyz: [0.53, -0.03, 0.02], rpy: [0, 0, 0.1]}}
  left: {shape: {box: [0.04, 0.1, 0.03]}, motion: fixed, pose: {xyz: [0.4895, 0.12, 0.015]}}
  right: {shape: {box: [0.04, 0.1, 0.03]}, motion: fixed, pose: {xyz: [0.5905, 0.12, 0.015]}}
contacts:
  - {between: ["panda_*finger", block], friction: 0.5}
  - {between: [block, floor], friction: 0.35}
  - {between: [block, left], friction: 0.2}
  - {between: [block, right], friction: 0.2}
constraints:
  - {force: ["panda_*finger", block], max: 15}
initial_position: {panda_joint1: -0.2, panda_joint2: 0.55, panda_joint4: -2.2, panda_joint6: 2.75, panda_joint7: -0.985}
terms:
  height: {position: panda_grasptarget, axes: z, target: 0.025}
  upright: {orientation: panda_hand, target: [3.1416, 0, 1.5708]}
  behind: {position: panda_grasptarget, frame: block, axes: xy, target: [0, -0.045, 0]}
  lane: {position: block, axes: x, target: 0.54, weight: 10000, active: false}
  square: {orientation: block, target: [0, 0, 0], weight: 10, active: false}
  push: {position: block, axes: y, target: 0.025, speed: 0.2, active: false}
stages:
  - {name: approach, until: {behind: 0.003, upright: 0.05}, timeout: 5}
  - name: line up
    terms: {behind: {target: [0, -0.03, 0], weight: 10}, lane: on, square: on, push: on}
    until: {push: 0.005}
    timeout: 4
  - {name: insert, terms: {push: {target: 0.12}}, until: {push: 0.003}, timeout: 4}
controller: {horizon: 0.8, intervals: 12}
simulation: {duration: 8}
