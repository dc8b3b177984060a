"""What a robot's motors are sent."""
