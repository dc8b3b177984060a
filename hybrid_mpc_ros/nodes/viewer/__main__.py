"""Serve a live view of one namespace on 127.0.0.1, until a signal comes."""

import argparse
import sys

from rclpy.node import Node

from hybrid_mpc_ros.nodes.common.observer import run_observer
from hybrid_mpc_ros.scenario import load_scenario
from hybrid_mpc_ros.utils import extras


def _create(args: argparse.Namespace) -> Node:
    extras.require("view")
    from hybrid_mpc_ros.nodes.viewer.node import ViewerNode

    return ViewerNode(load_scenario(args.scenario), args.port)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(prog="viewer", description=__doc__)
    parser.add_argument("scenario", help="a shipped scenario's name, or a path")
    parser.add_argument("--port", type=int, default=8080, help="the next free one if it is taken")
    sys.exit(run_observer(parser, _create))
