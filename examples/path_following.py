"""The paper's tutorial: a QPCC follows a jump of the solution, where a QP becomes infeasible."""

import casadi as ca
import matplotlib.pyplot as plt
import numpy as np
from matplotlib.axes import Axes

from hybrid_mpc_ros.mpcc import MPCC, follow_path, qp_predictor, qpcc_predictor, solve

w, x = ca.SX.sym("w", 7), ca.SX.sym("x")
w1, w2, w3, w4, w5, w6, w7 = ca.vertsplit(w)
PROBLEM = MPCC(
    w=w,
    p=x,
    residual=[(w1 + 1.5) ** 2, w[1:6]],
    h=[w7 - x, -(w7**3) - w4 - w6, w7**3 - w5 - w6, w2 + w3 - 1],
    g=w2 * (1 + 0.25 * w7**2 + 0.15 * ca.cos(10 * w7)) + 0.5 * w3 * w7**2 - w1,
    G=[w2, w3],
    H=[w4, w5],
)


def exact(x: float) -> np.ndarray:
    """The solution in closed form."""
    if x <= 0:
        return np.array([0.5 * x**2, 0, 1, -2 * x**3, 0, x**3, x])
    return np.array([1 + 0.25 * x**2 + 0.15 * np.cos(10 * x), 1, 0, 0, 2 * x**3, -(x**3), x])


def plot_predictors(axes: Axes) -> None:
    parameters, start = np.linspace(-0.5, 0.5, 100), solve(PROBLEM, 0, p=-0.1)
    heights = follow_path(PROBLEM, 0, parameters, iterations=4).w[:, 0]
    axes.plot(parameters[:50], heights[:50], "k", label="MPCC")
    axes.plot(parameters[50:], heights[50:], "k")
    for label, predict, style in ("QPCC", qpcc_predictor, "."), ("QP", qp_predictor, "x"):
        predictions = [predict(PROBLEM, start, value) for value in parameters[::2]]
        heights = [one.w[0] if one.ok else np.nan for one in predictions]
        axes.plot(parameters[::2], heights, style, markersize=5, label=f"{label} predictor")
    infeasible = parameters[::2][np.isnan(heights)]
    axes.axvspan(infeasible[0], parameters[-1], color="C1", alpha=0.1, label="QP infeasible")
    axes.plot(-0.1, start.w[0], "ko", label="linearisation point")
    axes.set(title="The solution and its predictors", ylabel="$w_1$")


def plot_error(axes: Axes, step: float, iterations: int, label: str) -> None:
    parameters = np.arange(-0.5 + step / 2, 0.5, step)
    path = follow_path(PROBLEM, 0, parameters, iterations)
    errors = np.linalg.norm(path.w - [exact(value) for value in parameters], axis=1)
    axes.semilogy(parameters[1:], np.maximum(errors[1:], 1e-16), ".-", label=label)


def main() -> None:
    figure, panels = plt.subplots(1, 3, figsize=(13, 4), layout="constrained")
    plot_predictors(panels[0])
    for step in (0.1, 0.05, 0.02):
        plot_error(panels[1], step, 1, f"Δx = {step}")
    for iterations in (1, 2, 3):
        plot_error(panels[2], 0.05, iterations, f"{iterations} for each x")
    panels[1].set(title="One iteration for each x", ylabel="error in $w$")
    panels[2].set(title="More iterations, Δx = 0.05", ylabel="error in $w$")
    for axes in panels:
        axes.set_xlabel("$x$")
        axes.legend()
    figure.savefig("path_following.png")
    print("wrote path_following.png")


if __name__ == "__main__":
    main()
