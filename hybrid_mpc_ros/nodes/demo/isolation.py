"""A ROS 2 network of one's own, from which no real robot can be reached."""

import os
import random
import socket
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager

from hybrid_mpc_ros.errors import RunError

DOMAINS = range(1, 101)
"""Domain 0 is everybody's default, and the ports of higher ones are Linux's ephemeral ports."""
_LEADS_OUTSIDE = (
    "ROS_STATIC_PEERS",
    "ROS_DISCOVERY_SERVER",
    "ROS_SUPER_CLIENT",
    "ROS_LOCALHOST_ONLY",
    "FASTRTPS_DEFAULT_PROFILES_FILE",
    "FASTDDS_DEFAULT_PROFILES_FILE",
    "CYCLONEDDS_URI",
)


@contextmanager
def private_network() -> Iterator[dict[str, str]]:
    """Reserve an unused domain on the loopback interface, and yield its environment."""
    environment = {key: value for key, value in os.environ.items() if key not in _LEADS_OUTSIDE}
    environment["ROS_AUTOMATIC_DISCOVERY_RANGE"] = "LOCALHOST"
    if environment.get("ROS_DISTRO") == "humble":  # It knows no discovery range.
        environment["ROS_LOCALHOST_ONLY"] = "1"
    for domain in random.SystemRandom().sample(DOMAINS, len(DOMAINS)):
        if str(domain) != os.environ.get("ROS_DOMAIN_ID") and (claim := _claim(domain)):
            with claim:
                yield {**environment, "ROS_DOMAIN_ID": str(domain)}
            return
    raise RunError("every ROS domain on this computer is in use")


def _claim(domain: int) -> ExitStack | None:
    """Hold the domain's last port against other runs, unless DDS has taken one of its first."""
    first_port = 7400 + 250 * domain
    try:
        with ExitStack() as probes, ExitStack() as claim:
            for port in first_port, *range(first_port + 10, first_port + 30, 2):
                probes.enter_context(_udp_socket()).bind(("127.0.0.1", port))
            claim.enter_context(_udp_socket()).bind(("127.0.0.1", first_port + 249))
            return claim.pop_all()
    except OSError:
        return None


def _udp_socket() -> socket.socket:
    return socket.socket(socket.AF_INET, socket.SOCK_DGRAM)
