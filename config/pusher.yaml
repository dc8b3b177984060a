# A rod pushes a box to a position and a heading.
robot:
  urdf: ../urdf/pusher.urdf
  actuated: [pusher_x, pusher_y]
contacts:
  - {between: [pusher, box], friction: 0.5}
initial_position: {pusher_x: -0.3}
cost:
  position: {box_x: 100, box_y: 100, box_heading: 5}
  velocity: {pusher_x: 1, pusher_y: 1}
  effort: 0.001
  terminal_position: {box_x: 100, box_y: 100, box_heading: 5}
  terminal_velocity: 0.1
reference:
  box_x: [[0.5, 0], [4.5, 0.7]]
  box_y: [[1.5, 0], [4.5, 0.25]]
  box_heading: [[0.5, 0], [4.5, 0.7]]
controller: {rate: 50, horizon: 1.5}
simulation: {duration: 7, start_noise: 0.03}
