import operator

import casadi as ca
import numpy as np
import pytest

from hybrid_mpc_ros.compiled.tape import Tape
from hybrid_mpc_ros.compiled.translation import WINDOW, translate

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


@pytest.mark.parametrize("seed", range(5))
def test_fusing_and_reordering_keep_the_values_of_a_random_graph(seed):
    random, nodes = np.random.default_rng(seed), [a, b, c, ca.SX(1), ca.SX(-0.5)]
    operations = [operator.add, operator.sub, operator.mul, lambda p, q: -p, lambda p, q: p * p]
    for _ in range(8 * WINDOW):
        p, q, r = (nodes[i] for i in random.integers(len(nodes), size=3))
        value = random.choice(operations)(random.choice(operations)(p, q), r)
        nodes.append(ca.tanh(value) if random.random() < 0.7 else value / (1 + value * value))
    expressions = ca.vertcat(a, *nodes[::3], nodes[-1], nodes[-1])
    values, tape = random.normal(size=(3, 9)), Tape(x, expressions, 9)
    expected = ca.Function("f", [x], [expressions]).map(9)(values).full()
    for _ in range(2):  # A run must leave the inputs and the constants as they were.
        tape.inputs[:, :9] = values
        tape.run()
        assert tape.outputs[:, :9] == pytest.approx(expected, abs=1e-12)


def test_a_sum_of_two_products_is_one_instruction():
    code, _ = translate(ca.Function("f", [x], [a * b - b * c]))
    assert len(code) == 1
