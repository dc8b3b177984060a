"""What stands between a robot and the controller, in both directions. It needs no ROS."""

from hybrid_mpc_ros.safety.joint import Instant
from hybrid_mpc_ros.safety.joint_states import StateAssembler
from hybrid_mpc_ros.safety.references import Targets, Trajectory
from hybrid_mpc_ros.safety.robot import Robot
from hybrid_mpc_ros.safety.settings import SafetySettings
from hybrid_mpc_ros.safety.supervisor import Command, Mode, Supervisor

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
