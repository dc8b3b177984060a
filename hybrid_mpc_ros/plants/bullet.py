"""The PyBullet plant: a simulator that shares no equation with the controller."""

import math
import os
import sys
from collections.abc import Iterable, Mapping, Sequence
from operator import itemgetter, mul, sub
from typing import Any

import numpy as np

from hybrid_mpc_ros.errors import InputError, RunError
from hybrid_mpc_ros.plants.build import Build
from hybrid_mpc_ros.plants.bullet_world import Part, World, load_world, pybullet
from hybrid_mpc_ros.plants.collisions import Pair
from hybrid_mpc_ros.plants.contacts import Touch
from hybrid_mpc_ros.plants.damping import steady_step
from hybrid_mpc_ros.plants.plant import Plant
from hybrid_mpc_ros.plants.rotors import Rotors
from hybrid_mpc_ros.scenario import Scenario
from hybrid_mpc_ros.scenario.objects import FLOOR
from hybrid_mpc_ros.utils.arrays import Array
from hybrid_mpc_ros.utils.streams import silenced

# The fields of one of PyBullet's contact points. Forces act on its link A.
_BODY_A, _BODY_B, _LINK_A, _LINK_B, _POSITION, _NORMAL, _NORMAL_FORCE = 1, 2, 3, 4, 5, 7, 9
_FRICTION_1, _DIRECTION_1, _FRICTION_2, _DIRECTION_2 = 10, 11, 12, 13


