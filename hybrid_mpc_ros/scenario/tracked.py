"""Which coordinates a task is about, and their units."""

from collections.abc import Mapping, Sequence

from hybrid_mpc_ros.scenario import Scenario, ScenarioSettings

MOST_TARGETS = 3


def main_targets(settings: ScenarioSettings, coordinates: Sequence[str]) -> list[str]:
    """The most heavily weighted coordinates: of those without a motor, if any has a weight."""
    blocks = settings.cost.position, settings.cost.terminal_position
    weights = {
        name: sum(block.get(name, 0.0) if isinstance(block, Mapping) else block for block in blocks)
        for name in coordinates
    }
    weighted = sorted(filter(weights.get, coordinates), key=lambda name: -weights[name])
    passive = [name for name in weighted if name not in settings.robot.actuated]
    return list(passive or weighted or coordinates)[:MOST_TARGETS]


def targets_of(scenario: Scenario) -> list[str]:
    return main_targets(scenario.settings, scenario.problem.reference.names)


def unit_of(scenario: Scenario, coordinate: str) -> str:
    """The unit of a joint's position, or of a link's coordinate."""
    joints = scenario.joints
    turns = coordinate in joints and not scenario.mechanism.prismatic[joints.index(coordinate)]
    return "rad" if turns else "m"
