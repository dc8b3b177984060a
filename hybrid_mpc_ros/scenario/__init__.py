"""Scenario files, and the mechanism, control problem and controller that they describe."""

from hybrid_mpc_ros.scenario.assembly import make_controller
from hybrid_mpc_ros.scenario.loading import (
    load_scenario,
    parse_settings,
    shipped_scenarios,
)
from hybrid_mpc_ros.scenario.scenario import Scenario
from hybrid_mpc_ros.scenario.schema import ScenarioSettings
from hybrid_mpc_ros.tasks.terms.custom import Term

__all__ = [
    "Scenario",
    "ScenarioSettings",
    "Term",
    "load_scenario",
    "make_controller",
    "parse_settings",
    "shipped_scenarios",
]
