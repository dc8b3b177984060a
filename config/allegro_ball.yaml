# An Allegro hand turns a ball to any orientation. Nothing says which finger does what.
robot:
  urdf: package://example-robot-data/robots/allegro_hand_description/urdf/allegro_right_hand.urdf
  pose: {rpy: [0, -1.5708, 0]} # The world's z is the palm's normal.
  gravity: [-3.3, 1, -9.2] # The palm slopes by 20° to the fingers, so the ball comes back to them.
  actuated: ["joint_*"]
  effort_limit: 0.7 # The URDF's efforts, friction and damping are not those of a real hand.
  friction: 0
  damping: 0.1
objects: {ball: {shape: {sphere: 0.035}, mass: 0.1, pose: {xyz: [0.012, -0.014, 0.0462]}}}
contacts:
  - {between: ["link_*", ball], friction: 0.3, slots: 4}
  - {between: ["link_*_tip", ball], friction: 0.8}
  - {between: [ball, palm_link], friction: 0.4}
initial_position: {joint_0.0: -0.27, joint_1.0: 0.7, joint_2.0: 1.45, joint_3.0: 1.3, joint_4.0: -0.1, joint_5.0: 0.28,
                   joint_6.0: 1.45, joint_7.0: 1.3, joint_8.0: -0.15, joint_9.0: 0.55, joint_10.0: 1.45, joint_11.0: 1.3,
                   joint_12.0: 0.45, joint_13.0: 1.05, joint_14.0: 1.22, joint_15.0: 1.45}
terms:
  turn: {orientation: ball, target: [1, -0.5, 2], weight: 10, speed: 9}
  keep: {position: ball, target: [0.012, -0.014, 0.046], weight: 8000}
  touch: {gap: ["*_tip", ball], weight: 100}
cost:
  velocity: {"joint_*": 0.015, ball.x: 150, ball.y: 150, ball.z: 150, ball.roll: 0.025, ball.pitch: 0.025, ball.yaw: 0.025}
  force: {"*_tip": 0.01, palm_link: 0.01, "link_*.0": 2} # The phalanges may touch, but the tips do the work.
  effort: 0.01
  effort_rate: 0
controller: {intervals: 6, damping: 1, goal_tolerance: [0.03, 0.2]}
simulation: {duration: 10, start_noise: 0.002}
