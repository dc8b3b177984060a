"""Real-time model predictive control of robots that make and break contact."""
