"""The pairs of links that must not touch, and the rows that keep them apart in a plan."""
