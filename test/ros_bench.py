"""The other end of the nodes' topics, over real rclpy."""

import math
import os
import subprocess
import time
from contextlib import contextmanager

import numpy as np
import rclpy
from diagnostic_msgs.msg import DiagnosticArray, DiagnosticStatus
from lifecycle_msgs.srv import ChangeState, GetState
from rcl_interfaces.srv import SetParameters
from rclpy.executors import SingleThreadedExecutor
from rclpy.parameter import Parameter
from rclpy.qos import QoSProfile
from rosgraph_msgs.msg import Clock
from sensor_msgs.msg import JointState

from hybrid_mpc_ros.nodes.common import topics
from hybrid_mpc_ros.nodes.common.commands import message_type, read_command
from hybrid_mpc_ros.nodes.common.messages import to_stamp, trajectory
from hybrid_mpc_ros.nodes.controller.node import ControllerNode
from hybrid_mpc_ros.nodes.demo.children import child
from hybrid_mpc_ros.nodes.demo.isolation import private_network
from hybrid_mpc_ros.plants import make_plant

PATIENCE = 120.0
"""Seconds. No test waits this long unless it fails, or a process has to compile."""
DEEP = QoSProfile(depth=2000)
TRACKS = 0.15
"""The wheel's RMS error in radians. An idle finger leaves over 1."""
HOLDS_THE_START = [-0.5 * 9.81 * 0.5 * math.sin(3 * math.pi / 8)] * 2
"""The finger's efforts against gravity in the benchmark's starting pose."""


class Graph:
    """A ROS domain of its own, with a node from which a test talks to ours."""

    def __init__(self, environment):
        self.environment = environment
        self.context = rclpy.Context()
        rclpy.init(args=[], context=self.context, domain_id=int(environment["ROS_DOMAIN_ID"]))
        self.executor = SingleThreadedExecutor(context=self.context)
        self.node = rclpy.create_node("test", context=self.context, start_parameter_services=False)
        self.executor.add_node(self.node)

    def add(self, kind, *arguments, namespace="", **parameters):
        """Make one of our nodes in this process."""
        overrides = [Parameter(name, value=value) for name, value in parameters.items()]
        node = kind(
            *arguments, context=self.context, namespace=namespace, parameter_overrides=overrides
        )
        self.executor.add_node(node)
        return node

    def remove(self, node):
        self.executor.remove_node(node)
        node.destroy_node()

    def close(self):
        for node in reversed(self.executor.get_nodes()):
            self.remove(node)
        rclpy.shutdown(context=self.context)

    def wait(self, condition, each_time=lambda: None):
        """Spin until `condition()` is true, and return its value."""
        end = time.monotonic() + PATIENCE
        while not (value := condition()):
            assert time.monotonic() < end, "waited in vain"
            each_time()
            self.executor.spin_once(timeout_sec=0.01)
        return value

    def listen(self, kind, topic, qos=DEEP):
        """The list into which all messages of a topic go."""
        heard = []
        self.node.create_subscription(kind, topic, heard.append, qos)
        return heard

    def speak(self, kind, topic, qos=DEEP, listeners=1):
        """A publisher that is heard."""
        publisher = self.node.create_publisher(kind, topic, qos)
        self.wait(lambda: publisher.get_subscription_count() >= listeners)
        return publisher

    def call(self, kind, service, **request):
        client = self.node.create_client(kind, service)
        self.wait(client.service_is_ready)
        future = client.call_async(kind.Request(**request))
        self.wait(future.done)
        self.node.destroy_client(client)
        return future.result()

    def change_state(self, label, node="/hybrid_mpc"):
        transition = ChangeState.Request().transition
        transition.label = label
        return self.call(ChangeState, f"{node}/change_state", transition=transition).success

    def set_parameter(self, name, value):
        change = Parameter(name, value=value).to_parameter_msg()
        reply = self.call(SetParameters, "/hybrid_mpc/set_parameters", parameters=[change])
        return reply.results[0]

    def state(self, node="/hybrid_mpc"):
        return self.call(GetState, f"{node}/get_state").current_state.label


@contextmanager
def own_graph():
    assert os.environ["ROS_AUTOMATIC_DISCOVERY_RANGE"] == "LOCALHOST"
    with private_network() as environment:
        graph = Graph(environment)
        try:
            yield graph
        finally:
            graph.close()


def joint_state(names, x, stamp=0.0):
    count = len(names)
    message = JointState(name=list(names), position=list(x[:count]), velocity=list(x[count:]))
    message.header.stamp = to_stamp(stamp)
    return message


def wheel_trajectory(start, times, angles, name="wheel_joint"):
    return trajectory([name], start, np.array(times, float), np.array(angles, float)[:, None])


