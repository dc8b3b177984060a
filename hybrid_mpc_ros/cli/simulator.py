"""Run the PyBullet node, `simulator`. It holds the robot still until the first command.

Its parameters, topics and services are described in docs/topics.md.

examples:
  hybrid-mpc simulator --ros-args -r __ns:=/sim
  hybrid-mpc simulator --gui --ros-args -p scenario:=my_robot.yaml -p use_sim_time:=true
"""

import argparse
from typing import Any


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.usage = "%(prog)s [-h] [--gui] [--ros-args ...]"
    parser.add_argument("--gui", action="store_true", help="open PyBullet's own window")


def run(args: argparse.Namespace) -> None:
    from hybrid_mpc_ros.nodes.common.process import run_node

    def create() -> Any:
        from hybrid_mpc_ros.nodes.simulator.node import SimulatorNode

        return SimulatorNode()

    run_node(create, [*args.ros_args, *(["--ros-args", "-p", "gui:=true"] if args.gui else [])])
