"""What there is to see of a robot, as geometry for any program that draws it."""
