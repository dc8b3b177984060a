import math

import numpy as np
import pytest

from hybrid_mpc_ros import load_scenario
from hybrid_mpc_ros.errors import InputError
from hybrid_mpc_ros.mechanics.free_bodies import motion_between
from hybrid_mpc_ros.plants.command_queue import CommandQueue
from hybrid_mpc_ros.plants.faults import Faults
from hybrid_mpc_ros.plants.sensors import SimulatedSensors

STAMP = 100.0
BALL = {"shape": {"sphere": 0.1}, "mass": 1, "pose": {"xyz": [0, 0, 3]}}


@pytest.fixture(scope="module")
def pusher():
    return load_scenario("pusher").with_settings({"objects": {"ball": BALL}})


def with_faults(scenario, *faults):
    return scenario.with_settings({"simulation": {"faults": list(faults), "camera": {"rate": 100}}})


def play(scenario, *faults, steps=10):
    """The joint messages and the poses of a state whose joints all move by 1 a second."""
    sensors, messages = SimulatedSensors(with_faults(scenario, *faults)), []
    for t in np.arange(steps) / 100:
        x = scenario.state(dict.fromkeys(scenario.joints, t))
        sensors.read_robot(x, t, STAMP + t)
        sensors.read_camera(x, t, STAMP + t)
        messages += sensors.take(STAMP + t)
    return [m for m in messages if not m.is_pose], [m for m in messages if m.is_pose]


def hundredths(values):
    return [round(100 * value) for value in values]


ALL = list(range(10))
STUCK = [0, 1, 2, 3, 3, 3, 6, 7, 8, 9]


@pytest.mark.parametrize(
    ("fault", "stamps", "positions"),
    [
        ({"kind": "silence"}, [0, 1, 2, 6, 7, 8, 9], [0, 1, 2, 6, 7, 8, 9]),
        ({"kind": "frozen"}, ALL, STUCK),
        ({"kind": "repeated"}, STUCK, STUCK),
        ({"kind": "offset", "position": 1}, ALL, [0, 1, 2, 103, 104, 105, 6, 7, 8, 9]),
        ({"kind": "offset", "position": 1, "duration": None}, ALL, [0, 1, 2, 103, *ALL[4:]]),
        ({"kind": "drift", "position": 2, "duration": None}, ALL, [0, 1, 2, *range(3, 22, 3)]),
        ({"kind": "network", "delay": 0.015}, [0, 1, 2, 3, 4, 6, 7, 8, 9], [*ALL[:5], *ALL[6:]]),
    ],
)
def test_each_kind_acts_on_the_joints_for_its_time(pusher, fault, stamps, positions):
    joints, poses = play(pusher, {"time": 0.03, "duration": 0.03, "joints": "*"} | fault)
    assert hundredths(m.stamp - STAMP for m in joints) == stamps
    assert hundredths(m.position[0] for m in joints) == positions
    assert hundredths(m.stamp - STAMP for m in poses) == ALL


def test_a_fault_of_one_joint_spares_the_others(pusher):
    joints, _ = play(pusher, {"time": 0.05, "kind": "silence", "joints": pusher.joints[0]})
    assert [len(m.names) for m in joints] == [5] * 5 + [4] * 5
    assert joints[-1].names == list(pusher.joints[1:])


def test_a_pose_is_moved_and_turned_in_the_world(pusher):
    sizes = {"position": [0, 0, 0.1], "orientation": [1, 0, 0]}
    wrong = play(pusher, {"time": 0.05, "kind": "offset", "pose": "*"} | sizes)[1]
    true = play(pusher)[1]
    errors = [motion_between(a.position, b.position) for a, b in zip(true, wrong, strict=True)]
    assert errors.pop(5) == pytest.approx([0, 0, 0.1, 1, 0, 0])
    assert np.abs(errors).max() < 1e-9


def test_a_network_delays_within_its_range_and_loses_its_share(pusher):
    network = {"kind": "network", "commands": True, "delay": [0.005, 0.025], "loss": 0.2}
    faults = Faults(with_faults(pusher, network))
    delays = np.array([faults.command_delay(t) for t in np.linspace(1, 2, 2000)])
    assert np.isinf(delays).mean() == pytest.approx(0.2, abs=0.03)
    assert np.percentile(delays[delays < 1], [0, 50, 100]) == pytest.approx(
        [0.005, 0.015, 0.025], abs=0.001
    )


def test_a_command_that_is_lost_or_overtaken_never_acts():
    class Plant:
        time = 0.0

        def advance(self, command, until):
            acted.append(command)
            self.time = until

    acted, queue = [], CommandQueue(math.inf)
    for command, arrival in ("overtaken", 0.3), ("fast", 0.2), ("lost", math.inf), ("last", 0.4):
        queue.add(command, arrival)
    queue.advance(Plant(), 1.0)
    assert acted == [None, "fast", "last"]


@pytest.mark.parametrize(
    ("fault", "message"),
    [
        ({"kind": "frozen"}, "say what it hits"),
        ({"kind": "frozn", "joints": "*"}, "frozen"),
        ({"kind": "frozen", "pose": "nothing"}, "pose: .*nothing"),
        ({"kind": "frozen", "joints": "nothing*"}, "matches no moving joint"),
        ({"kind": "frozen", "commands": True}, "only the kinds silence and network"),
        ({"kind": "frozen", "joints": "*", "loss": 0.1}, "takes no loss"),
        ({"kind": "offset", "joints": "*"}, "needs position or"),
        ({"kind": "offset", "pose": "*", "position": 0.1}, r"as \[x, y, z\]"),
        ({"kind": "offset", "joints": "*", "position": [0, 0, 1]}, "one number"),
        ({"kind": "offset", "pose": "*", "velocity": [0, 0, 1]}, "only odometry"),
        ({"kind": "network", "joints": "*", "delay": [2, 1]}, "shortest, longest"),
        ({"kind": "network", "joints": "*", "loss": 5}, "loss: must be less"),
    ],
)
def test_a_bad_entry_is_refused_with_its_place_and_the_fix(pusher, fault, message):
    with pytest.raises(InputError, match=rf"simulation.faults\[0\].*{message}"):
        with_faults(pusher, fault)
