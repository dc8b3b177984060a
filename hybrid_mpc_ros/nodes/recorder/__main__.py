"""Record the topics of one namespace to a rosbag2 in MCAP, until a signal comes."""

import argparse
import sys
from pathlib import Path

from hybrid_mpc_ros.nodes.common.observer import run_observer
from hybrid_mpc_ros.nodes.recorder.node import RecorderNode

if __name__ == "__main__":
    parser = argparse.ArgumentParser(prog="recorder", description=__doc__)
    parser.add_argument("bag", type=Path, help="the bag's folder, which must not exist yet")
    sys.exit(run_observer(parser, lambda args: RecorderNode(args.bag)))
