"""The targets of a run on a terrain, in the world's frame as its states are."""

from dataclasses import replace

import casadi as ca
import numpy as np

from hybrid_mpc_ros.experiments.log import RunLog
from hybrid_mpc_ros.mechanics.ground import slope_through
from hybrid_mpc_ros.mechanics.symbolic import evaluate
from hybrid_mpc_ros.ocp.reference import in_force
from hybrid_mpc_ros.scenario import Scenario
from hybrid_mpc_ros.tasks.footing import AXES, base_shifts


def on_terrain(scenario: Scenario, log: RunLog) -> RunLog:
    """The `log` with the base's targets measured from the true ground."""
    terrain, mechanism, legs = scenario._terrain, scenario.mechanism, scenario.robot.legs
    if terrain is None or legs is None or mechanism.base is None or not len(log.times):
        return log
    q, times = mechanism.layout.q(log.x), log.times.tolist()
    positions = ca.horzcat(*(point.position[:2] for point in mechanism.points)).T
    places = evaluate(mechanism.kinematics.q, q, positions)[0]
    footholds = np.dstack([places, terrain.heights(places)])
    tilts = len({mechanism.points[k].contact.name for k in legs.feet}) > 2
    names, shifted = [f"{mechanism.base.link}.{axis}" for axis in AXES], []
    reference = log.reference or scenario.problem.reference
    for own, feet in zip(q, footholds[:, legs.feet], strict=True):
        slope = tilts * np.array(slope_through(feet, mechanism.scales.length))
        shifts = base_shifts(mechanism.base.pose(own), feet[:, 2].mean(), slope)
        shifted.append(reference._shifted(dict(zip(names, shifts.tolist(), strict=True))))
    return replace(log, reference=in_force(times, shifted))
