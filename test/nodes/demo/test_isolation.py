from contextlib import ExitStack

import pytest

from hybrid_mpc_ros.errors import RunError
from hybrid_mpc_ros.nodes.demo import isolation
from hybrid_mpc_ros.nodes.demo.isolation import private_network


def test_the_network_stays_on_this_computer(monkeypatch):
    monkeypatch.setenv("ROS_AUTOMATIC_DISCOVERY_RANGE", "SUBNET")
    monkeypatch.setenv("ROS_STATIC_PEERS", "127.0.0.1")
    with private_network() as environment:
        assert environment["ROS_AUTOMATIC_DISCOVERY_RANGE"] == "LOCALHOST"
        assert "ROS_STATIC_PEERS" not in environment


def only_choice(monkeypatch, environment):
    monkeypatch.setattr(isolation, "DOMAINS", [int(environment["ROS_DOMAIN_ID"])])


def test_the_domain_of_another_run_is_not_taken(monkeypatch):
    with private_network() as first:
        only_choice(monkeypatch, first)
        with pytest.raises(RunError, match="in use"), private_network():
            pass


def test_the_domain_of_the_user_is_not_taken(monkeypatch):
    with private_network() as first:
        only_choice(monkeypatch, first)
    monkeypatch.setenv("ROS_DOMAIN_ID", first["ROS_DOMAIN_ID"])
    with pytest.raises(RunError, match="in use"), private_network():
        pass


def test_a_domain_in_which_a_node_runs_is_not_taken(monkeypatch):
    from ros_bench import Graph

    with ExitStack() as stack:
        with private_network() as first:
            stack.callback(Graph(first).close)
        only_choice(monkeypatch, first)
        with pytest.raises(RunError, match="in use"), private_network():
            pass
