"""One free body's pose and twist, from readings as trackers send them."""

import math

from hybrid_mpc_ros.estimation.noise import GATE
from hybrid_mpc_ros.estimation.pose_filter import CONFIRMATION_TIME, PoseFilter
from hybrid_mpc_ros.estimation.settings import JointStateSettings
from hybrid_mpc_ros.estimation.stamps import StampCheck
from hybrid_mpc_ros.mechanics import Mechanism
from hybrid_mpc_ros.mechanics.free_bodies import FloatingBody, FreeBody, PlanarBody, to_se3
from hybrid_mpc_ros.utils.arrays import Array

RETURN_SHARE = 0.75
"""Of its tolerances, within which an object is back in its plane. So noise does not toggle it."""
NO_HEIGHT = 1e-4
"""In m. A z within this is a zero, which a transform or a 32-bit number has rounded."""
OVERDUE, LEAST_WAIT = 2.5, 0.06
"""A pose is overdue after this many of the longest recent intervals, but no sooner than these
seconds. A quadruped that walks on extrapolated odometry for four times as long often falls."""
INTERVAL_MEMORY = 10.0
"""Seconds for which a long interval is remembered. Over a poor network they come more often."""


class BodyReadings:
    """The filtered pose of `body`, and what speaks against using it."""

    def __init__(self, body: FreeBody, mechanism: Mechanism, settings: JointStateSettings) -> None:
        self._body, self._settings, self._is_base = body, settings, body is mechanism.base
        # A robot that balances cannot wait to learn whether its odometry has really jumped.
        wait = 0.0 if self._is_base else CONFIRMATION_TIME
        self.filter = PoseFilter(mechanism.scales, settings.pose_timeout, wait)
        self.stamps = StampCheck(settings.pose_timeout)
        self.received = -math.inf
        self._off_plane, self._interval = "", 0.0

    def update(self, pose: Array, twist: Array | None, received: float, delay: float) -> None:
        self.filter.update(pose, received - delay, twist)
        if 0 < (interval := received - self.received) <= self._settings.pose_timeout:
            self._interval = max(interval, self._interval * math.exp(-interval / INTERVAL_MEMORY))
        self.received = received
        if isinstance(self._body, PlanarBody) and not self._is_base:
            seen = pose if self.filter.is_unconfirmed else self.filter.pose
            self._off_plane = self._check_plane(
                self._body, seen, has_height=abs(pose[2]) > NO_HEIGHT
            )

    def is_overdue(self, now: float) -> bool:
        """Whether the next pose has taken far longer than those before."""
        return now - self.received > max(OVERDUE * (self._interval or math.inf), LEAST_WAIT)

    @property
    def objection(self) -> str:
        """Why a pose that is fresh cannot be used, if it cannot."""
        if self.filter.is_unconfirmed and not self._off_plane:
            return f"the pose of {self._body.link} has jumped, and is not yet confirmed"
        return self._off_plane

    def write(self, q: Array, v: Array, time: float) -> None:
        """Put the pose and the twist at `time` into the positions `q` and the velocities `v`."""
        pose, twist = self.filter.at(time)
        self._body.place(q, pose)
        self._body.move(q, v, twist)

    def write_unknown(self, q: Array, v: Array) -> None:
        q[self._body.span] = v[self._body.span] = math.nan
        if isinstance(self._body, FloatingBody):
            q[self._body.w] = math.nan

    def _check_plane(self, body: PlanarBody, pose: Array, has_height: bool) -> str:
        """A tracker that works in two dimensions leaves z at zero, and has no height."""
        frame = body.plane.actInv(to_se3(pose) * body.offset.inverse())
        height = float(frame.translation[2]) if has_height else 0.0
        tilt = math.acos(min(max(frame.rotation[2, 2], -1.0), 1.0))
        variance = self.filter.noise.variance.tolist()
        noise = GATE * math.sqrt(max(variance[:3])), GATE * math.sqrt(max(variance[3:]))
        share = RETURN_SHARE if self._off_plane else 1.0
        if abs(height) > share * (self._settings.max_lift + noise[0]):
            side = "above" if height > 0 else "below"
            return f"{body.link} is {abs(height):.2g} m {side} its plane, beyond safety.max_lift"
        if tilt > share * (self._settings.max_tilt + noise[1]):
            return f"{body.link} is tilted by {tilt:.2g} rad from its plane, beyond safety.max_tilt"
        return ""
