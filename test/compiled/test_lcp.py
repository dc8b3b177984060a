"""Small convex LCPs, against SciPy and against their own conditions."""

import numpy as np
import pytest
from scipy.optimize import nnls

from hybrid_mpc_ros.compiled.lcp import ConvexLCP


@pytest.fixture(scope="module")
def lcp():
    return ConvexLCP()


@pytest.mark.parametrize(("count", "size"), [(1, 1), (3, 6), (6, 6), (16, 6), (40, 18)])
def test_a_fit_is_scipys(lcp, count, size):
    for seed in range(20):
        random = np.random.default_rng(seed)
        rows = random.normal(size=(count, size)) * 10 ** random.uniform(-2, 2, (count, 1))
        wanted, ridge = random.normal(size=size), random.uniform(0.01, 0.1, count)
        lengths = np.linalg.norm(rows, axis=1)
        stacked = np.vstack([rows.T / lengths, np.diag(ridge)])
        expected, _ = nnls(stacked, np.pad(wanted, (0, count)))
        assert lcp.fit(rows, wanted, ridge) * lengths == pytest.approx(expected, abs=1e-7)


@pytest.mark.parametrize("rank", [1, 4, 12])
def test_a_singular_problem_has_the_solution_of_the_softened_one(lcp, rank):
    for seed in range(20):
        random = np.random.default_rng(seed)
        root, offset = random.normal(size=(12, rank)), random.normal(size=12)
        matrix = root @ root.T
        f = lcp.solve(matrix, offset, 1e-4)
        slack = matrix @ f + 1e-4 * np.diag(matrix) * f + offset
        assert np.minimum(f, slack) == pytest.approx(0, abs=1e-7)
        assert np.array_equal(matrix, root @ root.T)


@pytest.mark.parametrize("bad", [np.nan, -np.inf])
def test_data_that_are_not_finite_give_no_force(lcp, bad):
    assert lcp.solve(np.eye(2), np.full(2, bad), 0.0).tolist() == [0, 0]
    assert lcp.fit(np.full((2, 3), bad), np.ones(3), 0.1).tolist() == [0, 0]


def test_a_row_of_zeros_takes_no_force_and_no_rows_are_allowed(lcp):
    assert lcp.fit(np.diag([0.0, 2.0]), np.ones(2), 0.0) == pytest.approx([0, 0.5])
    assert lcp.fit(np.zeros((0, 3)), np.ones(3), 0.1).shape == (0,)


def test_dividing_keeps_the_sign(lcp):
    matrix, wanted = np.array([[2.0, 1.0], [1.0, 3.0]]), np.array([1.0, -2.0])
    assert lcp.divide(matrix, wanted) == pytest.approx([1, -1])
    assert wanted.tolist() == [1, -2]
