"""The rigid bodies of a robot and their numeric dynamics, by Pinocchio."""

import math
from xml.etree import ElementTree

import numpy as np
import pinocchio as pin
from numpy.typing import ArrayLike

from hybrid_mpc_ros.errors import InputError
from hybrid_mpc_ros.mechanics.urdf import NO_LIMIT
from hybrid_mpc_ros.mechanics.urdf.xml import direction
from hybrid_mpc_ros.utils.arrays import Array

MAX_JOINTS = 50
STANDARD_GRAVITY = 9.81


class RigidBodies:
    """The tree that a plain URDF describes, with its root link fixed at the world's origin.

    Every array has one entry for each of `joints`, in SI units. A missing limit is infinite.
    """

    def __init__(self, urdf: str, gravity: ArrayLike = (0.0, 0.0, -STANDARD_GRAVITY)) -> None:
        self.urdf = urdf
        self.gravity: Array = np.array(gravity, dtype=float)
        robot = ElementTree.fromstring(urdf)
        kinds = {joint.attrib["name"]: joint.get("type") for joint in robot.findall("joint")}
        self.model = model = _model(robot)
        if not 0 < model.nv <= MAX_JOINTS:
            raise InputError(f"the robot has {model.nv} moving joints, and needs 1 to {MAX_JOINTS}")
        model.gravity.linear = self.gravity
        self._data = model.createData()
        self._frames = {f.name: i for i, f in enumerate(model.frames) if f.type == pin.BODY}

        self.joints: tuple[str, ...] = tuple(model.names)[1:]
        self.links: tuple[str, ...] = tuple(self._frames)
        self.root = self.links[0]
        self.continuous = np.array([kinds[joint] == "continuous" for joint in self.joints])
        self.prismatic = np.array([kinds[joint] == "prismatic" for joint in self.joints])
        self.damping: Array = np.array(model.damping)
        self.dry_friction: Array = np.array(model.friction)
        self.lower = _limit(model.lowerPositionLimit)
        self.upper = _limit(model.upperPositionLimit)
        self.velocity_limit = _limit(model.velocityLimit)
        self.effort_limit = _limit(model.effortLimit)

        axes = {joint.get("name"): joint.find("axis") for joint in robot.findall("joint")}
        self.axes: Array = np.array([direction(axes[j], "xyz", "1 0 0") for j in self.joints])
        """Each in its joint's own frame."""

    def inverse_dynamics(self, q: Array, v: Array, acceleration: Array) -> Array:
        """The efforts that give this acceleration, without damping, friction and contact."""
        return np.array(pin.rnea(self.model, self._data, q, v, acceleration))

    def gravity_effort(self, q: Array) -> Array:
        """The efforts that hold the robot still."""
        return np.array(pin.computeGeneralizedGravity(self.model, self._data, q))

    def mass_matrix(self, q: Array) -> Array:
        return np.array(pin.crba(self.model, self._data, q)).reshape(len(q), len(q))

    def link_poses(self, q: Array) -> dict[str, Array]:
        """The 4×4 pose of every link in the world."""
        data = self.model.createData()
        pin.framesForwardKinematics(self.model, data, np.asarray(q, dtype=float))
        return {link: np.array(data.oMf[i].homogeneous) for link, i in self._frames.items()}

    def world_axes(self, q: Array) -> Array:
        """The direction of each joint's axis in the world."""
        data = self.model.createData()
        pin.forwardKinematics(self.model, data, np.asarray(q, dtype=float))
        return np.array([data.oMi[j + 1].rotation @ axis for j, axis in enumerate(self.axes)])

    def mount(self, link: str) -> tuple[int, Array]:
        """Pinocchio's number for the body that `link` is part of, and the link's pose on it."""
        frame = self.model.frames[self._frames[link]]
        return frame.parentJoint, np.array(frame.placement.homogeneous)

    def postures(self, around: Array, count: int = 64) -> Array:
        """The same random positions every time: within the limits, and half a turn or 1 m."""
        travel = np.where(self.prismatic, 1.0, math.pi)
        middle = around.clip(self.lower, self.upper)
        low, high = np.maximum(middle - travel, self.lower), np.minimum(middle + travel, self.upper)
        return np.random.default_rng(0).uniform(low, high, (count, len(around)))


def _model(robot: ElementTree.Element) -> pin.Model:
    # Pinocchio keeps a continuous joint as cosine and sine, which cannot count turns.
    for joint in robot.findall("joint[@type='continuous']"):
        joint.set("type", "revolute")
        for limit in joint.findall("limit"):
            limit.attrib.update(lower=str(-NO_LIMIT), upper=str(NO_LIMIT))
    return pin.buildModelFromXML(ElementTree.tostring(robot, encoding="unicode"))


def _limit(values: Array) -> Array:
    return np.where(np.abs(values) < NO_LIMIT, values, np.copysign(math.inf, values))
