# A Franka Panda presses on a table with 10 N, and draws a line over it.
robot:
  urdf: package://pybullet_data/franka_panda/panda.urdf
  actuated: ["panda_joint*"]
  locked: ["panda_finger*"]
floor: {height: 0}
contacts:
  - {between: ["panda_*finger", floor], friction: 0.3}
initial_position: {panda_joint1: -0.2, panda_joint2: 0.4, panda_joint4: -2.2, panda_joint6: 2.6, panda_joint7: 0.585}
terms:
  line: {position: panda_grasptarget, axes: xy, target: [0.53, -0.1, 0], weight: 2000}
  height: {position: panda_grasptarget, axes: z, target: 0.04}
  upright: {orientation: panda_hand, target: [3.1416, 0, 0]}
  press: {force: ["panda_*finger", floor], target: 10, active: false}
stages:
  - {name: approach, until: {line: 0.002, height: 0.01}, timeout: 5}
  - {name: touch, terms: {height: off, press: on}, until: {press: 0.5}, timeout: 5}
  - name: wipe
    terms: {line: {target: [[0, [0.53, -0.1, 0]], [3, [0.53, 0.15, 0]]]}}
    until: {line: 0.003}
    timeout: 6
  - {name: leave, terms: {press: off, height: on}, until: {height: 0.005}, timeout: 3}
drive: {effort_rate_limit: 1000} # As Franka's own driver demands.
simulation: {duration: 7}
