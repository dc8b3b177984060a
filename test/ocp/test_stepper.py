import casadi as ca
import numpy as np
import pytest

from hybrid_mpc_ros.errors import InputError, RunError
from hybrid_mpc_ros.ocp import HybridSystem
from hybrid_mpc_ros.ocp.stepper import Stepper

GRAVITY, FRICTION, MASS, DT = 9.81, 0.5, 2.0, 0.01


def particle(normals=((0.0, 1.0),), mass=MASS):
    """A point in the x-z plane, pushed by u, above rough lines through the origin."""
    x, x_next, u, dt = (ca.SX.sym(*s) for s in (("x", 4), ("n", 4), ("u", 2), ("dt", 1)))
    y = ca.SX.sym("y", 4 * len(normals))
    impulse, partners = dt * (u - ca.DM([0, mass * GRAVITY])), []
    for (a, b), contact in zip(normals, ca.vertsplit(y, 4), strict=True):
        push, forward, backward, speed = ca.vertsplit(contact)
        normal, tangent = ca.DM([a, b]), ca.DM([b, -a])
        impulse += push * normal + (forward - backward) * tangent
        slip = ca.dot(tangent, x_next[2:])
        cone = FRICTION * push - forward - backward
        partners += [ca.dot(normal, x_next[:2]), speed + slip, speed - slip, cone]
    dynamics = ca.vertcat(
        x_next[:2] - x[:2] - dt * x_next[2:], mass * (x_next[2:] - x[2:]) - impulse
    )
    return HybridSystem(
        x=x, y=y, u=u, x_next=x_next, dt=dt, dynamics=dynamics, G=y, H=ca.vertcat(*partners)
    )


def scalar_system(y, **parts):
    x, x_next, u, dt = (ca.SX.sym(name) for name in ("x", "n", "u", "dt"))
    expressions = {name: part(x, x_next, dt) for name, part in parts.items()}
    return HybridSystem(x=x, y=y, u=u, x_next=x_next, dt=dt, **expressions)


def test_free_flight_is_the_implicit_euler_parabola():
    stepper, x, n = Stepper(particle()), [0, 5, 1, 2], 50
    for _ in range(n):
        x, y = stepper.step(x, [0, 0], DT)
    height = 5 + 2 * n * DT - GRAVITY * DT**2 * n * (n + 1) / 2
    np.testing.assert_allclose(x, [n * DT, height, 1, 2 - GRAVITY * n * DT], atol=1e-12)
    np.testing.assert_allclose(y[:3], 0, atol=1e-12)


@pytest.mark.parametrize("mass", [1e-6, MASS, 1e4])
def test_an_impact_is_inelastic_and_friction_takes_its_share(mass):
    x, y = Stepper(particle(mass=mass)).step([0, 0, 4, -3], [0, 0], DT)
    lost = 3 + GRAVITY * DT
    assert y[0] == pytest.approx(mass * lost, rel=1e-10)
    np.testing.assert_allclose(x[1:], [0, 4 - FRICTION * lost, 0], atol=1e-10)


@pytest.mark.parametrize("share", [-1.5, -1.001, -0.999, 0, 0.999, 1, 1.001])
def test_it_sticks_up_to_the_friction_limit_and_slips_beyond(share):
    limit = FRICTION * MASS * GRAVITY
    x, _ = Stepper(particle()).step([0, 0, 0, 0], [share * limit, 0], DT)
    excess = (share - np.clip(share, -1, 1)) * limit
    np.testing.assert_allclose(x[2:], [DT * excess / MASS, 0], atol=1e-12)


def test_it_comes_to_rest_in_a_groove_with_redundant_contacts():
    angles = [-0.9, -0.9, -0.3, 0.0, 0.9]
    stepper = Stepper(particle([(np.sin(a), np.cos(a)) for a in angles]))
    rng, x = np.random.default_rng(0), [0.05, 0.2, 1, 0]
    for k in range(400):
        x, y = stepper.step(x, rng.normal(0, 60, 2) * (k < 200), DT)
        assert y.min() > -1e-10
        assert x[1] * np.cos(0.9) - abs(x[0]) * np.sin(0.9) > -1e-10
    np.testing.assert_allclose(x, 0, atol=1e-10)


def test_a_filippov_system_slides_with_the_convex_weights_that_hold_it():
    y = ca.SX.sym("y", 3)  # the weights of dx/dt = 3 for x < 0 and -1 for x > 0, and a multiplier
    stepper = Stepper(
        scalar_system(
            y,
            dynamics=lambda x, x_next, dt: x_next - x - dt * (3 * y[0] - y[1]),
            algebraic=lambda *_: y[0] + y[1] - 1,
            G=lambda *_: y[:2],
            H=lambda x, x_next, dt: ca.vertcat(x_next - y[2], -x_next - y[2]),
        )
    )
    assert stepper.step([1], [0], 0.1)[0] == pytest.approx([0.9])
    assert stepper.step([-1], [0], 0.1)[0] == pytest.approx([-0.7])
    x, weights = stepper.step([0], [0], 0.1)
    np.testing.assert_allclose([*x, *weights], [0, 0.25, 0.75, 0], atol=1e-12)


def test_a_step_without_a_solution_is_an_error_and_spoils_no_later_one():
    y = ca.SX.sym("y")
    stepper = Stepper(
        scalar_system(y, dynamics=lambda x, n, dt: n - x, G=lambda *_: y, H=lambda x, n, dt: n - y)
    )
    with pytest.raises(RunError, match="no solution"):
        stepper.step([-1], [0], DT)
    assert stepper.step([1], [0], DT)[0] == pytest.approx([1])


@pytest.mark.parametrize(
    ("x", "dt"), [([0, 1, 0], DT), ([0, np.nan, 0, 0], DT), ([0, 1, 0, 0], 0.0)]
)
def test_bad_arguments_are_refused(x, dt):
    with pytest.raises(InputError):
        Stepper(particle()).step(x, [0, 0], dt)
