"""The node that gives robot_state_publisher the poses of free bodies, as joint states."""
