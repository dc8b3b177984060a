import casadi as ca
import numpy as np
import pytest
from example_scripts import example
from mpcc_problems import PUBLISHED, mpcc, program, scholtes4

from hybrid_mpc_ros.errors import InputError
from hybrid_mpc_ros.mpcc import (
    MPCC,
    IndexSets,
    Regularity,
    branch_nlp,
    index_sets,
    regularity,
    relaxed_nlp,
    solve,
    stationarity,
)


def corners(*slopes):
    """Σ slope·(G, H) over independent pairs: at zero, the slopes are the multipliers."""
    w = ca.SX.sym("w", 2, len(slopes))
    return MPCC(w=w, f=ca.dot(w, ca.DM(slopes).T), G=w[0, :], H=w[1, :])


@pytest.mark.parametrize(
    ("slopes", "kind"),
    [
        ([(1, 2)], "S"),
        ([(0, 0)], "S"),
        ([(0, -1)], "M"),
        ([(-1, -1)], "C"),
        ([(1, -1)], "A"),
        ([(-1, -1), (1, -1)], "W"),
    ],
)
def test_the_kind_follows_the_signs_of_the_multipliers(slopes, kind):
    found = stationarity(corners(*slopes), 0)
    assert (found.kind, found.is_b_stationary) == (kind, kind == "S")
    assert np.transpose([found.multipliers.G, found.multipliers.H]) == pytest.approx(
        np.array(slopes)
    )


def test_a_point_that_is_only_c_stationary_comes_with_a_way_down():
    found = stationarity(mpcc(PUBLISHED["scholtes3"][0]), [0, 0])
    assert (found.kind, found.is_b_stationary) == ("C", False)
    assert sorted(found.descent) == pytest.approx([0, 1])


def test_b_stationarity_does_not_need_s_stationarity():
    found = stationarity(mpcc(scholtes4), 0)
    assert (found.kind, found.is_b_stationary, found.descent) == ("M", True, None)


def test_b_stationarity_is_decided_among_a_million_branches():
    w = ca.SX.sym("w", 20)
    found = stationarity(MPCC(w=w, f=-ca.sum1(w), G=w, H=w), 0)
    assert (found.kind, found.is_b_stationary) == ("M", True)


def test_all_multipliers_are_searched_where_they_are_not_unique():
    # ξ - ν = 2 with a = b repeated as an equation: the smallest multipliers have ν < 0.
    problem = mpcc(lambda a, b: program(3 * a - b, (a, b), h=a - b))
    found = stationarity(problem, 0)
    assert found.kind == "S"
    assert min(*found.multipliers.G, *found.multipliers.H) >= 0


@pytest.mark.parametrize(("w", "feasible"), [([0.5, 0], True), ([1, 1], False), ([-1, 0], False)])
def test_other_points_are_of_no_kind(w, feasible):
    found = stationarity(mpcc(PUBLISHED["kth3"][0]), w)
    assert (found.kind, found.is_b_stationary, found.is_feasible) == (None, False, feasible)


@pytest.mark.parametrize("scale", [1e-8, 1, 1e8])
def test_the_verdict_does_not_depend_on_the_scale_of_the_objective(scale):
    problem = mpcc(lambda a, b: program(scale * ((a - 1) ** 2 + b), (a, b)))
    assert stationarity(problem, [1, 0]).kind == "S"
    assert stationarity(problem, [0.99, 0]).kind is None


def test_a_steep_variable_does_not_hide_the_slope_of_another():
    problem = mpcc(lambda a, b, c: program(1e7 * a + b + (c - 1) ** 2, (a, b)))
    assert stationarity(problem, [0, 0, 0.9]).kind is None


def test_a_gradient_that_is_only_rounding_error_holds_nothing_back():
    problem = mpcc(lambda a, b, c: program(a + b + c, (a, b), g=-(c**2)))
    assert stationarity(problem, [0, 0, 1e-20]).kind is None


def test_index_sets_list_every_branch_through_the_point():
    w = ca.SX.sym("w", 2, 3)
    problem = MPCC(w=w, f=0, G=w[0, :], H=w[1, :], g=[w[0] - 1, w[1] - 1])
    sets = index_sets(problem, [0, 1, 2, 0, 0, 0])
    assert sets == IndexSets(G_zero=(0,), H_zero=(1,), degenerate=(2,), active=(1,))
    assert list(sets.branches()) == [(0,), (0, 2)]
    with pytest.raises(InputError, match="feasible"):
        index_sets(problem, 1)


def test_branch_and_relaxed_programs_have_their_own_minima():
    problem = mpcc(PUBLISHED["kth3"][0])
    assert solve(branch_nlp(problem, [0]), 1).w == pytest.approx([0, 1])
    assert solve(branch_nlp(problem, []), 1).w == pytest.approx([1, 0])
    assert solve(relaxed_nlp(problem, [0, 0]), 0).w == pytest.approx([1, 1])
    assert solve(relaxed_nlp(problem, [2, 0]), 0).w == pytest.approx([1, 0])


@pytest.mark.parametrize(
    ("name", "p", "ulsc", "pulsc"),
    [("kink", 0, True, True), ("kink", 1, False, True), ("branch", 0, False, False)],
)
def test_strict_complementarity_in_the_small_examples(name, p, ulsc, pulsc):
    problem = example("kink_branch_jump").PROBLEMS[name]
    assert regularity(problem, [0, 0], p) == Regularity(True, True, ulsc, pulsc)


def test_licq_fails_with_more_active_constraints_than_variables():
    assert not regularity(mpcc(scholtes4), 0).licq


def test_ssosc_needs_curvature_on_each_branch_and_not_between_them():
    assert regularity(mpcc(PUBLISHED["ralph2"][0]), 0).ssosc
    assert not regularity(mpcc(lambda a, b: program(a**2 - b**2, (a, b))), 0).ssosc
    assert not regularity(mpcc(lambda a, b: program(a**2 + b**4, (a, b))), 0).ssosc
    assert regularity(mpcc(lambda a, b: program(a**2 + b - b**2, (a, b))), 0).ssosc


def test_a_program_without_pairs_has_the_usual_licq_and_ssosc():
    w = ca.SX.sym("w", 2)
    # Only a constraint under a force may hide negative curvature from SSOSC.
    strict, weak = (MPCC(w=w, f=w[0] ** 2 + push * w[1] - w[1] ** 2, g=-w[1]) for push in (1, 0))
    assert regularity(strict, 0) == Regularity(True, True, True, True)
    assert not regularity(weak, 0).ssosc
    assert not regularity(MPCC(w=w, f=ca.sumsqr(w), g=[w[1], 2 * w[1]]), 0).licq


@pytest.mark.parametrize("test", [stationarity, index_sets, regularity])
def test_a_tolerance_that_no_point_could_meet_is_refused(test):
    with pytest.raises(InputError, match="tolerance"):
        test(corners((1, 1)), 0, tolerance=-1e-6)


def test_vast_curvature_beside_a_bound_does_not_hide_a_slope():
    problem = mpcc(lambda a, b: program(a**1.5 - a + b, (a, b)))
    assert not stationarity(problem, [1e-20, 0]).is_b_stationary
    assert solve(problem, [1e-30, 0]).w == pytest.approx([4 / 9, 0])
