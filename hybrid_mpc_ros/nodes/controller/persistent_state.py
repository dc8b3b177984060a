"""What the controller node keeps from one activation to the next."""

from dataclasses import dataclass, field

from hybrid_mpc_ros.control import Controller
from hybrid_mpc_ros.estimation.joint_readings import TurnCounter
from hybrid_mpc_ros.nodes.common.parameters import ControllerParameters
from hybrid_mpc_ros.nodes.common.timing import OwnClock
from hybrid_mpc_ros.safety import Targets
from hybrid_mpc_ros.scenario import Scenario
from hybrid_mpc_ros.utils.arrays import Array


@dataclass
class PersistentState:
    """The user's targets, the count of turns that they mean, and how the robot was left."""

    targets: Targets
    turns: dict[str, TurnCounter] = field(default_factory=dict)
    last_state: Array | None = None
    last_command: Array | None = None

    def start_over(self) -> None:
        """Forget what belongs to the time before a jump back."""
        self.targets.clear()
        self.turns.clear()


@dataclass(frozen=True)
class Setup:
    """What configuring has built, and from what."""

    parameters: ControllerParameters
    clock: OwnClock
    scenario: Scenario
    controller: Controller
    memory: PersistentState
