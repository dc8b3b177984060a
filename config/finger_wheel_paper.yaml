# The task of finger_wheel, at the rate and on the grid of the paper.
robot:
  urdf: ../urdf/finger_wheel.urdf
  actuated: [finger_joint_1, finger_joint_2]
  effort_limit: 15
contacts:
  - {between: [fingertip, wheel], friction: 0.8}
initial_position: {finger_joint_2: 1.1780972}
cost:
  position: {finger_joint_1: 0.5, finger_joint_2: 0.1, wheel_joint: 20}
  velocity: {finger_joint_1: 1, finger_joint_2: 1, wheel_joint: 0.001}
  effort: 0.01
  terminal_position: {finger_joint_1: 1, finger_joint_2: 1, wheel_joint: 10}
  terminal_velocity: {finger_joint_1: 0.1, finger_joint_2: 0.1, wheel_joint: 1}
constraints:
  - {link: fingertip, axis: x, max: 1.4, weight: 0.1}
reference:
  finger_joint_2: 1.1780972
  wheel_joint:
    - [0, 0]
    - [1.9, -1.5707963]
    - [2.9, -1.5707963]
    - [4.9, 1.1780972]
    - [6.9, 1.1780972]
    - [9.4, -1.5707963]
    - [11.9, -1.5707963]
    - [13.4, 0.7853982]
    - [14.4, 0.7853982]
    - [14.5, 0]
    - [15.9, 0]
    - [17.5, 0]
controller:
  algorithm: hyrti
  rate: 10
  horizon: 1.5
  intervals: 15
  steps: [4, 4, 2]
  search: inline
  governor: false
  check_plans: false
  damping: 1 # The paper has none. It keeps the plan calm when the model is wrong.
estimation: false
simulation:
  duration: 16
  disturbances: [{time: 11, joint: wheel_joint, position: 1.5707963}]
