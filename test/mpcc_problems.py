"""Small MPCCs with known optima, most of them from Sven Leyffer's MacMPEC collection."""

import inspect

import casadi as ca

from hybrid_mpc_ros.mpcc import MPCC


def mpcc(parts):
    """The MPCC of a function from its variables to its parts. One named p is the parameter."""
    symbols = {name: ca.SX.sym(name) for name in inspect.signature(parts).parameters}
    given = parts(**symbols)
    G, H = zip(*given.pop("pairs"), strict=True)
    return MPCC(p=symbols.pop("p", None), w=list(symbols.values()), G=G, H=H, **given)


def program(f, *pairs, **others):
    return {"f": f, "pairs": pairs, **others}


def bard1(x, y, a, b, c):
    pairs = (a, 3 * x - y - 3), (b, -x + 0.5 * y + 4), (c, -x - y + 7)
    h = 2 * (y - 1) - 1.5 * x + a - 0.5 * b + c
    return program((x - 5) ** 2 + (2 * y + 1) ** 2, *pairs, h=h, g=[-x, -y])


def bard3(x1, x2, y1, y2, a, b):
    pairs = (x1**2 - 2 * x1 + x2**2 - 2 * y1 + y2 + 3, a), (x2 + 3 * y1 - 4 * y2 - 4, b)
    h = [2 * y1 + 2 * a - 3 * b, -5 - a + 4 * b]
    return program(-(x1**2) - 3 * x2 - 4 * y1 + y2**2, *pairs, h=h, g=x1**2 + 2 * x2 - 4, lower=0)


def gauvin(x, y, u):
    pairs = (4 * (x + 2 * y - 30) + u, y), (20 - x - y, u)
    return program(x**2 + (y - 10) ** 2, *pairs, g=x - 15, lower=0)


def outrata31(a, b, c, d, y):
    return program(
        ((a - 3) ** 2 + (b - 4) ** 2) / 2,
        ((1 + 0.2 * y) * a - (3 + 1.333 * y) - 0.333 * c + 2 * a * d, a),
        ((1 + 0.1 * y) * b - y + c + 2 * b * d, b),
        (0.333 * a - b + 1 - 0.1 * y, c),
        (9 + 0.1 * y - a**2 - b**2, d),
        g=y - 10,
        lower=0,
    )


def scholtes1(x, y, z):
    f = (x + 1) ** 2 + (y - 2.5) ** 2 + (z + 1) ** 2
    return program(f, (y - ca.exp(x) - ca.exp(z), x), g=-z)


def stackelberg1(x, y, a):
    return program(x * (x + y) / 2 - 95 * x, (y, a), h=2 * y + x / 2 - 100 - a, lower=0, upper=200)


def scholtes4(a, b, c):
    return program(a + b - c, (a, b), g=[c - 4 * a, c - 4 * b])


PUBLISHED = {
    "jr1": (lambda a, b: program((a - 1) ** 2 + b**2, (b, b - a)), 0.5),
    "kth1": (lambda a, b: program(a + b, (a, b)), 0),
    "kth2": (lambda a, b: program(a + (b - 1) ** 2, (a, b)), 0),
    "kth3": (lambda a, b: program(0.5 * (a - 1) ** 2 + (b - 1) ** 2, (a, b)), 0.5),
    "scholtes1": (scholtes1, 2),
    "scholtes3": (lambda a, b: program(((a - 1) ** 2 + (b - 1) ** 2) / 2, (a, b)), 0.5),
    "scholtes4": (scholtes4, 0),
    "scale1": (lambda a, b: program((100 * a - 1) ** 2 + (b - 1) ** 2, (a, b)), 1),
    "ralph1": (lambda x, y: program(2 * x - y, (y, y - x), lower=0), 0),
    "ralph2": (lambda a, b: program(a**2 + b**2 - 4 * a * b, (a, b)), 0),
    "bard1": (bard1, 17),
    "bard3": (bard3, -12.6787),
    "gauvin": (gauvin, 20),
    "outrata31": (outrata31, 3.2077),
    "stackelberg1": (stackelberg1, -3266.67),
}

AWKWARD = {
    "saddle": (lambda a, b, c: program(a + b - c**2, (a, b), lower=-1, upper=1), -1),
    "inflection": (lambda a, b, c: program(a + b + c**3, (a, b), lower=-1, upper=1), -1),
    "vanishing gradient": (lambda a, b: program(2 * a + b, (a, b), h=a**2 + b**2 - 1), 1),
    "no objective": (lambda a, b: program(0, (a, b), h=a + b - 1), 0),
    "repeated rows": (lambda a, b: program(a + 2 * b, (a, b), h=[a + b - 1] * 3), 1),
    "undefined at zero": (lambda a, b: program(a - ca.log(a) + b, (a, b)), 1),
    "mixed scales": (
        lambda a, b: program(1e10 * (0.5 * (a - 1) ** 2 + (b - 1) ** 2), (1e-5 * a, 1e6 * b)),
        0.5e10,
    ),
}
