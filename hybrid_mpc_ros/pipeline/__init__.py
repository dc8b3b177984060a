"""The way from a measured state to a command: estimate, plan and drive."""
