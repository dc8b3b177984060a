"""A filter for coarse or noisy states, which leaves exact ones as they are."""

import casadi as ca

from hybrid_mpc_ros.compiled.evaluation import Evaluator
from hybrid_mpc_ros.estimation.noise import IMPACT, exceeds_gate
from hybrid_mpc_ros.mechanics import Mechanism
from hybrid_mpc_ros.mechanics.symbolic import SymbolicKinematics

LEAST_GAIN = 0.4
"""With it, an error of the model halves in less than two samples, whatever the noise."""


def state_filter(mechanism: Mechanism, period: float) -> Evaluator:
    """(x, predicted, velocity variance, was outlier) → (blended state, is outlier).

    Each coordinate has the gain 1 − R / e², for its innovation e and its noise's variance R, so a
    kick passes at once. A step in velocity that is too large for an impact is an outlier, and
    passes only when it is seen twice. Samples are `period` s apart.
    """
    layout = mechanism.layout
    x, predicted = (ca.SX.sym(name, layout.size) for name in ("x", "predicted"))
    variance, was_outlier = (ca.SX.sym(name, layout.nv) for name in ("variance", "was_outlier"))
    (q, v), (predicted_q, predicted_v) = layout.split(x), layout.split(predicted)
    motion, step = SymbolicKinematics(mechanism, predicted_q).motion_to(q), v - predicted_v
    # White noise in q of the first variance would show as the second in a `WindowBuffer`.
    noise = ca.horzcat(variance * (period / 2) ** 2 / 2, variance)
    share = ca.fmin(noise / ca.horzcat(motion, step) ** 2, 1 - LEAST_GAIN)
    outlier = exceeds_gate(step**2, (IMPACT * mechanism.scales.velocity) ** 2) * (1 - was_outlier)
    q = SymbolicKinematics(mechanism, q).displaced(-share[:, 0] * motion)
    blended = ca.vertcat(q, v - ca.fmax(share[:, 1], outlier) * step)
    return Evaluator([x, predicted, variance, was_outlier], [blended, outlier])
