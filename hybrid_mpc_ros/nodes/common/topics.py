"""The names and qualities of service of all topics and services. Names are relative."""

from rclpy.qos import DurabilityPolicy, QoSProfile, ReliabilityPolicy

from hybrid_mpc_ros.utils.message_fields import topic_word

JOINT_STATES = "joint_states"
COMMANDS = {
    "effort": "effort_controller/commands",
    "position": "position_controller/commands",
    "velocity": "velocity_controller/commands",
    "impedance": "joint_commands",
    "trajectory": "joint_trajectory_controller/joint_trajectory",
}
ODOMETRY = "odom"
POSES, GOALS, WRENCHES = "poses", "goals", "contact_wrench"
REFERENCE = "reference"
VELOCITY = "cmd_vel"
CONTACT_EVENTS = "contact_events"
PLAN = "hybrid_mpc/plan"
MARKERS = "hybrid_mpc/markers"
SCENARIO = "hybrid_mpc/scenario"
REFERENCE_IN_FORCE = "hybrid_mpc/reference"
STATUS = "hybrid_mpc/status"
TUNING = "hybrid_mpc/tuning"
DISPLAY_STATES = "hybrid_mpc/display_states"
SIMULATOR_EVENTS = "simulator/events"
DISTURB = "simulator/disturb"
RESET = "simulator/reset"
PAUSE = "simulator/pause"
DIAGNOSTICS = "/diagnostics"
CLOCK = "/clock"
RECORDER_NODE = "hybrid_mpc_recorder"

RELIABLE = QoSProfile(depth=10)
"""Publishers are reliable, so that subscribers of either kind hear them."""
LATEST = QoSProfile(depth=1)
"""No old command is ever sent again, and Fast DDS asks for a confirmation of each new one."""
BEST_EFFORT = QoSProfile(depth=100, reliability=ReliabilityPolicy.BEST_EFFORT)
"""Streams are read best-effort, so that publishers of either kind are heard."""
LATCHED = QoSProfile(depth=1, durability=DurabilityPolicy.TRANSIENT_LOCAL)
LATCHED_HISTORY = QoSProfile(depth=20, durability=DurabilityPolicy.TRANSIENT_LOCAL)


def contact_wrench(contact: str) -> str:
    """The topic of the contact "link/link"."""
    return named(WRENCHES, contact)


def named(group: str, name: str) -> str:
    return f"{group}/{topic_word(name)}"


def frame_prefix(namespace: str, chosen: str = "auto") -> str:
    """What keeps the frames of two robots apart: by default "sim/" in /sim, and nothing in /."""
    by_namespace = f"{namespace.strip('/')}/".lstrip("/")
    return {"auto": by_namespace, "none": ""}.get(chosen, chosen)
