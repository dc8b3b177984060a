# Unitree's A1 stands, walks 1 m, turns a quarter turn and takes a shove. No gait is given.
robot:
  urdf: package://pybullet_data/a1/a1.urdf
  base: floating
  pose: {xyz: [0, 0, 0.299]}
  actuated: ["*_joint"]
floor: {height: 0}
contacts: [{between: ["*_toe", floor], friction: 0.8}]
initial_position: {"*_upper_joint": 0.8, "*_lower_joint": -1.6}
terms:
  step: {foot_clearance: "*_toe", height: 0.07}
cost:
  position: {"*_joint": 1, "*_hip_joint": 2, trunk.x: 500, trunk.y: 500, trunk.z: 2500,
             trunk.roll: 120, trunk.pitch: 120, trunk.yaw: 100}
  velocity: 0.02
  terminal_position: {"*_joint": 0.5, "*_hip_joint": 1, trunk.x: 50, trunk.y: 50, trunk.z: 100,
                      trunk.roll: 5, trunk.pitch: 5, trunk.yaw: 5}
  terminal_velocity: 0.01
reference:
  "*_joint": start
  trunk.x: [[1, 0], [5, 1]]
  trunk.y: 0
  trunk.z: 0.28
  trunk.roll: 0
  trunk.pitch: 0
  trunk.yaw: [[5, 0], [8, 1.5708]]
controller: {rate: 50, horizon: 0.4, intervals: 12}
simulation:
  duration: 11
  disturbances: [{time: 9, joint: trunk.x, velocity: 0.6}]
