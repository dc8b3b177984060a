"""The reference governor of the stated terms on positions.

At the time τ ahead, the planner is shown no more of a term's error than

    radius = speed · (settling time + τ) / 2

Half of the speed comes from the radius's growth, and half from closing in on it.
A near target's own motion is taken off the term's damping, so that it is followed without a lag.
"""

import casadi as ca
import numpy as np

from hybrid_mpc_ros.compiled.tape import Tape
from hybrid_mpc_ros.mechanics.symbolic import evaluate
from hybrid_mpc_ros.tasks.meter import TermMeter
from hybrid_mpc_ros.tasks.pace import Pace
from hybrid_mpc_ros.tasks.task import Task
from hybrid_mpc_ros.utils.arrays import Array


class TermGovernor:
    """For the terms of `task` as the `meter` has them, in a plan of `stages` times."""

    def __init__(self, task: Task, meter: TermMeter, pace: Pace, stages: int) -> None:
        self._meter, step, ahead = meter, task.cost.step, ca.SX.sym("ahead")
        dt, next_targets = ca.SX.sym("dt"), ca.SX.sym("next", meter.targets.numel())
        poses = {name: each for name, each in task.cost.stated.items() if each[1].is_pose}
        far, excess, weights = ca.SX(0), list[ca.SX](), list[ca.SX]()
        for name, (term, residual) in poses.items():
            error = (residual.root_weight > 0) * meter.differences[meter.rows[name]]
            speed = term.speed or _speed(task, name, pace)
            size = ca.norm_2(error) if term.is_vector else ca.fabs(error)
            radius = speed * (term.settling_time(step) + ahead) / 2
            drift = (ca.substitute(error, meter.targets, next_targets) - error) / dt
            followed = (size <= radius) * ca.fmax(ca.fmin(drift, speed), -speed)
            excess += [
                error * (1 - 1 / ca.fmax(size / radius, 1)),
                term.settling_time(step) * followed,
            ]
            far = ca.logic_or(far, ca.mmax(size) > radius)
            weights.append(residual.root_weight)
        symbols = ca.vertcat(ahead, dt, meter.known, next_targets, meter.targets, *weights)
        self._tape = Tape(symbols, ca.vertcat(far, *excess), stages)
        own = [residual for _, residual in poses.values()]
        self._read = meter.target_columns + task.columns(s for r in own for s in r.weight_signals)
        self._written = task.columns(s for r in own for s in r.excess_signals)

    def govern(self, times: Array, signals: Array) -> bool:
        """Write the excess into the planner's `signals`, and say whether a target is far now."""
        inputs, outputs = self._tape.inputs[:, : len(times)], self._tape.outputs[:, : len(times)]
        values, steps = self._meter.values, np.diff(times, append=np.inf)
        following = np.roll(signals[:, self._meter.target_columns], -1, axis=0)
        inputs[0], inputs[1], inputs[2 : 2 + len(values)] = times - times[0], steps, values[:, None]
        inputs[2 + len(values) :] = np.hstack([following, signals[:, self._read]]).T
        self._tape.run()
        signals[:, self._written] = outputs[1:].T
        return bool(outputs[0, 0])


def _speed(task: Task, name: str, pace: Pace) -> float:
    """The pace in a term's unit. Of an unknown unit, the fastest that one joint changes it."""
    step, (term, residual) = task.cost.step, task.cost.stated[name]
    if unit := term.unit(step):
        return pace.angular if unit == "rad" else pace.linear
    mechanism = step.mechanism
    jacobian = ca.jacobian(residual.value, step.now.q)[:, : mechanism.layout.nv]
    slopes = np.abs(evaluate(step.now.q, mechanism.postures(mechanism.home), jacobian)[0])
    speeds = np.where(mechanism.prismatic, pace.linear, pace.angular)
    usual = np.nanmedian(slopes.max(axis=1), axis=0) * speeds
    return float(np.nanmax(usual, initial=0.0)) or np.inf
