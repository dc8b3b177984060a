"""What is true of the robot, from what its sensors report."""
