"""Weights and targets that were changed at run time, as the keys of a scenario file."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import yaml

from hybrid_mpc_ros.scenario.objective import COST_KEYS
from hybrid_mpc_ros.scenario.scenario import Scenario


def tuning_yaml(scenario: Scenario, weights: Mapping[str, Any], targets: Mapping[str, Any]) -> str:
    """Both are by term. A block of `cost` comes whole, since it replaces the scenario's."""
    data: dict[str, dict[str, Any]] = {}
    own, cost = scenario._task.weights, scenario._task.cost
    for key, values in ("weight", weights), ("target", targets):
        for name in (name for name in values if name in scenario.settings.terms):
            own_key, value = key, _plain(values[name])
            if scenario.settings.terms[name].foot_clearance:  # Its file has one number for each.
                own_key, value = key.replace("target", "height"), float(np.max(value))
            data.setdefault("terms", {}).setdefault(name, {})[own_key] = value
    for key, given in COST_KEYS.items():
        terms = [r.term for r in cost.residuals.values() if type(r.term) is given.kind]
        terms = [term for term in terms if term.terminal == given.terminal]
        if any(term.name in weights for term in terms):
            block = {t.subject: float(np.max(weights.get(t.name, own[t.name]))) for t in terms}
            data.setdefault("cost", {})[key] = {k: weight for k, weight in block.items() if weight}
    for name in (name for name in targets if cost[name].term.follows_reference):
        data.setdefault("reference", {})[cost[name].term.subject] = _plain(targets[name])
    return yaml.safe_dump(data, sort_keys=False, default_flow_style=None) if data else ""


def _plain(value: Any) -> Any:
    return value.tolist() if isinstance(value, np.ndarray) else value
