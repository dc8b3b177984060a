"""Run the controller node and the PyBullet node as two processes over ROS 2, in real time.

They get a ROS domain of their own on the loopback interface, so no real robot can hear them.
With --out, the run is also recorded to DIR/bag and reported in DIR/report.html.

examples:
  hybrid-mpc demo
  hybrid-mpc demo --view --duration 300
  hybrid-mpc demo my_robot.yaml --algorithm hyasrti --out runs/first
"""

import argparse
import shlex
import signal
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path

from hybrid_mpc_ros.cli import options
from hybrid_mpc_ros.cli.output import STOPPING, Output, progress, say
from hybrid_mpc_ros.errors import InputError
from hybrid_mpc_ros.utils import extras


def add_arguments(parser: argparse.ArgumentParser) -> None:
    options.add_run_options(parser)
    options.add_rate_option(parser)
    add = parser.add_argument
    add("--view", action="store_true", help="serve a live view for the browser, on 127.0.0.1")
    add("--port", type=options.count, metavar="N", help="the port of the live view")
    text = "run in slow motion, on simulated time: 0.25 takes four times as long"
    add("--speed", type=options.positive, default=1.0, metavar="F", help=text)
    add("--gui", action="store_true", help="open PyBullet's own window")


def run(args: argparse.Namespace) -> Output:
    if not 0.01 <= args.speed <= 1:
        raise InputError("--speed must be between 0.01 and 1")
    recording = args.out is not None
    for extra, needed in ("ros", True), ("bag", recording), ("view", args.view):
        if needed:
            extras.require(extra)

    from hybrid_mpc_ros.cli.results import FIGURE, SUMMARY, finish_run
    from hybrid_mpc_ros.nodes.demo.isolation import private_network
    from hybrid_mpc_ros.nodes.demo.runner import NAMESPACE, Demo, companion

    scenario = options.chosen_scenario(args)
    results = ["bag", "report.html", SUMMARY, FIGURE]
    folder = options.output_folder(args.out, scenario.name, results)
    with _naming_what_is_left(folder / "bag"), ExitStack() as running:
        previous = signal.signal(signal.SIGTERM, signal.default_int_handler)
        running.callback(signal.signal, signal.SIGTERM, previous)
        environment = running.enter_context(private_network())
        say(f"starting in /{NAMESPACE}, with ROS_DOMAIN_ID={environment['ROS_DOMAIN_ID']}")
        if args.view:
            port = ["--port", str(args.port)] if args.port else []
            viewer = companion("viewer", [str(scenario.path), *port], environment)
            say(running.enter_context(viewer)())
        if recording:
            bag = str((folder / "bag").absolute())
            recorder_says = running.enter_context(companion("recorder", [bag], environment))
            recorder_says()
        say("loading the controller; the very first start also compiles the solver")
        with Demo(scenario, environment, args.gui, args.speed) as demo:
            if recording:
                recorder_says()  # Discovery can take seconds, and the bag would miss the start.
            with progress(scenario.name, scenario.settings.simulation.duration) as show:
                log = demo.run(show, lambda: say(f"\n{STOPPING}"))
        output = finish_run(scenario, log, folder, demo.interrupted)
    if not recording:
        return output

    with _naming_what_is_left(folder / "bag"):
        say("writing the report")
        from hybrid_mpc_ros.experiments.report import write_report

        report = str(write_report(folder / "bag"))
    return output.with_line("report", report, report=report)


@contextmanager
def _naming_what_is_left(bag: Path) -> Iterator[None]:
    try:
        yield
    except KeyboardInterrupt:
        if bag.exists():
            say(f"no report was written; to get it, run: hybrid-mpc report {shlex.quote(str(bag))}")
        raise
