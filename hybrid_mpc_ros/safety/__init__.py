"""What stands between a robot and the controller, in both directions. It needs no ROS."""

from hybrid_mpc_ros.drives.robot import Robot
from hybrid_mpc_ros.estimation.joint_readings import Instant
from hybrid_mpc_ros.estimation.state_assembler import StateAssembler
from hybrid_mpc_ros.safety.command import Command, Mode
from hybrid_mpc_ros.safety.settings import SafetySettings
from hybrid_mpc_ros.safety.supervisor import Supervisor
from hybrid_mpc_ros.safety.targets import Targets, Trajectory

__all__ = [
    "Command",
    "Instant",
    "Mode",
    "Robot",
    "SafetySettings",
    "StateAssembler",
    "Supervisor",
    "Targets",
    "Trajectory",
]
