"""The controller node, `hybrid_mpc`."""
