"""The ROS 2 nodes: messages in, calls to the layers below, messages out."""
