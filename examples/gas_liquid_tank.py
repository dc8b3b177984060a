"""HyRTI sets the pressure in a closed tank, a switched (Filippov) system with a sliding mode.

Gas and liquid flow in. The outlet is a tube that ends half-way up, so liquid leaves while the
level is above its mouth, and gas while it is below. At the mouth a mixture of both leaves.
"""

import casadi as ca
import matplotlib.pyplot as plt
import numpy as np

from hybrid_mpc_ros.control import create_controller
from hybrid_mpc_ros.ocp import Constraint, ControlProblem, Grid, HybridSystem, Reference, Stepper

VOLUME, MOUTH, DENSITY, RT = 10.0, 5.0, 50.0, 24.6  # l, l, mol/l, l atm/mol
GAS_IN, LIQUID_IN, GAS_OUT, LIQUID_OUT = 0.1, 2.5, 0.1, 1.0  # mol/s, and mol/s for each atm
START, SAMPLE_TIME = np.array([6.8, 5.4]), 1.0

x, x_next = ca.SX.sym("x", 2), ca.SX.sym("x_next", 2)  # gas in mol, liquid in l
y, valve, dt = ca.SX.sym("y", 3), ca.SX.sym("valve"), ca.SX.sym("dt")
gas_share, liquid_share, multiplier = ca.vertsplit(y)
wanted = ca.SX.sym("wanted")


def pressure(state: ca.SX | np.ndarray) -> ca.SX | np.ndarray:
    return state[0] * RT / (VOLUME - state[1])


drive, height = valve * (pressure(x_next) - 1), x_next[1] - MOUTH
gas_rate = GAS_IN - gas_share * GAS_OUT * drive
liquid_rate = (LIQUID_IN - liquid_share * LIQUID_OUT * drive) / DENSITY
SYSTEM = HybridSystem(
    x=x,
    y=y,
    u=valve,
    x_next=x_next,
    dt=dt,
    dynamics=x_next - x - dt * ca.vertcat(gas_rate, liquid_rate),
    # Stewart's form: a mode has a share only if its indicator, ±height, is the smallest.
    algebraic=gas_share + liquid_share - 1,
    G=ca.vertcat(gas_share, liquid_share),
    H=ca.vertcat(height - multiplier, -height - multiplier),
)

PROBLEM = ControlProblem(
    system=SYSTEM,
    grid=Grid.uniform(SAMPLE_TIME, intervals=20),
    p=wanted,
    reference=Reference({"pressure": [[0, 36], [40, 36], [41, 28], [80, 28], [81, 36]]}),
    residual=ca.vertcat(0.3 * (pressure(x) - wanted), 5 * (valve - 0.1)),
    u_min=0.02,
    u_max=0.25,
    constraints=[Constraint(x_next[1] - 5.5)],  # the highest level
)


def run(duration: float = 120.0) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The times, the states, and the valve's opening beside the liquid's share of the outlet."""
    controller, plant = create_controller(PROBLEM, "hyrti"), Stepper(SYSTEM)
    times, states, outlets = np.arange(0, duration, SAMPLE_TIME), [START], []
    controller.reset(START)
    for t in times:
        controller.prepare(t)
        u = controller.feedback(states[-1]).u
        state, shares = plant.step(states[-1], u, SAMPLE_TIME)
        states.append(state)
        outlets.append([u[0], shares[1]])
    return times, np.array(states[:-1]), np.array(outlets)


def main() -> None:
    times, states, outlets = run()
    figure, (top, middle, bottom) = plt.subplots(
        3, sharex=True, figsize=(8, 6), layout="constrained"
    )
    top.plot(times, pressure(states.T))
    top.plot(times, PROBLEM.reference.at(times), "k--", linewidth=1, label="reference")
    top.set(title="Gas-liquid tank under HyRTI", ylabel="pressure (atm)")
    middle.plot(times, states[:, 1])
    middle.axhline(MOUTH, color="k", linestyle=":", linewidth=1, label="mouth of the tube")
    middle.set_ylabel("liquid (l)")
    bottom.step(times, outlets, where="post", label=["valve opening", "liquid's share"])
    bottom.set_xlabel("time (s)")
    for axes in top, middle, bottom:
        axes.legend()
    figure.savefig("gas_liquid_tank.png")
    print("wrote gas_liquid_tank.png")


if __name__ == "__main__":
    main()
