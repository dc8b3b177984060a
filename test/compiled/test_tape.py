import casadi as ca
import numpy as np
import pytest

from hybrid_mpc_ros.compiled.tape import Tape

x = ca.SX.sym("x", 3)
a, b, c = ca.vertsplit(x)
COMMON = [
    *(a + b, a - b, a * b - c, -a, a**2, 2 * a, a / b, 1 / a, ca.fabs(a) ** b, ca.fabs(a) ** 1.5),
    *(f(a) for f in (ca.sqrt, ca.sin, ca.cos, ca.tanh, ca.exp, ca.log, ca.fabs, ca.sign)),
    *(f(ca.sqrt(a), b) for f in (ca.fmin, ca.fmax, ca.atan2)),
    *(a < b, a <= b, a == b, ca.logic_and(a < 0, b < 0), ca.logic_or(a < 0, b < 0)),
    *(ca.if_else(a < 0, b, ca.sqrt(a)), c, 0, 3.5),
]


@pytest.mark.parametrize("points", [1, 8, 21])
@pytest.mark.parametrize("rare", [[], [ca.erf(a)]])
def test_a_tape_gives_what_casadi_gives(points, rare):
    expressions = ca.vertcat(*COMMON, *rare)
    values = np.random.default_rng(0).integers(-4, 5, (3, points)) / 2
    tape = Tape(x, expressions, points)
    assert (tape._fallback is not None) == bool(rare)
    tape.inputs[:, :points] = values
    tape.run()
    expected = ca.Function("f", [x], [expressions]).map(points)(values).full()
    assert tape.outputs[:, :points] == pytest.approx(expected, nan_ok=True)
