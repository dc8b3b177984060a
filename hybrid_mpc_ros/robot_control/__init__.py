"""The controller of a real robot: one of the algorithms, with estimation and a drive."""
