"""Keep a legged robot standing, or let it lie down, from its joint states alone.

At the rate of an MPC, a joint's spring that is stable in the air is too soft to carry the robot.
So the body is balanced through the feet. Taken as planted, they give its error e and velocity v.
Their forces are those, within friction, that come nearest to the acceleration

    a = −v / T + e / (3 T²)

where T is the braking time. The same law on each joint's own inertia steadies a foot that slips.
If the feet cannot stop the body where they stand, they are all moved under it in one low hop.
"""

import math
from collections import deque

import numpy as np

from hybrid_mpc_ros.drives import hop
from hybrid_mpc_ros.drives.drive import Drive
from hybrid_mpc_ros.drives.legs import FOOT_HEIGHT, HEIGHT_STEP
from hybrid_mpc_ros.mechanics.contact_forces import friction_edges, nonnegative_fit
from hybrid_mpc_ros.utils.arrays import Array

SETTLING_TIME = 0.4
"""In time scales, about a step: the time constant with which the legs go to their stance."""
PRELOAD = 0.1
"""The share of its even load that each foot keeps, so that it stays planted."""
FRICTION_SHARE = 0.7
"""Of the model's friction, for a floor that is more slippery."""
HEIGHT_WEIGHT, TURN_WEIGHT = 3.0, 2.0
"""How much more the body's height and orientation count than its place, in scales, when the feet
cannot give all three."""
RIDGE = 0.1
"""Shares the load evenly among the feet."""
LEAST_LOAD = 0.6
"""Legs in the air stretch until the law asks for no force. Under this share of the weight, they
carry nothing: no model is that much too heavy."""
LOAD_TIME = 0.5
"""In time scales. The load is averaged over this, which is longer than a flight phase."""
LOWERING_SPEED = 0.2
"""In speed scales: 0.1 m/s on a small quadruped."""
FADING_TIME = 1.5
"""In time scales, over which all but the damping goes to zero in the lowest posture."""


