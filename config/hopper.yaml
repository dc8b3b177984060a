# A leg on a rail follows a height of 0.95 m three times. Stretched out, it stands 0.73 m tall.
robot:
  urdf: ../urdf/hopper.urdf
  actuated: [hip, knee]
contacts:
  - {between: [foot, world], friction: 0.8}
initial_position: {height: 0.6, hip: -0.75, knee: 1.5}
cost:
  position: {height: 300, hip: 1, knee: 1, foot.x: 100}
  velocity: {hip: 0.01, knee: 0.01}
  effort: 0.008
  terminal_position: {height: 30, hip: 1, knee: 1}
  terminal_velocity: 0.01
reference:
  height: [[1, 0.54], [1.2, 0.9], [1.3, 0.95], [1.4, 0.9], [1.6, 0.54],
           [2.5, 0.54], [2.7, 0.9], [2.8, 0.95], [2.9, 0.9], [3.1, 0.54],
           [4, 0.54], [4.2, 0.9], [4.3, 0.95], [4.4, 0.9], [4.6, 0.54]]
  hip: -0.75
  knee: 1.5
  foot.x: 0
controller: {rate: 50, horizon: 0.48}
simulation: {duration: 6, start_noise: 0.03}
