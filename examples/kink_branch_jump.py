"""The paper's three small examples: solutions of an MPCC that branch, kink and jump."""

import casadi as ca
import matplotlib.pyplot as plt
import numpy as np

from hybrid_mpc_ros.mpcc import MPCC, follow_path

w, p = ca.SX.sym("w", 2), ca.SX.sym("p")
# Each problem asks for the point with 0 ≤ w₁ ⊥ w₂ ≥ 0 that is nearest to a moving target.
TARGETS = {"branch": (p, p), "kink": (p - 1, -p - 1), "jump": (p + 1, 1 - p)}
PROBLEMS = {
    name: MPCC(w=w, p=p, residual=w - ca.vertcat(*target), G=w[0], H=w[1])
    for name, target in TARGETS.items()
}


def main() -> None:
    parameters = np.linspace(-2, 2, 40)
    figure, panels = plt.subplots(1, 3, figsize=(11, 3.6), sharey=True, layout="constrained")
    for axes, (name, problem) in zip(panels, PROBLEMS.items(), strict=True):
        path = follow_path(problem, [0, 1], parameters)
        axes.plot(parameters, path.w[:, 0], "o", fillstyle="none", label="$w_1$")
        axes.plot(parameters, path.w[:, 1], ".", label="$w_2$")
        for event in path.events:
            print(f"example '{name}': {event.kind} at p = {event.p[0]:.3f}")
            axes.axvline(event.p[0], color="grey", linestyle=":")
            axes.text(event.p[0] - 0.05, 2.9, event.kind, ha="right", color="grey")
        axes.set(title=f"The example with a {name}", xlabel="$p$")
    panels[0].legend(loc="upper left")
    figure.savefig("kink_branch_jump.png")
    print("wrote kink_branch_jump.png")


if __name__ == "__main__":
    main()
