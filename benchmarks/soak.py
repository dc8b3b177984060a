"""Soak the controller node over ROS 2 with random faults, and watch its commands and its memory.

    python benchmarks/soak.py --minutes 10
    python benchmarks/soak.py panda_push --drive "{compensates_gravity: true}"
    python benchmarks/soak.py quadruped --drive "{interface: impedance}"

Both nodes run as processes. This one stands between them: it drops 10% of the states, and every
few seconds it starts a fault. It exits with 1 after a bad command, a crash, a stop by the
watchdog, a fault from which the controller did not come back, or 20 MB of growth after the warm-up.
"""

import argparse
import json
import math
import os
import random
import signal
import sys
import tempfile
import time
from collections import Counter
from collections.abc import Sequence
from contextlib import ExitStack
from pathlib import Path
from typing import Any

import numpy as np
import rclpy
import yaml
from diagnostic_msgs.msg import DiagnosticArray
from lifecycle_msgs.msg import Transition
from lifecycle_msgs.srv import ChangeState
from rclpy.qos import QoSProfile
from rclpy.signals import SignalHandlerOptions
from sensor_msgs.msg import JointState
from trajectory_msgs.msg import JointTrajectory

from hybrid_mpc_ros import load_scenario
from hybrid_mpc_ros.cli.options import positive
from hybrid_mpc_ros.cli.output import progress
from hybrid_mpc_ros.drives.trajectory import JointPath
from hybrid_mpc_ros.errors import InputError, unknown
from hybrid_mpc_ros.nodes.common import messages, topics
from hybrid_mpc_ros.nodes.common.commands import message_type, read_command
from hybrid_mpc_ros.nodes.common.polling import PolledSubscription
from hybrid_mpc_ros.nodes.demo.children import child, ros_arguments
from hybrid_mpc_ros.nodes.demo.isolation import private_network

DROPPED_SHARE = 0.1
FAULT_TIME = 0.5
GLITCH_TIME = 0.03
RECOVERY_TIME = 2.0
MOST_GROWTH_MB = 20.0
STALE = "stopped: no fresh", "stopped: no state of"
"""How the stops begin that end by themselves."""
CORRUPTIONS = {
    "NaN": lambda m: setattr(m, "position", [math.nan] * len(m.name)),
    "absurd velocities": lambda m: setattr(m, "velocity", [1e6] * len(m.name)),
    "no velocities": lambda m: setattr(m, "velocity", []),
    "wrong lengths": lambda m: setattr(m, "position", m.position[1:]),
    "unknown names": lambda m: setattr(m, "name", [f"{random.random()}" for _ in m.name]),
}


def _glitch(message: JointState) -> None:
    """Velocities that pass for readings, and that no solve survives."""
    message.velocity = [random.uniform(-5e3, 5e3) for _ in message.name]


class Soak:
    """The two nodes, and the faulty wire between them."""

    def __init__(self, name: str, environment: dict[str, str], running: ExitStack) -> None:
        self.scenario, self._environment = load_scenario(name), environment
        self.node = node = rclpy.create_node("soak", namespace="sim")
        self._true_states = PolledSubscription(node, JointState, "true_states")
        interface = self.scenario.robot.command_kind
        self._commands = PolledSubscription(
            node, message_type(interface), topics.COMMANDS[interface], QoSProfile(depth=5000)
        )
        self._reports = PolledSubscription(node, DiagnosticArray, topics.DIAGNOSTICS)
        self._states = node.create_publisher(JointState, topics.JOINT_STATES, 10)
        self._references = node.create_publisher(JointTrajectory, topics.REFERENCE, 10)
        self._kicks = node.create_publisher(JointState, topics.DISTURB, 10)
        self._lifecycle = node.create_client(ChangeState, "hybrid_mpc/change_state")
        self._simulator = running.enter_context(ExitStack())
        self.controller = running.enter_context(self._process("controller"))
        self.commands = self.bad_commands = 0
        self.status, self.tracked_at = "", -math.inf
        self.last_fault = "the start"
        self.watchdog_stops: dict[str, str] = {}
        """By reason, the fault after which each came."""
        self.restart_simulator()

    def relay(self, duration: float, corrupt: Any = lambda message: None) -> None:
        """Pass states on and check commands. With `corrupt` None, no state gets through."""
        end = time.monotonic() + duration
        while time.monotonic() < end:
            time.sleep(0.002)
            for item in self._true_states.take():
                if corrupt is not None and random.random() >= DROPPED_SHARE:
                    corrupt(item.message)
                    self._states.publish(item.message)
            for item in self._commands.take():
                self.commands += 1
                self.bad_commands += not self._is_good(item.message)
            for item in self._reports.take():
                self.status = item.message.status[0].message
                if self.status.startswith("stopped") and not self.status.startswith(STALE):
                    self.watchdog_stops.setdefault(self.status, self.last_fault)
                if self.status.startswith("tracking"):
                    self.tracked_at = item.received

    def relay_until_tracking(self, longest: float) -> bool:
        since = time.time()
        while self.tracked_at < since and time.time() < since + longest:
            self.relay(0.02)
        return self.tracked_at >= since

    def memory_mb(self) -> float:
        pages = int(Path(f"/proc/{self.controller.pid}/statm").read_text().split()[1])
        return pages * os.sysconf("SC_PAGE_SIZE") / 1e6

    def restart_simulator(self) -> None:
        self._simulator.close()
        self._true_states.take()
        self._simulator.enter_context(self._process("simulator", "-r", "joint_states:=true_states"))
        end = time.monotonic() + 60
        while not self._true_states.take() and time.monotonic() < end:
            time.sleep(0.02)

    def stall(self) -> None:
        self.controller.send_signal(signal.SIGSTOP)
        try:
            self.relay(FAULT_TIME)
        finally:
            self.controller.send_signal(signal.SIGCONT)

    def reactivate(self) -> None:
        for label in "deactivate", "activate":
            reply = self._lifecycle.call_async(
                ChangeState.Request(transition=Transition(label=label))
            )
            rclpy.spin_until_future_complete(self.node, reply, timeout_sec=5)

    def kick(self) -> None:
        self._kicks.publish(JointState(name=[self._target()], position=[self.move(1.0)]))

    def retarget(self, value: float) -> None:
        rows = np.array([[self.scenario.initial_state[len(self.scenario.joints) - 1] + value]])
        self._references.publish(messages.trajectory([self._target()], 0, np.ones(1), rows))

    def move(self, size: float) -> float:
        """A random change of the last joint. A leg that jumped as far would be in the floor."""
        return random.uniform(-size, size) * (1.0 if self.scenario.robot.legs is None else 0.1)

    def _is_good(self, message: Any) -> bool:
        robot = self.scenario.robot
        try:
            command = read_command(robot, message)
        except InputError:
            return False
        if isinstance(command, JointPath):
            return True
        limit = {"position": math.inf, "velocity": robot.speed_limit}
        last = np.atleast_2d(command)[-1]
        return bool((abs(last) <= limit.get(robot.interface, robot.effort_limit)).all())

    def _target(self) -> str:
        return self.scenario.joints[-1]

    def _process(self, command: str, *more: str) -> Any:
        words = [command, *ros_arguments("sim", {"scenario": str(self.scenario.path)}), *more]
        return child("hybrid_mpc_ros", [*words, "--log-level", "error"], self._environment)


