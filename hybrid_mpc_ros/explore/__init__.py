"""Going round an object, to push it from a side that the local solver would never find."""
