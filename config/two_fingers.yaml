# Two fingers turn a wheel one whole turn and half a turn back, which takes several strokes.
robot:
  urdf: ../urdf/two_fingers.urdf
  actuated: [left_joint_1, left_joint_2, right_joint_1, right_joint_2]
contacts:
  - {between: [left_tip, wheel], friction: 0.8}
  - {between: [right_tip, wheel], friction: 0.8}
initial_position: {left_joint_2: 1.45, right_joint_2: 1.45}
cost:
  position: {left_joint_1: 1, left_joint_2: 1, right_joint_1: 1, right_joint_2: 1, wheel_joint: 20}
  velocity: {left_joint_1: 0.5, left_joint_2: 0.5, right_joint_1: 0.5, right_joint_2: 0.5}
  effort: 0.05
  terminal_position: {left_joint_1: 1, left_joint_2: 1, right_joint_1: 1, right_joint_2: 1, wheel_joint: 10}
  terminal_velocity: 0.05
reference:
  left_joint_2: 1.45
  right_joint_2: 1.45
  wheel_joint: [[0.5, 0], [4.5, 6.2832], [5.5, 6.2832], [8, 3.1416]]
controller: {rate: 50, horizon: 1}
simulation: {duration: 10}
