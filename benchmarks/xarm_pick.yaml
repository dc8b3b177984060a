# panda_pick on a UFACTORY xArm 6 with its own gripper. Only names and poses differ.
robot:
  urdf: package://pybullet_data/xarm/xarm6_with_gripper.urdf
  actuated: ["joint*", drive_joint]
floor: {height: 0}
objects:
  cube: {shape: {box: [0.04, 0.04, 0.04]}, mass: 0.1, pose: {xyz: [0.4, -0.1, 0.02]}}
contacts:
  - {between: ["*_finger", cube], friction: 0.8}
  - {between: [cube, floor], friction: 0.5}
initial_position: {joint2: -0.1, joint3: -1.0, joint5: 1.1, drive_joint: 0.1}
terms:
  reach: {position: xarm_gripper_base_link, frame: cube, target: [0, 0, 0.23]}
  align: {orientation: xarm_gripper_base_link, frame: cube, target: [3.1416, 0, 0]}
  open: {joint: drive_joint, target: 0.1}
  grip: {force: ["*_finger", cube], target: 10, active: false}
  level: {orientation: xarm_gripper_base_link, active: false}
  stay: {position: xarm_gripper_base_link, active: false}
  lift: {position: cube, axes: z, target: 0.1, active: false}
  place: {position: cube, target: [0.4, 0.15, 0.02], speed: 0.2, active: false}
stages:
  - {name: approach, until: {reach: 0.005, align: 0.05}, timeout: 8}
  - {name: descend, terms: {reach: {target: [0, 0, 0.16]}}, until: {reach: 0.004}, timeout: 4}
  - name: grasp
    terms: {reach: off, align: off, open: off, grip: on, stay: {target: start}, level: {target: start}}
    until: {grip: 2}
    timeout: 3
  - {name: lift, terms: {stay: off, lift: on}, until: {lift: 0.03}, timeout: 4}
  - {name: carry, terms: {place: {axes: xy}}, until: {place: 0.02}, timeout: 8}
  - {name: lower, terms: {lift: off, place: {axes: xyz}}, until: {place: 0.009}, timeout: 4}
  - {name: release, terms: {grip: off, place: off, open: on, stay: {target: start}}, until: {open: 0.05}, timeout: 3}
  - {name: retreat, terms: {stay: {target: [start, start, 0.26]}}, until: {stay: 0.01, place: 0.01}, timeout: 4}
simulation: {duration: 15}
