"""From a rosbag2, ours or anyone's, to one HTML page. It needs no ROS."""

from hybrid_mpc_ros.experiments.report.page import write_report
from hybrid_mpc_ros.experiments.report.recording import Recording, read_recording

__all__ = ["Recording", "read_recording", "write_report"]
