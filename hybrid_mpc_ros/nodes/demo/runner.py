"""The demo: controller and simulator as two processes, on a ROS 2 network of their own."""

import subprocess
import tempfile
from collections.abc import Callable, Iterator, Mapping
from contextlib import ExitStack, contextmanager, suppress
from multiprocessing.connection import Connection, Pipe, wait
from pathlib import Path
from typing import Any

import numpy as np

from hybrid_mpc_ros.errors import InputError, RunError
from hybrid_mpc_ros.experiments import RunLog
from hybrid_mpc_ros.experiments.on_terrain import on_terrain
from hybrid_mpc_ros.nodes.demo.children import child, ros_arguments
from hybrid_mpc_ros.scenario import Scenario

NAMESPACE = "sim"
LONGEST_SILENCE = 60.0
"""Seconds after which two nodes that are ready, but get nowhere, are given up."""
_HALVES = {"plant": "simulator", "samples": "controller"}
_DEAF = "the nodes do not hear each other; is UDP on the loopback interface blocked?"


@contextmanager
def companion(
    name: str, arguments: list[str], environment: Mapping[str, str]
) -> Iterator[Callable[[], str]]:
    """Run the recorder or the viewer, and yield a function that waits for its next line."""

    def next_line() -> str:
        assert process.stdout is not None
        if not wait([process.stdout.fileno()], LONGEST_SILENCE):
            raise RunError(_DEAF)
        if line := process.stdout.readline().strip():
            return line
        refusal = InputError if process.wait() == 2 else RunError
        raise refusal(f"the {name} could not start")

    words = [*arguments, *ros_arguments(NAMESPACE, {})]
    with child(
        f"hybrid_mpc_ros.nodes.{name}", words, environment, stdout=subprocess.PIPE
    ) as process:
        yield next_line
    if process.returncode:
        raise RunError(f"the {name} ended with status {process.returncode}")


class Demo(ExitStack):
    """Both nodes, ready to run on entering and gone on leaving."""

    def __init__(
        self, scenario: Scenario, environment: Mapping[str, str], gui: bool, speed: float = 1.0
    ) -> None:
        super().__init__()
        self._scenario, self._environment, self._gui = scenario, environment, gui
        self._speed = speed
        self._roles: dict[Connection, str] = {}
        self.interrupted = False

    def __enter__(self) -> "Demo":
        with ExitStack() as started:
            started.push(self)
            # The nodes read the scenario as the command line has changed it.
            folder = self.enter_context(tempfile.TemporaryDirectory())
            self._file = Path(folder, f"{self._scenario.name}.yaml")
            self._file.write_text(self._scenario.to_yaml(), encoding="utf-8")
            slow = self._speed != 1
            self._simulator = self._start(
                "simulator", gui=self._gui, use_sim_time=slow, real_time_factor=self._speed
            )
            self._controller = self._start(
                "controller", autostart=False, autoconfigure=True, use_sim_time=slow
            )
            # Compiling may take long, and the first to be ready waits for the other.
            for _ in self._roles:
                self._receive({"ready"}, timeout=None)
            started.pop_all()
        return self

    def run(
        self, show: Callable[[float], None], on_interrupt: Callable[[], None] = lambda: None
    ) -> RunLog:
        """Activate the controller, and wait for the scenario's end while `show` hears its time.

        Ctrl-C ends the run early, sets `interrupted` and calls `on_interrupt`.
        """
        to_controller = next(pipe for pipe, role in self._roles.items() if role == "controller")
        with suppress(ConnectionError):  # Reading will tell why it has ended.
            to_controller.send("go")
        halves: dict[str, Any] = {}
        try:
            halves["plant"] = self._receive({"plant"}, LONGEST_SILENCE, show)[1]
            show(self._scenario.settings.simulation.duration)
        except KeyboardInterrupt:
            self.interrupted = True
            on_interrupt()
        # Together, or the one that is left would warn that the other has fallen silent.
        self._controller.terminate()
        self._simulator.terminate()
        while missing := {kind for kind in _HALVES if kind not in halves}:
            senders = [_HALVES[kind] for kind in missing]
            self._roles = {pipe: role for pipe, role in self._roles.items() if role in senders}
            kind, halves[kind] = self._receive(missing, LONGEST_SILENCE)
        log = on_terrain(self._scenario, self._joined(halves["plant"], halves["samples"]))
        if self.interrupted and not len(log.times):
            raise KeyboardInterrupt
        return log

    def _joined(self, plant: dict[str, Any], attempts: list[dict[str, Any]]) -> RunLog:
        """The plant has a row for every tick, and the log for those that were not dropped."""
        samples = attempts[-1 if (has_restarted := plant.pop("has_restarted")) else 0]
        if len(attempts) > 1 and not has_restarted:
            plant["warnings"].append(
                "the controller was activated again, and these figures end there"
            )
        rows = np.rint(samples["times"] / self._scenario.problem.grid.sample_time).astype(int)
        rows = rows[rows < len(plant["u"])]
        for key, value in samples.items():
            if isinstance(value, np.ndarray | list):
                samples[key] = value[: len(rows)]
        return RunLog(
            x=plant.pop("x")[rows],
            u=plant.pop("u")[rows],
            impulses=np.add.reduceat(plant.pop("impulses"), rows),
            **plant,
            **samples,
        )

    def _start(self, role: str, **parameters: object) -> "subprocess.Popen[str]":
        ours, theirs = Pipe()
        arguments = [role, str(theirs.fileno()), str(self._scenario.settings.simulation.duration)]
        arguments += ros_arguments(NAMESPACE, {"scenario": str(self._file), **parameters})
        arguments += ["--log-level", "warn"]
        with theirs:
            node = child(
                f"{__package__}.logged_node",
                arguments,
                self._environment,
                pass_fds=[theirs.fileno()],
            )
            process = self.enter_context(node)
        # Closed before the node is stopped, which would else wait for us to read its result.
        self._roles[self.enter_context(ours)] = role
        return process

    def _receive(
        self,
        wanted: set[str],
        timeout: float | None,
        show: Callable[[float], None] = lambda t: None,
    ) -> tuple[str, Any]:
        """The kind and content of the next message of a `wanted` kind, from either node."""
        while ready := wait(list(self._roles), timeout):
            pipe: Any = ready[0]
            try:
                kind, content = pipe.recv()
            except (EOFError, ConnectionError):
                kind, content = "error", RunError(f"the {self._roles[pipe]} node has ended early")
            if kind in wanted:
                return kind, content
            if kind == "error":
                raise content
            if kind == "time":
                show(content)
        raise RunError(_DEAF)
