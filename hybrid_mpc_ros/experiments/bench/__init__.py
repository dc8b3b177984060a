"""Our solver beside its peers, on the QPCCs of closed-loop runs."""
