"""Run the controller node, `hybrid_mpc`. It commands whatever robot is on its topics.

Its parameters, topics and lifecycle are described in docs/topics.md.

examples:
  hybrid-mpc controller --ros-args -r __ns:=/sim
  hybrid-mpc controller --ros-args -p scenario:=my_robot.yaml -p dry_run:=true
"""

import argparse
from typing import Any


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.usage = "%(prog)s [-h] [--ros-args ...]"


def run(args: argparse.Namespace) -> None:
    from hybrid_mpc_ros.nodes.common.process import run_node

    def create() -> Any:
        from hybrid_mpc_ros.nodes.controller.node import ControllerNode

        return ControllerNode()

    run_node(create, args.ros_args)
