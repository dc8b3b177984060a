"""Single outliers of one coordinate, found by comparing its position with its velocity.

Between two readings a coordinate moves at a mean velocity that lies between theirs, also through
an impact. A wrong position or a wrong velocity breaks that. The arithmetic is on plain numbers,
since it runs for each joint of each message.
"""

import math

from hybrid_mpc_ros.estimation.noise import GATE, IMPACT, MEMORY, WARM_UP

LEAST_JUMP = 0.003
"""Nondimensional. A smaller error of a position moves a link's end by about a millimetre."""
SURE_JUMP = 0.05
"""Nondimensional. A larger one is no encoder's noise."""
LEAST_STEP = 0.25
"""Nondimensional. A smaller error of a velocity is as harmless, over a sample of 10 ms."""
LEAST_SHARE = 0.1
"""Of a step in velocity, that must show in the mean velocity. So an impact in the last tenth of
the time between two readings waits for the next."""
OVERSPEED = 2.0
"""Times its limit. A joint is not believed at once when it jumps to such a speed."""


class OutlierGate:
    """For a coordinate with the scales `length` and `speed`, and its `speed_limit` if it has one.

    A reading that is dropped gives way to what the other half of that reading says. What the next
    reading confirms is believed, so a real jump is late by one reading.
    """

    def __init__(self, length: float, speed: float, speed_limit: float = math.inf) -> None:
        length, speed, speed_limit = float(length), float(speed), float(speed_limit)
        self._least_jump, self._sure_jump = LEAST_JUMP * length, SURE_JUMP * length
        self._least_step = LEAST_STEP * speed
        self._largest_step = min(GATE * IMPACT * speed, OVERSPEED * speed_limit)
        self._jump_variance = self._step_variance = 0.0
        self._count = 0
        self._read_velocity = 0.0
        self._disagreed = self._was_too_fast = False

    def refutes(self, motion: float, velocity: float, dt: float) -> bool:
        """Whether a second impossible `velocity` in a row shows too little in the `motion`.

        `check` would take it as confirmed. It is as good as none, for as long as that lasts.
        """
        self._was_too_fast, was_too_fast = abs(velocity) > self._largest_step, self._was_too_fast
        return was_too_fast and self._was_too_fast and motion / velocity < LEAST_SHARE * dt

    def check(
        self, motion: float, before: float, velocity: float, dt: float
    ) -> tuple[float, float]:
        """The motion and the velocity to believe.

        The reading is `motion` away from the position that was believed `dt` seconds ago, when the
        velocity was `before`.
        """
        step, last_read, self._read_velocity = velocity - before, self._read_velocity, velocity
        ahead = motion - before * dt
        self._count += 1
        weight = 1 / self._count if self._count < MEMORY else 1 / MEMORY
        if abs(ahead) <= self._least_jump and abs(step) <= self._least_step:  # As nearly always.
            self._jump_variance += weight * (ahead * ahead - self._jump_variance)
            self._step_variance += weight * (step * step - self._step_variance)
            self._disagreed = False
            return motion, velocity

        jump_gate = min(max(GATE * self._jump_variance**0.5, self._least_jump), self._sure_jump)
        step_gate = max(GATE * self._step_variance**0.5, self._least_step)
        if is_warming_up := self._count <= WARM_UP:
            jump_gate, step_gate = self._sure_jump, max(step_gate, self._least_step * GATE)

        is_sudden = abs(step) > step_gate and abs(velocity - last_read) > abs(step) / 2
        # A driver that differences a wrong position sends a velocity that fits it.
        is_impossible = is_sudden and min(abs(step), abs(velocity)) > self._largest_step
        reach = 0.0 if is_impossible else step * dt
        jump = ahead - min(max(ahead, min(reach, 0.0)), max(reach, 0.0))
        disagrees = abs(jump) > jump_gate
        is_dropped = disagrees and not (self._disagreed or is_warming_up)
        self._disagreed = disagrees

        self._jump_variance += weight * (min(abs(jump), jump_gate) ** 2 - self._jump_variance)
        self._step_variance += weight * (min(abs(step), step_gate) ** 2 - self._step_variance)
        if is_warming_up:
            return motion, velocity
        if is_dropped:
            velocity = before if is_sudden else velocity
            return (before + velocity) / 2 * dt, velocity
        if is_impossible or (is_sudden and (disagrees or ahead / step < LEAST_SHARE * dt)):
            return motion, before
        return motion, velocity
