"""Turn a rosbag2 (MCAP or SQLite) into one HTML page beside it. It needs no ROS.

examples:
  hybrid-mpc report runs/first/bag
  hybrid-mpc report rosbag2_from_the_robot --scenario my_robot.yaml
"""

import argparse
from pathlib import Path

from hybrid_mpc_ros.cli.options import add_json_option
from hybrid_mpc_ros.cli.output import Output, say


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("bag", type=Path, metavar="BAG", help="the bag's folder, or an .mcap or .db3 file")
    add("--out", type=Path, metavar="FILE", help="the page (default: report.html beside the bag)")
    add("--namespace", metavar="NAME", help="which robot, if the bag holds several")
    add("--scenario", metavar="SCENARIO", help="the scenario, if the bag does not carry it")
    add_json_option(parser)


def run(args: argparse.Namespace) -> Output:
    from hybrid_mpc_ros.recording.recording import read_recording
    from hybrid_mpc_ros.report.page import warnings_of, write_page
    from hybrid_mpc_ros.scenario import load_scenario

    scenario = None if args.scenario is None else load_scenario(args.scenario).to_yaml()
    page = args.out / "report.html" if args.out and args.out.is_dir() else args.out
    recording = read_recording(args.bag, args.namespace, scenario)
    page = write_page(recording, page)
    warnings = warnings_of(recording)
    for note in warnings:
        say(f"warning: {note}")
    return Output(str(page), {"report": str(page), "warnings": warnings})
