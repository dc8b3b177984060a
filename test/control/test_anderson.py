import numpy as np
import pytest

from hybrid_mpc_ros.control.anderson import Anderson


@pytest.mark.parametrize("rates", [(-1.0, 0.5), (0.99, 0.2)], ids=["cycle", "crawl"])
def test_it_finds_the_fixed_point_that_plain_iterations_miss(rates):
    anderson, point, fixed = Anderson(slice(None)), np.zeros((1, 2)), np.array([[0.3, -0.2]])
    for _ in range(4):
        point = anderson.next_point(point, fixed + (point - fixed) * rates)
    assert point == pytest.approx(fixed, abs=1e-9)
