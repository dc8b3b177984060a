"""The `hybrid-mpc` command: arguments and printing."""

from hybrid_mpc_ros.cli.main import controller_main, main, simulator_main

__all__ = ["controller_main", "main", "simulator_main"]
