import os
from dataclasses import replace

import casadi as ca
import numpy as np
import pytest

from hybrid_mpc_ros.compiled import arrays, evaluation, tape
from hybrid_mpc_ros.compiled.arrays import cached_arrays
from hybrid_mpc_ros.compiled.evaluation import Evaluator
from hybrid_mpc_ros.compiled.tape import Tape
from hybrid_mpc_ros.ocp import linearisation
from hybrid_mpc_ros.ocp.window import Window


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    Tape(ca.SX.sym("x"), ca.SX(1), 1)  # Its kernel comes from the usual cache.
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path))
    return tmp_path / "hybrid_mpc_ros" / "arrays"


def is_known(key):
    computed = []
    found = cached_arrays(key, lambda: computed.append(key) or [np.full(100, k) for k in range(12)])
    assert [array[0] for array in found] == list(range(12))
    return not computed


def test_each_key_is_computed_once_for_each_function():
    assert [is_known(key) for key in (b"a", b"b", b"a")] == [False, False, True]
    assert cached_arrays(b"a", lambda: [np.ones(1)]) == [1]


@pytest.mark.parametrize(
    "damage",
    [lambda b: b"", lambda b: b[: len(b) // 2], lambda b: b[:500] + bytes([b[500] ^ 1]) + b[501:]],
    ids=["emptied", "cut", "one bit"],
)
def test_damaged_arrays_are_computed_again(folder, damage):
    is_known(b"a")
    [file] = folder.iterdir()
    file.write_bytes(damage(file.read_bytes()))
    assert [is_known(b"a"), is_known(b"a")] == [False, True]


def test_the_arrays_that_were_used_longest_ago_make_room(folder, monkeypatch):
    is_known(b"a")
    is_known(b"b")
    for file in folder.iterdir():
        os.utime(file, (0, 0))
    monkeypatch.setattr(arrays, "ROOM", 2.5 * file.stat().st_size)
    assert [is_known(key) for key in (b"a", b"c", b"a", b"b")] == [True, False, True, False]


def test_without_a_folder_they_are_computed_each_time(folder):
    folder.parent.touch()
    assert [is_known(b"a"), is_known(b"a")] == [False, False]


def test_expressions_that_differ_in_the_last_bit_of_a_constant_are_kept_apart(folder, monkeypatch):
    monkeypatch.setattr(evaluation, "WORTH_KEEPING", 0)
    translated, translate = [], tape.translate
    monkeypatch.setattr(tape, "translate", lambda f: translated.append(f) or translate(f))
    for factor in 2 * [1.5, np.nextafter(1.5, 2)]:
        x = ca.SX.sym("x")
        product = Tape(x, factor * x, 1)
        product.inputs[:] = 2
        product.run()
        assert product.outputs[0, 0] == Evaluator([x], [factor * x])(2)[0] == 2 * factor
    assert (len(translated), len(list(folder.iterdir()))) == (2, 4)


def test_a_linearisation_is_kept_until_its_model_or_its_cost_changes(paper_scenario, monkeypatch):
    monkeypatch.setattr(evaluation, "WORTH_KEEPING", 0)
    built, build = [], linearisation._in_symbols
    monkeypatch.setattr(linearisation, "_in_symbols", lambda *a: built.append(a) or build(*a))

    def numbers(problem):
        made = linearisation.Linearisation(problem)
        z, window = np.full(made.stages.shape, 0.1), Window.undelayed(problem, 0.5)
        qpcc = made.at(z, np.zeros(6), window).unpacked()
        return qpcc.gradient.tolist(), qpcc.H.offset.tolist()

    first = paper_scenario.problem
    problems = [
        first,
        replace(first, residual=2 * first.residual),
        replace(first, cost_scale=3 * first.cost_scale),
        replace(first, system=replace(first.system, H=first.system.H + 1)),
    ]
    cold = [numbers(problem) for problem in problems]
    assert all(other != cold[0] for other in cold[1:])
    assert [numbers(problem) for problem in problems] == cold
    assert len(built) == len(problems)
