"""The watchdog without a controller, on a cart of 2 kg whose motion is known in closed form."""

import numpy as np
import pytest
from urdfs import X, body, inertial, link, load, robot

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
