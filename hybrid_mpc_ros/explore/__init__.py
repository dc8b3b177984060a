"""An outer loop that takes the robot round an object, to a side from which pushing helps."""
