"""Small robots of primitives, whose links run into things that their scenarios do not list."""

from urdfs import ANY_SIZE, Y, Z, ball, body, collision, inertial, link, load, robot, slider

WEIGHT = 2 * 9.81
"""Of the load of `lift`, in N."""
FALL = (2 * 0.05 / 9.81) ** 0.5
"""The seconds in which that load drops to the floor."""


def lift(folder, name="load", **settings):
    """A ball of 2 kg on a vertical slide, 5 cm above the floor. Its motor gives only 1 N."""
    shape = '<visual><geometry><sphere radius="0.05"/></geometry></visual>'
    urdf = robot(link("world"), slider(name, [Z], inertial(2), ball(0.05), shape))
    usual = {"floor": {"height": -0.1}, "cost": {"position": 1}, "simulation": {"duration": 0.5}}
    usual |= {"robot": {"effort_limit": 1}, "collisions": {"avoid": False}}
    usual["controller"] = ANY_SIZE["controller"] | {"rate": 50, "horizon": 0.3, "intervals": 5}
    return load(folder, urdf, ["*_joint"], **(usual | settings))


def limb(name, parent, xyz, length=0.3):
    """A bar of 1 kg along its x axis, on a damped hinge about y."""
    middle = (length / 2, 0, 0)
    bar = collision(f'<box size="{length} 0.04 0.04"/>', middle)
    mass = inertial(1, (0.001, 0.01, 0.01), middle)
    return body(
        name, parent, "continuous", Y, mass, bar, xyz=xyz, joint='<dynamics damping="0.1"/>'
    )


def arm(folder, **settings):
    """Three bars in a row, level and 0.2 m above the floor."""
    bars = limb("upper", "world", "0 0 0.2"), limb("lower", "upper", "0.3 0 0")
    urdf = robot(link("world"), *bars, limb("hand", "lower", "0.3 0 0"))
    return load(folder, urdf, ["*_joint"], **({"floor": {"height": 0}} | settings))
