"""Quaternions (x, y, z, w) in CasADi. None has to be of unit length."""

import casadi as ca

_TINY = 1e-16


def product(a: ca.SX, b: ca.SX) -> ca.SX:
    vector = a[3] * b[:3] + b[3] * a[:3] + ca.cross(a[:3], b[:3])
    return ca.vertcat(vector, a[3] * b[3] - ca.dot(a[:3], b[:3]))


def inverse(a: ca.SX) -> ca.SX:
    return ca.vertcat(-a[:3], a[3])


def about(axis: ca.SX, angle: ca.SX) -> ca.SX:
    return ca.vertcat(axis * ca.sin(angle / 2), ca.cos(angle / 2))


def exp(turn: ca.SX) -> ca.SX:
    """From a rotation vector."""
    angle = ca.sqrt(ca.sumsqr(turn) + _TINY)
    return about(turn / angle, angle)


def log(a: ca.SX) -> ca.SX:
    """The rotation vector of at most half a turn."""
    sine, sign = ca.sqrt(ca.sumsqr(a[:3]) + _TINY), ca.if_else(a[3] < 0, -1, 1)
    return a[:3] * (2 * sign * ca.atan2(sine, sign * a[3]) / sine)


def matrix(a: ca.SX) -> ca.SX:
    cross = ca.skew(a[:3])
    return ca.SX.eye(3) + (2 / ca.sumsqr(a)) * (a[3] * cross + cross @ cross)


def from_angles(angles: ca.SX) -> ca.SX:
    """From roll, pitch and yaw, as URDF means them."""
    roll, pitch, yaw = (about(ca.SX.eye(3)[:, i], angles[i]) for i in range(3))
    return product(yaw, product(pitch, roll))


def error(a: ca.SX, angles: ca.SX) -> ca.SX:
    """The rotation vector from a target's roll, pitch and yaw to `a`.

    Its components are about the target's forward and left directions on the level, and about z.
    """
    return level(angles[2]) @ log(product(a, inverse(from_angles(angles))))


def level(yaw: ca.SX) -> ca.SX:
    """The matrix into the axes that are turned by `yaw` about z."""
    return matrix(about(ca.SX.eye(3)[:, 2], -yaw))


def to_angles(a: ca.SX) -> ca.SX:
    """Roll, pitch and yaw. The roll makes up for any yaw where the pitch is a right angle."""
    turned = matrix(a)
    yaw = ca.atan2(turned[1, 0], turned[0, 0])
    rest = level(yaw) @ turned
    return ca.vertcat(ca.atan2(-rest[1, 2], rest[1, 1]), ca.atan2(-rest[2, 0], rest[0, 0]), yaw)
