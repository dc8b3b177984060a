"""The node that records a bag."""