class BulletPlant(Plant):
    """PyBullet in steps of `simulation.step`. Contacts and unlisted pairs both collide."""

    def __init__(self, scenario: Scenario, build: Build, gui: bool = False) -> None:
        self._build, self._gui = build, gui
        self._mechanism = mechanism = build.apply(scenario.mechanism)
        has_display = sys.platform != "linux" or os.environ.get("DISPLAY")
        if gui and not has_display:
            raise InputError("--gui needs a display, and DISPLAY is not set; try --view")
        with silenced():
            self._client: int = pybullet.connect(pybullet.GUI if gui else pybullet.DIRECT)
        settings = scenario.settings
        try:
            step = min(settings.simulation.step, 1 / settings.controller.rate)
            super().__init__(scenario, steady_step(mechanism, step))
        except BaseException:
            self.close()
            raise

    @property
    def state(self) -> Array:
        x, world = self._x, self._world
        q, v = self._mechanism.split(x)
        for body, (links, places) in self._joints.items():
            joints = self._call(pybullet.getJointStates, body, links)
            q[places], v[places] = [joint[0] for joint in joints], [joint[1] for joint in joints]
        for free in self._free:
            position, quaternion = self._call(
                pybullet.getBasePositionAndOrientation, world.bases[free.link]
            )
            linear, angular = self._call(pybullet.getBaseVelocity, world.bases[free.link])
            free.place(q, np.array(position + quaternion))
            free.move(q, v, np.array(linear + angular))
        return x.copy()

    def close(self) -> None:
        # PyBullet hands the number out again, and a second close must not end its next owner.
        client, self._client = self._client, -1
        if pybullet.isConnected(client):
            with silenced():
                pybullet.disconnect(client)

    def _restart(self, x: Array) -> None:
        # Only a new world has no cached contact points, which would keep a run from repeating.
        mechanism, collisions = self._mechanism, self.scenario._collisions
        terrain = self.scenario._terrain
        other_shapes = {} if terrain is None else {FLOOR: tuple(terrain.boxes)}
        self._world = world = load_world(
            self._client, mechanism, collisions, other_shapes, self.step, self._gui
        )
        self._joints = _by_body(world, mechanism.velocities)
        self._motors = _by_body(world, mechanism.actuated)
        self._pair_of = {
            (a.body, b.body, a.link, b.link): i
            for i, pads in enumerate(world.pads)
            for a, b in (pads, pads[::-1])
        }
        self._unlisted, self._collided = collisions.pairs, dict[Pair, Touch]()
        self._frictions = [contact.friction for contact in mechanism.contacts]
        self._frictions += [collisions.settings.friction] * len(self._unlisted)
        self._free = [body for body in mechanism.free_bodies if body.link in world.bases]
        self._place(x)
        if self._build.contact_time:
            self._soften(self._build.contact_time)
        if self._gui:
            self._aim_camera(x)

    def _soften(self, time: float) -> None:
        """Give each contact a spring and a damper, as MuJoCo does for that time constant."""
        mechanism = self._mechanism
        each = zip(mechanism.contacts, mechanism.contact_masses(), self._world.pads, strict=False)
        for contact, mass, (pad, _) in each:
            spring = {"contactStiffness": 10 * mass / time**2, "contactDamping": 20 * mass / time}
            if contact not in mechanism.slidings:
                self._call(pybullet.changeDynamics, *pad, **spring)

    def _place(self, x: Array) -> None:
        self._x, world = x.copy(), self._world
        self._rotors = Rotors(self._mechanism) if self._mechanism.armature.any() else None
        q, v = self._mechanism.split(x)
        for name, joint in world.joints.items():
            at = self._mechanism.velocities.index(name)
            self._call(pybullet.resetJointState, *joint, q[at], v[at])
        for joint, at, factor, offset in world.followers:
            self._call(pybullet.resetJointState, *joint, factor * q[at] + offset, factor * v[at])
        for free in self._free:
            base, pose, twist = world.bases[free.link], free.pose(q), free.twist(q, v)
            self._call(pybullet.resetBasePositionAndOrientation, base, pose[:3], pose[3:])
            self._call(pybullet.resetBaseVelocity, base, twist[:3], twist[3:])

    def _step_ends(self, until: float) -> Iterable[float]:
        # Counted from the start, or a sample time of no whole number of steps would drift.
        done, due = round(self.time / self.step), round(until / self.step)
        return (k * self.step for k in range(done + 1, due + 1))

    def _step(self, u: Array, dt: float) -> list[Touch | None]:
        u = u if self._rotors is None else self._rotors.passed_on(u, self.state, dt)
        for body, (links, places) in self._motors.items():
            mode, forces = pybullet.TORQUE_CONTROL, u[places].tolist()
            self._call(pybullet.setJointMotorControlArray, body, links, mode, forces=forces)
        self._call(pybullet.stepSimulation)
        pushing: dict[int, list[Any]] = {}
        for point in self._call(pybullet.getContactPoints):
            if point[_NORMAL_FORCE] > 0:
                pushing.setdefault(self._pair_of[point[_BODY_A : _LINK_B + 1]], []).append(point)
        touches, listed = {i: self._touch(own, i) for i, own in pushing.items()}, len(self._sensors)
        self._collided = {self._unlisted[i - listed]: touches[i] for i in touches if i >= listed}
        return [touches.get(i) for i in range(listed)]

    def _unlisted_touches(self) -> Mapping[Pair, Touch]:
        return self._collided

    def _touch(self, points: Sequence[Any], contact: int) -> Touch:
        """The sum of one contact's points, located at the one that pushes hardest.

        It runs at every step, where plain numbers are several times faster than arrays.
        """
        pads, friction = self._world.pads[contact], self._frictions[contact]
        x = y = z = normal_force = 0.0
        for p in points:
            for size, (a, b, c) in (
                (p[_NORMAL_FORCE], p[_NORMAL]),
                (p[_FRICTION_1], p[_DIRECTION_1]),
                (p[_FRICTION_2], p[_DIRECTION_2]),
            ):
                x, y, z = x + size * a, y + size * b, z + size * c
            normal_force += p[_NORMAL_FORCE]
        main, slip_speed = max(points, key=itemgetter(_NORMAL_FORCE)), 0.0
        # Only a force on the edge of the friction cone lets a contact slide.
        if (
            math.hypot(main[_FRICTION_1], main[_FRICTION_2])
            >= 0.99 * friction * main[_NORMAL_FORCE]
        ):
            relative = list(map(sub, *(self._velocity(pad, main[_POSITION]) for pad in pads)))
            along = (sum(map(mul, relative, main[at])) for at in (_DIRECTION_1, _DIRECTION_2))
            slip_speed = math.hypot(*along)
        step = self.step if (main[_BODY_A], main[_LINK_A]) == pads[0] else -self.step
        impulse, point = np.dot(
            ((step * x, step * y, step * z), main[_POSITION]), self._world.axes.T
        )
        return Touch(normal_force * self.step, impulse, point, slip_speed)

    def _velocity(self, link: Part, point: Sequence[float]) -> tuple[float, float, float]:
        """The velocity of the point of a link that is now at `point`."""
        state = self._call(pybullet.getLinkState, *link, computeLinkVelocity=True)
        (x, y, z), (vx, vy, vz), (a, b, c) = map(sub, point, state[0]), state[6], state[7]
        return vx + b * z - c * y, vy + c * x - a * z, vz + a * y - b * x

    def _aim_camera(self, x: Array) -> None:
        poses = self._mechanism.link_poses(self._mechanism.layout.q(x))
        origins = np.array([pose[:3, 3] for pose in poses.values()]) @ self._world.axes
        distance = max(np.ptp(origins, axis=0).max(), self._mechanism.scales.length) * 1.3
        self._call(pybullet.configureDebugVisualizer, pybullet.COV_ENABLE_GUI, False)
        self._call(pybullet.resetDebugVisualizerCamera, distance, 0, -20, origins.mean(axis=0))

    def _call(self, function: Any, *args: Any, **options: Any) -> Any:
        try:
            return function(*args, **options, physicsClientId=self._client)
        except pybullet.error:
            if pybullet.isConnected(self._client):
                raise
            raise RunError("PyBullet has been closed") from None


def _by_body(world: World, names: Sequence[str]) -> dict[int, tuple[list[int], list[int]]]:
    """For each body, those of `names` that are its joints: their numbers there, and in `names`."""
    found: dict[int, tuple[list[int], list[int]]] = {}
    for place, name in enumerate(names):
        if name in world.joints:
            links, places = found.setdefault(world.joints[name].body, ([], []))
            links.append(world.joints[name].link)
            places.append(place)
    return found
