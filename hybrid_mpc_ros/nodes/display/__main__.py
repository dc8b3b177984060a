"""Publish a scenario's joints and free bodies as one joint state, for robot_state_publisher."""

import argparse
import sys

from hybrid_mpc_ros.nodes.common.observer import run_observer
from hybrid_mpc_ros.nodes.display.node import DisplayNode
from hybrid_mpc_ros.scenario import load_scenario

if __name__ == "__main__":
    parser = argparse.ArgumentParser(prog="display", description=__doc__)
    parser.add_argument("scenario", help="a shipped scenario's name, or a path")
    sys.exit(run_observer(parser, lambda args: DisplayNode(load_scenario(args.scenario).mechanism)))
