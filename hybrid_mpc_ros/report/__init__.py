"""The HTML report of a recorded run."""
