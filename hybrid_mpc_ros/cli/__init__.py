"""The `hybrid-mpc` command: arguments and printing."""

from hybrid_mpc_ros.cli.entry_points import controller_main, main, simulator_main

__all__ = ["controller_main", "main", "simulator_main"]
