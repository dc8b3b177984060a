# Unitree's G1 stands, walks 2 m, turns a quarter turn and takes a shove. No gait is given.
robot:
  urdf: package://example-robot-data/robots/g1_description/urdf/g1_29dof_rev_1_0.urdf
  base: floating
  pose: {xyz: [0, 0, 0.755]}
  actuated: ["*_hip_*_joint", "*_knee_joint", "*_ankle_*_joint"]
  locked: ["waist_*", "*_shoulder_*", "*_elbow_*", "*_wrist_*"]
  armature: 0.01
floor: {height: 0}
contacts: [{between: ["*_ankle_roll_link", floor], friction: 0.8}]
initial_position: {"*_hip_pitch_joint": -0.35, "*_knee_joint": 0.7, "*_ankle_pitch_joint": -0.35,
                   left_hip_roll_joint: 0.07, left_ankle_roll_joint: -0.07,
                   right_hip_roll_joint: -0.07, right_ankle_roll_joint: 0.07}
collisions: {margin: 0.014} # With less a foot brushes the other knee, and with more it walks slower.
terms: {step: {foot_clearance: "*_ankle_roll_link", height: 0.08, weight: 11}}
cost:
  position: {"*_pitch_joint": 1, "*_knee_joint": 1, "*_roll_joint": 10, "*_yaw_joint": 6, pelvis.x: 300,
             pelvis.y: 300, pelvis.z: 2500, pelvis.roll: 200, pelvis.pitch: 200, pelvis.yaw: 200}
  velocity: {"*_joint": 0.05, pelvis.roll: 2, pelvis.pitch: 2} # Or it can rock as it stands.
  terminal_position: {"*_pitch_joint": 1.5, "*_knee_joint": 1.5, "*_roll_joint": 15, "*_yaw_joint": 9, pelvis.x: 100,
                      pelvis.y: 100, pelvis.z: 500, pelvis.roll: 60, pelvis.pitch: 60, pelvis.yaw: 10}
  terminal_velocity: {"*_joint": 0.05, pelvis.x: 1.5, pelvis.y: 1.5, pelvis.z: 1.5} # Or a plan ends in a fall.
  effort: 0.001
  effort_rate: 3.0e-6
reference: {"*_joint": start, pelvis.x: [[0.5, 0], [1.5, 0.25], [4.5, 1.75], [5.5, 2]], pelvis.y: 0,
            pelvis.z: 0.75, pelvis.roll: 0, pelvis.pitch: 0, pelvis.yaw: [[5, 0], [7.5, 1.5708]]}
controller: {rate: 50, horizon: 0.6, intervals: 12, goal_tolerance: [0.1, 0.2]}
drive: {interface: impedance, stiffness: 100, damping: 2}
steering: {max_velocity: [0.8, 0.3, 0.6]}
simulation: {duration: 12, disturbances: [{time: 8.5, joint: pelvis.x, velocity: 0.3}]}
