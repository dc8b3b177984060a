"""Find the sub-command, run it, and turn its outcome into output and an exit status.

A sub-command is the module `cli/<name>.py`. Its docstring is its help text, and it has
`add_arguments(parser)` and `run(args) -> Output | None`. Heavy imports belong inside `run`.
"""

import argparse
import errno
import importlib
import sys
import tempfile
from collections.abc import Sequence
from contextlib import nullcontext
from pathlib import Path
from typing import NoReturn

from hybrid_mpc_ros.cli.output import Output, show, stdout_to_stderr, to_json
from hybrid_mpc_ros.errors import HybridMPCError, InputError, unknown
from hybrid_mpc_ros.utils.extras import explain_missing_modules

DONE, FAILED, BAD_INPUT, INTERRUPTED = 0, 1, 2, 130
COMMANDS = {
    "demo": "run the controller and PyBullet as two ROS 2 nodes, in real time",
    "simulate": "run the same loop in lock-step, without ROS, repeatably",
    "check": "check a scenario and its URDF, and say what was understood",
    "report": "turn a recorded run into one HTML page",
    "compare": "run all five algorithms, and draw their table and figures",
    "bench": "time our solver beside its baselines on the same problems",
    "controller": "run the controller node",
    "simulator": "run the PyBullet node",
}
NODES = ("controller", "simulator")
EXAMPLES = """\
examples:
  hybrid-mpc demo --view                watch the default scenario in a browser
  hybrid-mpc demo --out runs/first      record a bag and write its report
  hybrid-mpc simulate --seeds 10        median and worst cost of ten starts
  hybrid-mpc check my_robot.yaml        check a scenario of your own
  hybrid-mpc simulate --help            the options of one command

exit status: 0 done, 1 the run failed, 2 bad input"""


def main(argv: Sequence[str] | None = None) -> int:
    """Run `hybrid-mpc` with these arguments, and return its exit status."""
    words = list(sys.argv[1:] if argv is None else argv)
    as_json = "--json" in words
    args = argparse.Namespace()
    try:
        args = parse(words)
        with stdout_to_stderr() if as_json else nullcontext(), explain_missing_modules():
            output: Output | None = args.run(args)
    except KeyboardInterrupt:
        return _fail("interrupted", INTERRUPTED, as_json)
    except HybridMPCError as error:
        return _fail(str(error), BAD_INPUT if isinstance(error, InputError) else FAILED, as_json)
    except OSError as error:
        is_full = error.errno in (errno.ENOSPC, errno.EDQUOT) and error.filename is None
        where = (
            f"; free some in {getattr(args, 'out', None) or Path.cwd()} or {tempfile.gettempdir()}"
        )
        return _fail(str(error) + where * is_full, FAILED, as_json)
    if output is None:
        return DONE
    show(to_json(output.data) if as_json else output.text)
    if output.error:
        return _fail(output.error, INTERRUPTED if output.interrupted else FAILED, as_json=False)
    return DONE


def controller_main() -> int:
    """`ros2 run hybrid_mpc_ros controller`."""
    return main(["controller", *sys.argv[1:]])


def simulator_main() -> int:
    """`ros2 run hybrid_mpc_ros simulator`."""
    return main(["simulator", *sys.argv[1:]])


class _Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        raise InputError(f"{message} (see {self.prog} --help)")


def parse(words: list[str]) -> argparse.Namespace:
    """The arguments of the sub-command that `words` begin with. `run` is its function."""
    if not words or words[0].startswith("-"):
        _overview().parse_args(words or ["--help"])
    name, *rest = words
    if name not in COMMANDS:
        raise InputError(unknown("command", name, COMMANDS))
    command = importlib.import_module(f"{__package__}.{name}")
    parser = _parser(f"hybrid-mpc {name}", command.__doc__)
    command.add_arguments(parser)
    ours = rest.index("--ros-args") if name in NODES and "--ros-args" in rest else len(rest)
    parser.set_defaults(run=command.run, ros_args=rest[ours:])
    return parser.parse_args(rest[:ours])


def _overview() -> argparse.ArgumentParser:
    from importlib.metadata import version

    parser = _parser("hybrid-mpc", "Real-time MPC of robots that make and break contact.", EXAMPLES)
    parser.add_argument("--version", action="version", version=version("hybrid_mpc_ros"))
    commands = parser.add_subparsers(title="commands", metavar="COMMAND", required=True)
    for name, summary in COMMANDS.items():
        commands.add_parser(name, help=summary)
    return parser


def _parser(prog: str, description: str | None, epilog: str | None = None) -> _Parser:
    return _Parser(
        prog=prog,
        description=description,
        epilog=epilog,
        formatter_class=argparse.RawDescriptionHelpFormatter,
        allow_abbrev=False,  # A new option must not break a script that abbreviated an old one.
    )


def _fail(message: str, status: int, as_json: bool) -> int:
    line = " ".join(message.splitlines())
    print(f"hybrid-mpc: {line}", file=sys.stderr)
    if as_json:
        show(to_json({"error": line}))
    return status
