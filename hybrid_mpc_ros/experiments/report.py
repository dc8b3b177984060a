"""From a rosbag2, ours or anyone's, to one HTML page. It needs no ROS."""

from hybrid_mpc_ros.recording.recording import Recording, read_recording
from hybrid_mpc_ros.report.page import write_report

__all__ = ["Recording", "read_recording", "write_report"]
