"""Which topic of a bag plays which role, under any namespace and most remappings."""

from collections import Counter
from collections.abc import Mapping

from hybrid_mpc_ros.errors import InputError, unknown

COMMANDS = {
    "effort_controller/commands": "effort",
    "position_controller/commands": "position",
    "velocity_controller/commands": "velocity",
    "joint_commands": "impedance",
    "joint_trajectory_controller/joint_trajectory": "position",
}
"""The interface of the drive that takes each of these topics."""
ROLES = {
    "joint_states": "sensor_msgs/msg/JointState",
    "effort_controller/commands": "std_msgs/msg/Float64MultiArray",
    "position_controller/commands": "std_msgs/msg/Float64MultiArray",
    "velocity_controller/commands": "std_msgs/msg/Float64MultiArray",
    "joint_commands": "sensor_msgs/msg/JointState",
    "joint_trajectory_controller/joint_trajectory": "trajectory_msgs/msg/JointTrajectory",
    "odom": "nav_msgs/msg/Odometry",
    "reference": "trajectory_msgs/msg/JointTrajectory",
    "contact_events": "diagnostic_msgs/msg/DiagnosticArray",
    "hybrid_mpc/scenario": "std_msgs/msg/String",
    "hybrid_mpc/reference": "trajectory_msgs/msg/JointTrajectory",
    "hybrid_mpc/status": "diagnostic_msgs/msg/DiagnosticStatus",
    "hybrid_mpc/tuning": "std_msgs/msg/String",
    "simulator/disturb": "sensor_msgs/msg/JointState",
    "simulator/events": "diagnostic_msgs/msg/DiagnosticArray",
    "/diagnostics": "diagnostic_msgs/msg/DiagnosticArray",
}
"""The topics that a recording holds, and their types."""

POSES, WRENCHES = "poses/", "contact_wrench/"
"""With a free body's name, the role of its poses, and with a contact's that of its wrenches."""
_NAMED = {POSES: "geometry_msgs/msg/PoseStamped", WRENCHES: "geometry_msgs/msg/WrenchStamped"}

_TRAJECTORY = "joint_trajectory_controller/joint_trajectory"
_REMAPPED = (
    "joint_states",
    "effort_controller/commands",
    "joint_commands",
    _TRAJECTORY,
    "/diagnostics",
)


def assign_roles(types: Mapping[str, str], namespace: str | None) -> tuple[str, dict[str, str]]:
    """The controller's namespace, and the role of each topic that has one."""
    votes = Counter(
        _namespace(topic, role)
        for topic, kind in types.items()
        for role in ROLES
        if role != "odom" and kind == ROLES[role] and f"/{topic}".endswith(f"/{role}")
    )
    votes.pop("/hybrid_mpc", None)  # hybrid_mpc/reference ends as reference does.
    chosen = _choose(votes, namespace)
    absolute = {f"/{topic.lstrip('/')}": topic for topic in types}
    roles = {}
    for role, kind in ROLES.items():
        own = absolute.get(role if role[0] == "/" else f"{chosen.rstrip('/')}/{role}")
        if own and types[own] == kind:
            roles[own] = role
    for group, kind in _NAMED.items():
        start = f"{chosen.rstrip('/')}/{group}"
        for name, topic in absolute.items():
            if name.startswith(start) and types[topic] == kind:
                roles[topic] = group + name.removeprefix(start)
    for role in _REMAPPED:
        taken = roles.values()
        if role in taken or (role in COMMANDS and not COMMANDS.keys().isdisjoint(taken)):
            continue
        free = [topic for topic in types if types[topic] == ROLES[role] and topic not in roles]
        fitting = [topic for topic in free if topic.endswith(role.rpartition("/")[2])]
        if (
            not fitting
            and role not in ("/diagnostics", _TRAJECTORY)
            and "hybrid_mpc/scenario" in taken
        ):
            fitting = free  # The controller ran, so it had states and commands by some name.
        if len(fitting) == 1:
            roles[fitting[0]] = role
    return chosen, roles


def _namespace(topic: str, role: str) -> str:
    return "/" + topic.removesuffix(role).strip("/")


def _choose(votes: Counter[str], namespace: str | None) -> str:
    if namespace is not None:
        chosen = "/" + namespace.strip("/")
        if votes and chosen not in votes:
            raise InputError(unknown("namespace", chosen, sorted(votes)))
        return chosen
    leaders = sorted(name for name in votes if votes[name] == max(votes.values()))
    if len(leaders) > 1 and max(votes.values()) > 1:
        raise InputError(f"the bag holds several robots; give --namespace {' or '.join(leaders)}")
    return leaders[0] if leaders else "/"
