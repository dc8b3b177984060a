"""Rosbag2 files, without ROS."""