def values(status):
    return {pair.key: pair.value for pair in status.values}


class Bench:
    """The controller node on /clock, in lock-step with PyBullet, so that load changes nothing.

    `driver` turns each clean joint state into the messages that are sent in its place.
    """

    def __init__(self, graph, scenario, states_per_sample=1, qos=DEEP, **parameters):
        self.graph, self.scenario, self.states_per_sample = graph, scenario, states_per_sample
        self.driver = lambda message: [message]
        self.samples, self.errors = [], []
        self.now = 100.0
        self.period = scenario.problem.grid.sample_time
        drive = scenario.robot.command_kind
        self.plant = make_plant(scenario, "pybullet")
        self.commands = graph.listen(message_type(drive), topics.COMMANDS[drive])
        self.diagnostics = graph.listen(DiagnosticArray, "/diagnostics")
        parameters = {"scenario": str(scenario.path), "use_sim_time": True, **parameters}
        self.node = graph.add(ControllerNode, self.samples.append, **parameters)
        self.dry = parameters.get("dry_run", False)
        self.states = graph.speak(JointState, "joint_states", qos)
        self.clock = graph.speak(Clock, "/clock")

    def tick(self, u=None):
        """Let one period pass. Without `u` the robot is held still."""
        for _ in range(self.states_per_sample):
            step = self.period / self.states_per_sample
            self.now += step
            if u is not None:
                self.plant.advance(u, self.plant.time + step)
            clean = joint_state(self.scenario.joints, self.plant.state, self.now)
            for message in self.driver(clean):
                self.states.publish(message)
        self.set_clock()

    def set_clock(self):
        # A little ahead, so that rounding cannot leave a tick just short of being due.
        self.now += 1e-8
        stamp = Clock(clock=to_stamp(self.now))
        self.graph.wait(
            lambda: abs(self.node.get_clock().now().nanoseconds * 1e-9 - self.now) < 2e-9,
            each_time=lambda: self.clock.publish(stamp),
        )
        for _ in range(4):
            self.graph.executor.spin_once(timeout_sec=0)

    def start(self):
        """Hold the robot still until the next sample has run."""
        seen = len(self.samples)
        self.graph.wait(lambda: len(self.samples) > seen, each_time=self.tick)
        return self

    def run(self, duration):
        """Close the loop over the topics, and return the samples."""
        first = len(self.samples)
        for _ in range(round(duration / self.period)):
            self.step()
        return self.samples[first:]

    def step(self):
        seen, sent = len(self.samples), self.samples[-1].command.command
        if not self.dry:
            self.graph.wait(lambda: self.commands and np.array_equal(self.sent()[-1], sent))
        self.tick(None if self.dry else sent)
        self.graph.wait(lambda: len(self.samples) > seen)
        self.score(self.samples[-1])

    def score(self, sample):
        self.errors.append(self.plant.state[2] - sample.reference.at(sample.t)[2])

    def sent(self, last=1):
        """The last commands on the topic."""
        return np.array([read_command(self.scenario.robot, m) for m in self.commands[-last:]])

    def wheel_error(self, last):
        """The RMS error of the wheel over the `last` seconds."""
        return math.sqrt(np.mean(np.square(self.errors[-round(last / self.period) :])))

    def assert_only_good_commands(self, limit=15):
        sent = np.array([message.data for message in self.commands])
        assert sent.shape[1:] == (2,)
        assert (np.abs(sent) <= limit).all()

    def modes(self):
        """Each change of mode that /diagnostics has shown."""
        modes = [values(message.status[0])["mode"] for message in self.diagnostics]
        return [mode for mode, before in zip(modes, [None, *modes], strict=False) if mode != before]

    def wait_for_mode(self, mode):
        self.graph.wait(lambda: self.modes()[-1:] == [mode])
        return self.diagnostics[-1].status[0]


class TaskBench(Bench):
    def __init__(self, graph, scenario, **parameters):
        super().__init__(graph, scenario, **parameters)
        self.statuses = graph.listen(DiagnosticStatus, topics.STATUS, topics.LATCHED_HISTORY)

    def score(self, sample):
        """There is no wheel."""

    def run_until(self, **wanted):
        """The positions on the way."""
        path = []
        while not (self.statuses and wanted.items() <= values(self.statuses[-1]).items()):
            self.step()
            path.append(self.plant.state[:2])
            assert len(path) < 500
        return np.array(path)


@contextmanager
def onlooker(graph, name, argument):
    """The process, and the line with which it says that it is ready."""
    module = f"hybrid_mpc_ros.nodes.{name}"
    with child(module, [str(argument)], graph.environment, stdout=subprocess.PIPE) as process:
        yield process, process.stdout.readline()