class Stance:
    """One hold of a robot with legs, from the state `x` on, with a command for each `period` s."""

    def __init__(self, drive: Drive, x: Array, period: float, braking_time: float) -> None:
        robot = drive.robot
        assert robot.legs is not None
        self._drive, self._legs, self._mechanism = drive, robot.legs, robot.legs.mechanism
        self._period, self._braking_time = period, braking_time
        self._step = period / self._mechanism.scales.time
        self._q, self._posture = robot.layout.q(x).copy(), x[robot.motors]
        self._speeds = x[robot.motor_speeds]
        """Without states, those that count until a hop is decided on and begun."""
        sizes = self._mechanism.scales.position[robot.motors]
        distances = np.linalg.norm((self._legs.postures - self._posture) / sizes, axis=1)
        self._level = float(distances.argmin())
        self._load = self._strength = 1.0
        turns = ~self._mechanism.prismatic[self._legs.carried]
        self._most = self._legs.gravity / np.where(turns, self._mechanism.scales.length / 2, 1)
        """1 g, at the body's middle or its ends. More would throw it off the floor."""
        self._flight: deque[Array] = deque()
        self._since_hop, self._takes_off, self._hops = math.inf, False, 0

    @property
    def is_unloaded(self) -> bool:
        """Whether the feet have carried next to nothing for a while."""
        return self._load < LEAST_LOAD

    @property
    def tilt(self) -> float:
        """The body's, in rad, if the feet are on the floor."""
        return self._legs.tilt(self._q)

    def lower(self) -> bool:
        """Take one sample's step towards lying on the floor, and say whether that is reached."""
        self._level = max(self._level - LOWERING_SPEED * self._step / HEIGHT_STEP, 0.0)
        if not self._level:
            self._strength = max(self._strength - self._step / FADING_TIME, 0.0)
        return not self._strength

    def command(self, x: Array | None) -> Array:
        """For the state `x`. Without one, the joints are taken to follow their setpoints."""
        robot, legs = self._drive.robot, self._legs
        q, joints = self._q, len(robot.joints)
        if x is None:
            q[robot.motors], v = self._posture, self._speeds
        else:
            q[:joints], v = x[:joints], x[robot.motor_speeds]
        self._since_hop += self._step
        self._speeds = v if self._takes_off else 0 * v
        if self._flight:
            return self._swing(v)
        stance = legs.posture(self._level)
        self._posture = stance + (self._posture - stance) * math.exp(-self._step / SETTLING_TIME)
        # Only on a rail is the height a joint's, so that a flight is known.
        clearance = legs.geometry(q)[0].min() if self._mechanism.base is None else 0.0
        self._q = q = legs.on_floor(q)
        spring = self._strength * (self._posture - q[robot.motors]) / (3 * self._braking_time**2)
        acceleration = spring - v / self._braking_time
        gravity, rows = self._mechanism.gravity_effort(q), legs.geometry(q)[1]
        if clearance > FOOT_HEIGHT * self._mechanism.scales.length:
            return self._command(gravity[robot.motors], acceleration, x is None)
        to_body, motion = legs.planted(rows)
        wanted, velocity = to_body @ acceleration, to_body @ v
        if not self._takes_off and self._since_hop < hop.DURATION:
            # Legs that still swing would be read as the body's motion.
            wanted = hop.LANDING_PUSH * legs.gravity * legs.up
        wanted = wanted.clip(-self._most, self._most)
        effort, reached = self._balance(self._strength * gravity, rows, motion, wanted)
        if x is None:
            tips = hop.leans(legs, velocity, to_body @ (q[robot.motors] - stance))
        else:
            tips = hop.tips(legs, velocity, wanted, reached)
        if self._since_hop > hop.CALM_TIME:
            self._hops = 0
        if tips and self._level and self._since_hop > hop.HOP_PERIOD and self._hops < hop.MOST_HOPS:
            self._hops += 1
            self._since_hop, self._takes_off, self._speeds = 0.0, True, v
        if self._takes_off and self._since_hop + self._step / 2 > hop.PUSH_TIME:
            self._flight.extend(hop.flight(legs, q, self._level, velocity, self._period))
            self._takes_off = False
            return self._swing(v)
        if self._takes_off:
            wanted += legs.up * (legs.gravity - legs.up @ wanted)
            effort = self._balance(gravity, rows, motion, wanted)[0]
        if self._mechanism.base is not None:
            load = 1 + legs.up @ to_body @ spring / legs.gravity
            self._load += (load - self._load) * min(self._step / LOAD_TIME, 1.0)
        return self._command(effort, acceleration, x is None)

    def _command(self, effort: Array, acceleration: Array, is_blind: bool) -> Array:
        """The joints go to the posture by an effort for `acceleration`, or else by setpoints."""
        drive, robot = self._drive, self._drive.robot
        state = robot.layout.at_rest(self._q)
        if is_blind or drive.is_servo:
            return drive.hold(self._posture, effort, state)
        # A drive's stiff springs would work against the balance while the feet cannot slide.
        effort = effort + robot.motor_inertia(state) @ acceleration
        return drive.hold(self._q[robot.motors], effort, state)

    def _swing(self, v: Array) -> Array:
        """A sample of the flight. In free fall, the joints need no effort against gravity."""
        drive, state = self._drive, self._drive.robot.layout.at_rest(self._q)
        position, speed, acceleration, self._posture = self._flight.popleft()
        if not drive.has_feedback:
            # Stiffer than a hold, for rotors and friction that the model lacks. It is too short
            # for a delay to make it oscillate.
            error, time = position - self._q[drive.robot.motors], self._braking_time / 2
            acceleration += (error / (2 * time) + speed - v) / time
        effort = drive.robot.motor_inertia(state) @ acceleration
        mean_speed = (self._posture - position) / self._period
        return drive.hold((position + self._posture) / 2, effort, state, mean_speed)

    def _balance(
        self, gravity: Array, rows: Array, motion: Array, wanted: Array
    ) -> tuple[Array, Array]:
        """The motors' efforts for the body's acceleration nearest to `wanted`, and that one.

        `motion` leads from the body's velocities to all, and `rows` are the feet's Jacobians.
        """
        legs, mechanism, carried = self._legs, self._mechanism, self._legs.carried
        load = gravity - self._strength * PRELOAD * legs.weight * rows[:, 0].mean(axis=0)
        inertia = mechanism.mass_matrix(self._q) @ motion
        mobility = np.linalg.pinv(inertia[carried])
        edges = friction_edges(rows, FRICTION_SHARE * legs.friction)
        linear = 1 + (HEIGHT_WEIGHT - 1) * np.abs(legs.up)
        angular = TURN_WEIGHT * mechanism.scales.length
        weights = (
            np.where(mechanism.prismatic[carried], linear, angular) * legs.weight / legs.gravity
        )
        matrix = weights[:, None] * mobility @ edges[:, carried].T
        forces = nonnegative_fit(matrix, weights * (wanted + mobility @ load[carried]), RIDGE)
        load -= forces @ edges
        reached = -mobility @ load[carried]
        return (load + inertia @ reached)[mechanism.motors], reached
