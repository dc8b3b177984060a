"""Our solver beside its baselines, on the QPCCs of closed-loop runs."""
