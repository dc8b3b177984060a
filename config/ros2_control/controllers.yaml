# An example of the controller manager's parameters, for the robot of the scenario finger_wheel.
# Start the broadcaster, and the one controller that the scenario's drive.interface names.

controller_manager:
  ros__parameters:
    update_rate: 1000  # Hz; several times the scenario's rate, so that each state is fresh
    joint_state_broadcaster:
      type: joint_state_broadcaster/JointStateBroadcaster
    effort_controller:
      type: forward_command_controller/ForwardCommandController
    position_controller:
      type: forward_command_controller/ForwardCommandController
    velocity_controller:
      type: forward_command_controller/ForwardCommandController
    joint_trajectory_controller:
      type: joint_trajectory_controller/JointTrajectoryController

# Every joint of the scenario needs a position, the passive ones too.
joint_state_broadcaster:
  ros__parameters:
    joints: [finger_joint_1, finger_joint_2, wheel_joint]
    interfaces: [position, velocity]

# Each applies its last command for ever: the drives need a timeout of their own.
effort_controller:
  ros__parameters:
    interface_name: effort
    joints: [finger_joint_1, finger_joint_2]  # in the order of the scenario's robot.actuated
position_controller:
  ros__parameters:
    interface_name: position
    joints: [finger_joint_1, finger_joint_2]
velocity_controller:
  ros__parameters:
    interface_name: velocity
    joints: [finger_joint_1, finger_joint_2]

# For drive.trajectory. It comes to rest by itself when no more trajectories arrive.
joint_trajectory_controller:
  ros__parameters:
    joints: [finger_joint_1, finger_joint_2]
    command_interfaces: [position]
    state_interfaces: [position, velocity]
    interpolate_from_desired_state: true  # before Jazzy: open_loop_control
