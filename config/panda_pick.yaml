# A Franka Panda picks a cube up, wherever it lies, and puts it down where `place` says.
robot:
  urdf: package://pybullet_data/franka_panda/panda.urdf
  actuated: ["panda_joint*", panda_finger_joint1]
floor: {height: 0}
objects:
  cube: {shape: {box: [0.04, 0.04, 0.04]}, mass: 0.1, pose: {xyz: [0.5, -0.1, 0.02]}}
contacts:
  - {between: ["panda_*finger", cube], friction: 0.8}
  - {between: [cube, floor], friction: 0.5}
initial_position: {panda_joint4: -2.2, panda_joint6: 2.2, panda_joint7: 0.785, panda_finger_joint1: 0.035}
terms:
  reach: {position: panda_grasptarget, frame: cube, target: [0, 0, 0.08]}
  align: {orientation: panda_hand, frame: cube, target: [3.1416, 0, 0]}
  open: {joint: panda_finger_joint1, target: 0.038}
  grip: {force: ["panda_*finger", cube], target: 10, active: false}
  level: {orientation: panda_hand, active: false}
  stay: {position: panda_grasptarget, active: false}
  lift: {position: cube, axes: z, target: 0.1, active: false}
  place: {position: cube, target: [0.5, 0.15, 0.02], speed: 0.2, active: false}
stages:
  - {name: approach, until: {reach: 0.005, align: 0.05}, timeout: 8}
  - {name: descend, terms: {reach: {target: [0, 0, 0.008]}}, until: {reach: 0.004}, timeout: 4}
  - name: grasp
    terms: {reach: off, align: off, open: off, grip: on, stay: {target: start}, level: {target: start}}
    until: {grip: 2}
    timeout: 3
  - {name: lift, terms: {stay: off, lift: on}, until: {lift: 0.03}, timeout: 4}
  - {name: carry, terms: {place: {axes: xy}}, until: {place: 0.02}, timeout: 8}
  - {name: lower, terms: {lift: off, place: {axes: xyz}}, until: {place: 0.009}, timeout: 4}
  - {name: release, terms: {grip: off, place: off, open: on, stay: {target: start}}, until: {open: 0.005}, timeout: 3}
  - {name: retreat, terms: {stay: {target: [start, start, 0.1]}}, until: {stay: 0.01, place: 0.01}, timeout: 4}
drive: {effort_rate_limit: 1000} # As Franka's own driver demands.
simulation: {duration: 15}
