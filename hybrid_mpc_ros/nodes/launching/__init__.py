"""What the launch files are made of."""

from hybrid_mpc_ros.nodes.launching.actions import Launch, common_arguments, parameter_argument

__all__ = ["Launch", "common_arguments", "parameter_argument"]
