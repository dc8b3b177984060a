"""From the model's efforts and motion to the commands that a robot's motors take."""

from hybrid_mpc_ros.drives.drive import Drive as Drive
from hybrid_mpc_ros.drives.effort import EffortDrive
from hybrid_mpc_ros.drives.impedance import ImpedanceDrive
from hybrid_mpc_ros.drives.robot import Robot as Robot
from hybrid_mpc_ros.drives.servo import PositionDrive, VelocityDrive

DRIVES: dict[str, type[Drive]] = {
    "effort": EffortDrive,
    "position": PositionDrive,
    "velocity": VelocityDrive,
    "impedance": ImpedanceDrive,
}


def drive_of(robot: Robot) -> Drive:
    return DRIVES[robot.interface](robot)
