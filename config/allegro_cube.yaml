# An Allegro hand turns a cube about the palm's normal. Nothing says which finger does what.
robot:
  urdf: package://example-robot-data/robots/allegro_hand_description/urdf/allegro_right_hand.urdf
  pose: {rpy: [0, -1.5708, 0]} # The world's z is the palm's normal.
  gravity: [-3.3, 1, -9.2] # The palm slopes by 20° to the fingers, so the cube comes back to them.
  actuated: ["joint_*"]
  effort_limit: 0.7 # The URDF's efforts, friction and damping are not those of a real hand.
  friction: 0
  damping: 0.1
objects: {cube: {shape: {box: [0.05, 0.05, 0.05]}, mass: 0.15, pose: {xyz: [0.012, -0.014, 0.0362]}}}
contacts:
  - {between: ["link_*", cube], friction: 0.3, points: 1, slots: 6}
  - {between: ["link_*_tip", cube], friction: 0.8}
  - {between: [cube, palm_link], friction: 0.4}
initial_position: {joint_0.0: -0.27, joint_1.0: 0.7, joint_2.0: 1.45, joint_3.0: 1.3, joint_4.0: -0.05, joint_5.0: 0.28,
                   joint_6.0: 1.45, joint_7.0: 1.3, joint_8.0: -0.05, joint_9.0: 0.45, joint_10.0: 1.45, joint_11.0: 1.3,
                   joint_12.0: 0.45, joint_13.0: 1.05, joint_14.0: 1.22, joint_15.0: 1.45}
terms:
  turn: {orientation: cube, target: [0, 0, 1.5708], weight: 10, speed: 7}
  keep: {position: cube, target: [0.008, -0.013, 0.036], weight: 5000}
  touch: {gap: ["*_tip", cube], weight: 1500}
cost:
  velocity: {"joint_*": 0.01, cube.x: 5, cube.y: 5, cube.z: 5, cube.roll: 0.1, cube.pitch: 0.1, cube.yaw: 0.1}
  force: {"*_tip": 0.05, palm_link: 0.05, "link_*.0": 5} # The phalanges may touch, but the tips do the work.
  posture: 0.15 # It brings a finger back once it has let go.
  effort: 0.01
  effort_rate: 0
controller: {intervals: 6, goal_tolerance: [0.03, 0.2]}
simulation: {duration: 10, start_noise: 0.002, random_goals: {axes: z}}
