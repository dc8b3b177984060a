# A Franka Panda hooks its fingers behind a handle, and pulls the drawer out with at most 30 N.
robot:
  urdf: package://pybullet_data/franka_panda/panda.urdf
  actuated: ["panda_joint*"]
  locked: ["panda_finger*"]
floor: {height: 0}
objects:
  cabinet: {urdf: ../urdf/cabinet.urdf, motion: fixed, pose: {xyz: [0.62, 0, 0]}}
contacts:
  - {between: ["panda_*finger", cabinet_handle], friction: 0.5}
constraints:
  - {force: ["panda_*finger", cabinet_handle], max: 30}
initial_position: {panda_joint4: -2.0, panda_joint6: 2.0, panda_joint7: 0.785}
terms:
  hook: {position: panda_grasptarget, frame: cabinet_handle, target: [0.028, 0, 0.05]}
  upright: {orientation: panda_hand, target: [3.1416, 0, 0]}
  pull: {joint: cabinet_slide, target: 0.15, speed: 0.15, active: false}
stages:
  - {name: approach, until: {hook: 0.004, upright: 0.03}, timeout: 6}
  - {name: lower, terms: {hook: {target: [0.028, 0, -0.005]}}, until: {hook: 0.003}, timeout: 4}
  - {name: pull, terms: {hook: {target: [0.022, 0, -0.005]}, pull: on}, until: {pull: 0.005}, timeout: 8}
  - {name: let go, terms: {hook: {target: [0.028, 0, -0.005]}, pull: off}, until: {hook: 0.004}, timeout: 3}
  - {name: leave, terms: {hook: {target: [0.028, 0, 0.05]}}, until: {hook: 0.005, pull: 0.01}, timeout: 4}
drive: {effort_rate_limit: 1000} # As Franka's own driver demands.
simulation: {duration: 12}
