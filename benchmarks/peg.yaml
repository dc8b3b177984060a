# A peg in the Panda's hand goes into a square hole that is 1 mm wider. Tilted, its lower edge finds the hole.
robot:
  urdf: package://pybullet_data/franka_panda/panda.urdf
  actuated: ["panda_joint*"]
  locked: ["panda_finger*"]
floor: {height: 0}
objects:
  peg: {shape: {cylinder: [0.01, 0.1]}, mass: 0.05, attached_to: panda_hand, pose: {xyz: [0, 0, 0.15]}}
  hole:
    motion: fixed
    pose: {xyz: [0.5, 0, 0.02]}
    shape:
      - {box: [0.03, 0.081, 0.04], pose: {xyz: [0.0255, 0, 0]}}
      - {box: [0.03, 0.081, 0.04], pose: {xyz: [-0.0255, 0, 0]}}
      - {box: [0.021, 0.03, 0.04], pose: {xyz: [0, 0.0255, 0]}}
      - {box: [0.021, 0.03, 0.04], pose: {xyz: [0, -0.0255, 0]}}
contacts:
  - {between: [peg, hole], friction: 0.2}
constraints:
  - {force: [peg, hole], max: 15}
initial_position: {panda_joint2: 0.1, panda_joint4: -2.2, panda_joint6: 2.3, panda_joint7: 0.785}
terms:
  near: {position: peg, frame: hole, target: [0, 0, 0.075]}
  at: {position: peg, frame: hole, target: [0, 0, 0.045], speed: 0.04, active: false}
  upright: {orientation: peg, target: [3.1416, 0, 0]}
stages:
  - {name: above, until: {near: 0.001, upright: 0.01}, timeout: 5}
  - {name: tilt, terms: {near: off, at: on, upright: {target: [3.1416, 0.12, 0]}}, duration: 1.2}
  - {name: insert, terms: {upright: {target: [3.1416, 0, 0]}}, until: {at: 0.003}, timeout: 5}
simulation: {duration: 8}
