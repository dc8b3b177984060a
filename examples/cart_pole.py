"""HyRTI swings up a pole on a cart that sticks and slips on its rail. No URDF is involved."""

import casadi as ca
import matplotlib.pyplot as plt
import numpy as np

from hybrid_mpc_ros.control import create_controller
from hybrid_mpc_ros.ocp import Constraint, ControlProblem, Grid, HybridSystem, Stepper

CART, BOB, LENGTH, GRAVITY = 1.0, 0.1, 1.0, 9.81  # kg, kg, m, m/s²
FRICTION, RAIL, SAMPLE_TIME = 2.0, 1.5, 0.025  # N, m to either side, s

x, x_next = ca.SX.sym("x", 4), ca.SX.sym("x_next", 4)  # position, angle from hanging, their rates
y, force, dt = ca.SX.sym("y", 3), ca.SX.sym("force"), ca.SX.sym("dt")
forward, backward, friction = ca.vertsplit(y)  # the cart's speed in either direction, and a force
position, angle, speed, rate = ca.vertsplit(x_next)

coupling, weight = BOB * LENGTH * ca.cos(angle), BOB * GRAVITY * LENGTH * ca.sin(angle)
mass = ca.blockcat([[CART + BOB, coupling], [coupling, BOB * LENGTH**2]])
forces = ca.vertcat(force + friction + BOB * LENGTH * rate**2 * ca.sin(angle), -weight)
SYSTEM = HybridSystem(
    x=x,
    y=y,
    u=force,
    x_next=x_next,
    dt=dt,
    dynamics=x_next - x - dt * ca.vertcat(speed, rate, ca.solve(mass, forces)),  # implicit Euler
    algebraic=speed - (forward - backward),
    # The cart moves only while friction is at its limit, against the motion.
    G=ca.vertcat(forward, backward),
    H=ca.vertcat(1 + friction / FRICTION, 1 - friction / FRICTION),
)

error = x - ca.DM([0, np.pi, 0, 0])
PROBLEM = ControlProblem(
    system=SYSTEM,
    grid=Grid.growing(SAMPLE_TIME, horizon=1.5, intervals=30),
    residual=ca.vertcat(ca.DM([2, 3, 0.3, 0.3]) * error, 0.1 * force),
    terminal_residual=ca.DM([3, 10, 1, 1]) * error,
    u_min=-20,
    u_max=20,
    constraints=[Constraint(ca.vertcat(position - RAIL, -RAIL - position), weight=100)],
)


def run(duration: float = 5.0) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The times, the states, and the motor's and the rail's force on the cart."""
    controller, plant = create_controller(PROBLEM, "hyrti"), Stepper(SYSTEM)
    times, state, states, efforts = np.arange(0, duration, SAMPLE_TIME), np.zeros(4), [], []
    controller.reset(state)
    for t in times:
        controller.prepare(t)
        u = controller.feedback(state).u
        states.append(state)
        for _ in range(4):
            state, algebraic = plant.step(state, u, SAMPLE_TIME / 4)
        efforts.append([u[0], algebraic[2]])
    return times, np.array(states), np.array(efforts)


def main() -> None:
    times, states, efforts = run()
    figure, (top, middle, bottom) = plt.subplots(
        3, sharex=True, figsize=(8, 6), layout="constrained"
    )
    top.plot(times, np.degrees(states[:, 1]))
    top.axhline(180, color="k", linestyle="--", linewidth=1)
    top.set(title="Cart-pole with dry friction under HyRTI", ylabel="pole (°)")
    middle.plot(times, states[:, 0])
    stuck = np.abs(states[:, 2]) < 1e-9
    middle.plot(times[stuck], states[stuck, 0], ".", label="sticking")
    middle.set_ylabel("cart (m)")
    bottom.step(times, efforts, where="post", label=["motor", "friction"])
    bottom.set(xlabel="time (s)", ylabel="force (N)")
    middle.legend()
    bottom.legend()
    figure.savefig("cart_pole.png")
    print("wrote cart_pole.png")


if __name__ == "__main__":
    main()
