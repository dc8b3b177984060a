"""The watchdog without a controller, on sliders whose motion is known in closed form."""

import numpy as np
import pytest
from urdfs import X, Y, body, inertial, link, load, robot

from hybrid_mpc_ros.drives import drive_of
from hybrid_mpc_ros.drives.history import CommandHistory
from hybrid_mpc_ros.safety.watchdog import Watchdog

TIMES = np.arange(100) / 100
LIMIT = '<limit lower="-9" upper="9" effort="20" velocity="9"/>'


@pytest.fixture
def watchdog(tmp_path):
    def make(interface="effort"):
        urdf = robot(link("world"), body("cart", "world", "prismatic", X, inertial(2), joint=LIMIT))
        settings = {"robot": {"effort_limit": 20}, "drive": {"interface": interface}}
        return Watchdog(drive_of(load(tmp_path, urdf, ["cart_joint"], **settings).robot), 1.0)

    return make


def fault(watchdog, command, motion, times=TIMES):
    commands = CommandHistory()
    for t in times:
        commands.add(t, np.array([command(t)]))
        watchdog.observe(t, np.array(motion(t), dtype=float), commands)
    return watchdog.fault


def accelerating(rate):
    return lambda t: (0.1 * t + rate * t**2 / 2, 0.1 + rate * t)


@pytest.mark.parametrize(
    ("motion", "words"),
    [
        (accelerating(0), "cart_joint did not respond"),
        (accelerating(-5), "cart_joint moved against"),
        (lambda t: (0, 0), "cart_joint repeat"),
    ],
)
def test_a_wrong_response_to_an_effort_is_named(watchdog, motion, words):
    assert words in fault(watchdog(), lambda t: 10, motion)


def test_a_frozen_velocity_is_a_fault_without_any_command(watchdog):
    assert "repeat" in fault(watchdog(), lambda t: 0, lambda t: (0, 1))


@pytest.mark.parametrize("motion", [accelerating(4), accelerating(6), lambda t: (9, 0)])
def test_a_rough_model_or_a_joint_limit_is_no_fault(watchdog, motion):
    assert not fault(watchdog(), lambda t: 10, motion)


@pytest.mark.parametrize(
    ("interface", "command"), [("position", lambda t: 2 * t + 1), ("velocity", lambda t: 2)]
)
def test_a_servo_must_follow_its_commands(watchdog, interface, command):
    assert not fault(watchdog(interface), command, lambda t: (2 * t + 0.99, 2))
    assert "did not respond" in fault(watchdog(interface), command, accelerating(0))


def test_a_reset_clears_the_counts_and_leaves_a_fault(watchdog):
    watching, ignored = watchdog(), (lambda t: 10, accelerating(0))
    for times in TIMES[:50], TIMES[50:]:
        assert not fault(watching, *ignored, times)
        watching.reset()
    assert fault(watching, *ignored)
    watching.reset()
    assert watching.fault


class Gantry:
    """Two sliders of 2 kg each in the plane, behind drives whose law is known in closed form.

    A regulator moves both to and fro. `wires` changes its commands from 0.5 s on.
    """

    PERIOD, STEPS = 0.01, 10

    def __init__(self, folder, interface):
        x = body("x", "world", "prismatic", X, inertial(1e-3), joint=LIMIT)
        urdf = robot(link("world"), x, body("y", "x", "prismatic", Y, inertial(2), joint=LIMIT))
        gains = {"stiffness": 200, "damping": 20} if interface == "impedance" else {}
        settings = {"robot": {"effort_limit": 20}, "drive": {"interface": interface, **gains}}
        self.drive = drive_of(load(folder, urdf, ["x_joint", "y_joint"], **settings).robot)
        self.interface = interface

    def command(self, t, q, v):
        rates, sizes = np.array([3.0, 2.0]), np.array([0.5, -0.8])
        wanted, speed = [0, 1] + sizes * (1 - np.cos(rates * t)), sizes * rates * np.sin(rates * t)
        effort = 2 * (sizes * rates**2 * np.cos(rates * t) + 40 * (wanted - q) + 8 * (speed - v))
        setpoint, effort = self.drive.near(wanted, q), effort.clip(-20, 20)
        commands = {"effort": effort, "position": setpoint, "velocity": speed + 5 * (wanted - q)}
        return commands.get(self.interface, np.array([setpoint, speed, effort]))

    def step(self, command, q, v, force, dt):
        if self.interface == "position":
            return (40 * (command - q)).clip(-9, 9)
        if self.interface == "velocity":
            return command
        return v + dt * (self.drive.effort(command, np.r_[q, v]) + force) / 2

    def fault(self, wires=lambda u: u, seen=lambda t, x: x, wall=np.inf, load=0.0, duration=2.5):
        watchdog, sent = Watchdog(self.drive, 1.0), CommandHistory()
        q, v, dt = np.array([0.0, 1.0]), np.zeros(2), self.PERIOD / self.STEPS
        for t in np.arange(0, duration, self.PERIOD):
            x = seen(t, np.r_[q, v])
            sent.add(t, command := self.command(t, x[:2], x[2:]))
            watchdog.observe(t, x, sent)
            command = command if t < 0.5 else wires(command)
            for _ in range(self.STEPS):
                v = self.step(command, q, v, [load * (t > 0.5), 0], dt).copy()
                v[0] = min(v[0], (wall - q[0]) / dt)
                q = q + dt * v
        return watchdog.fault


@pytest.fixture(scope="module", params=["effort", "position", "velocity", "impedance"])
def gantry(request, tmp_path_factory):
    return Gantry(tmp_path_factory.mktemp("gantry"), request.param)


def test_frozen_states_are_named_on_each_drive(gantry):
    kept = {}
    fault = gantry.fault(seen=lambda t, x: x if t < 0.5 else kept.setdefault("x", x))
    assert "x_joint, y_joint repeat" in fault


def test_ignored_commands_are_named_on_each_drive(gantry):
    kept = {}
    fault = gantry.fault(lambda u: kept.setdefault("u", u))
    assert "controller active" in fault
    assert "order" not in fault


def test_swapped_joints_are_named_on_each_drive(gantry):
    fault = gantry.fault(lambda u: u[..., ::-1])
    assert fault.startswith("x_joint, y_joint moved against")
    assert "order" in fault


def test_a_reversed_joint_is_named_on_each_drive(gantry):
    fault = gantry.fault(lambda u: u * (1, -1))
    assert fault.startswith("y_joint moved against")
    assert "directions" in fault


def test_a_joint_that_is_blocked_is_no_dead_drive(gantry):
    assert not gantry.fault(wall=0.2, duration=4)


def test_a_load_from_outside_is_no_dead_drive(gantry):
    assert not gantry.fault(load=-12.0, duration=4)


def test_a_single_outlier_is_no_fault(gantry):
    assert not gantry.fault(seen=lambda t, x: x + np.isclose(t, 1) * np.array([5, 0, 100, 0]))


def test_a_poor_network_is_no_fault(gantry):
    random = np.random.default_rng(0)

    def late():
        """Each message is one to three samples old, or lost."""
        sent = []

        def deliver(message):
            sent.append(message)
            return sent[max(len(sent) - 1 - random.integers(1, 4) - (random.random() < 0.05), 0)]

        return deliver

    states = late()
    assert not gantry.fault(late(), lambda t, x: states(x), duration=5)
