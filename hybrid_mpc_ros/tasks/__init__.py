"""What a robot should do: named cost terms, their weights and targets, and the goal."""