def soak_for(soak: Soak, duration: float, without: Sequence[str]) -> dict[str, Any]:
    faults = {
        **{name: lambda c=c: soak.relay(FAULT_TIME, c) for name, c in CORRUPTIONS.items()},
        "silence": lambda: soak.relay(FAULT_TIME, None),
        "velocity glitch": lambda: soak.relay(GLITCH_TIME, _glitch),
        "stalled controller": soak.stall,
        "restarted simulator": soak.restart_simulator,
        "deactivation": soak.reactivate,
        "kick": soak.kick,
        "new reference": lambda: soak.retarget(soak.move(1.5)),
        "reference of NaN": lambda: soak.retarget(math.nan),
    }
    for name in without:
        if faults.pop(name, None) is None:
            sys.exit(unknown("fault", name, faults))
    if not soak.relay_until_tracking(longest=120):
        sys.exit("the controller did not start")
    started, warm_up = time.monotonic(), min(60.0, duration / 2)
    injected: Counter[str] = Counter()
    stuck: Counter[str] = Counter()
    memory = []
    with progress("soak", duration) as show:
        while (elapsed := time.monotonic() - started) < duration and soak.controller.poll() is None:
            show(elapsed)
            # The rarest go first, so that a short soak meets every kind too.
            name = min(random.sample(list(faults), len(faults)), key=injected.__getitem__)
            soak.last_fault = name
            faults[name]()
            injected[name] += 1
            if not soak.relay_until_tracking(RECOVERY_TIME):
                stuck[f"{name} ({soak.status})"] += 1
            soak.relay(random.uniform(0.5, 3))
            if time.monotonic() - started >= warm_up and soak.controller.poll() is None:
                memory.append(soak.memory_mb())
    return {
        "seconds": round(elapsed),
        "commands": soak.commands,
        "bad_commands": soak.bad_commands,
        "crashed": soak.controller.poll() is not None,
        "faults": injected,
        "watchdog_stops": [f"{why} (after {k})" for why, k in soak.watchdog_stops.items()],
        "not_tracking_again_within_2_s": stuck,
        "memory_mb": round(max(memory, default=0), 1),
        "growth_mb": round(max(memory) - memory[0], 1) if memory else None,
    }


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("scenario", nargs="?", default="finger_wheel")
    parser.add_argument("--minutes", type=positive, default=10.0)
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--drive", type=yaml.safe_load, default={}, help="keys of `drive`")
    parser.add_argument("--without", action="append", default=[], metavar="FAULT")
    args = parser.parse_args()
    random.seed(args.seed)
    with private_network() as environment, ExitStack() as running:
        os.environ.clear()
        os.environ.update(environment)
        rclpy.init(args=[], signal_handler_options=SignalHandlerOptions.NO)
        running.callback(rclpy.shutdown)
        path = Path(running.enter_context(tempfile.TemporaryDirectory())) / "soak.yaml"
        path.write_text(load_scenario(args.scenario).with_settings({"drive": args.drive}).to_yaml())
        result = soak_for(Soak(str(path), environment, running), 60 * args.minutes, args.without)
    print(json.dumps(result, indent=2))
    failed = result["bad_commands"] or result["crashed"] or result["not_tracking_again_within_2_s"]
    return int(bool(failed or result["watchdog_stops"] or result["growth_mb"] >= MOST_GROWTH_MB))


if __name__ == "__main__":
    sys.exit(main())
