"""What the robot's state is, from what its sensors report."""
