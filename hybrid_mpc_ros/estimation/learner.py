"""What a momentum balance teaches: the joints' efforts, friction, and offsets that are too low.

While the balance shows a force in a contact's friction cone, its true gap is zero.
"""

import math
from dataclasses import dataclass

import numpy as np

from hybrid_mpc_ros.drives import Drive
from hybrid_mpc_ros.estimation.balance import Balance, Surfaces, cone_edges, explain
from hybrid_mpc_ros.estimation.efforts import EffortEstimator
from hybrid_mpc_ros.estimation.settings import EstimationSettings
from hybrid_mpc_ros.mechanics.corrections import CREEP, TERMS
from hybrid_mpc_ros.utils.arrays import Array, Mask

SIGNIFICANT = 3.0
"""Standard deviations from which a force is believed."""
OFFSET_GAIN, FRICTION_GAIN = 0.7, 0.2
"""The share of its error that an estimate loses with each balance."""
FRICTION_RANGE = 0.3, 1.3
"""The bounds on a friction coefficient, as factors on the scenario's."""
UNKNOWN = 1e4
"""A standard deviation, in scales, that stands for no knowledge at all."""
_DRY = TERMS.index("dry_friction")


@dataclass(frozen=True, eq=False)
class Evidence:
    """From one state to another."""

    start: Array
    end: Array
    duration: float
    u: Array
    earlier_u: Array
    """The mean efforts, and those of a sample before."""
    gaps: list[Array]
    """Of each surface, in each sample."""
    offsets: Array
    velocity_variance: Array


class Learner:
    """It runs on a thread of its own, and shares nothing with the control thread."""

    def __init__(self, drive: Drive, settings: EstimationSettings, period: float) -> None:
        assert drive.robot.mechanism is not None
        self._mechanism = mechanism = drive.robot.mechanism
        self._settings, self._period = settings, period
        self._surfaces, scales = Surfaces(mechanism, settings.max_offset), mechanism.scales
        self._scale = np.diag(mechanism.mass_matrix(mechanism.home)) * scales.velocity / scales.time
        self._scale[mechanism.motors] = drive.robot.usual_effort
        self._servoed = np.isin(np.arange(len(self._scale)), mechanism.motors) & drive.is_servo
        self.forget()

    def forget(self) -> None:
        self.friction = self._surfaces.friction.copy()
        self.efforts = EffortEstimator(self._mechanism, self._scale)

    def weigh(self, evidence: Evidence) -> Array:
        """Update `friction` and `efforts`, and say by how much to raise each offset."""
        surfaces, duration = self._surfaces, evidence.duration
        self._evidence, self._offsets = evidence, evidence.offsets.copy()
        rate = np.zeros(len(self._scale))
        rate[self._mechanism.motors] = (evidence.u - evidence.earlier_u) / self._period
        balance = surfaces.balance(evidence.start, evidence.end, evidence.u, duration)
        if self._has_jumped(balance):
            return np.zeros(len(self._offsets))
        regressors = self.efforts.regressors(balance, rate)
        unmodelled, covariance = self.efforts.predict(regressors)
        error = (
            balance.residual - unmodelled - self._mechanism.dry_friction * balance.terms[:, _DRY]
        )
        covariance += self._noise(balance, rate)
        # A tap may come and go between two samples.
        seen = np.array(evidence.gaps)
        gaps = seen.min(axis=0) - 0.5 * np.abs(np.diff(seen, axis=0)).max(axis=0)
        near = gaps < surfaces.reach[surfaces.owner]
        pushing = np.zeros(len(gaps), dtype=bool)
        if near.any():
            pushing[near] = self._learn_contacts(balance, error, covariance, gaps, near)
        # A force too light to be believed must not pass for the joints' own efforts either.
        touching = pushing | (gaps < (self._offsets + 0.1 * surfaces.reach)[surfaces.owner])
        free = balance.directions[touching].reshape(-1, len(error))
        force = UNKNOWN * self._mechanism.scales.impulse / self._mechanism.scales.time
        self.efforts.update(regressors, error, covariance + force**2 * free.T @ free, duration)
        return self._offsets - evidence.offsets

    def _has_jumped(self, balance: Balance) -> bool:
        """Whether positions and velocities disagree, as after a reset or with a frozen sensor."""
        speed = (
            np.abs(balance.acceleration) * balance.duration + 0.1 * self._mechanism.scales.velocity
        )
        allowed = balance.duration * (speed + 4 * np.sqrt(self._evidence.velocity_variance))
        return bool((np.abs(balance.jump) > allowed).any())

    def _noise(self, balance: Balance, effort_rate: Array) -> Array:
        """The covariance of all in a balance that no estimate can explain."""
        mechanism = self._mechanism
        creep = CREEP * mechanism.scales.velocity * np.where(mechanism.dry_friction, 0.1, 2.0)
        creep += 2 * np.sqrt(self._evidence.velocity_variance)
        may_stick = np.abs(balance.v) < creep + np.abs(balance.acceleration) * balance.duration
        dry = mechanism.dry_friction + self.efforts.coefficients.reshape(len(TERMS), -1)[_DRY]
        deviation = (
            self._scale * np.where(self._servoed, UNKNOWN, 0.005)
            + 0.02 * np.abs(balance.motors)
            + 0.2 * self._period * np.abs(effort_rate)
            + 2 * dry * may_stick
        )
        sensing = balance.mass * (2 * self._evidence.velocity_variance / balance.duration**2)
        return sensing @ balance.mass + np.diag(deviation**2)

    def _learn_contacts(
        self, balance: Balance, error: Array, covariance: Array, gaps: Array, near: Mask
    ) -> Mask:
        """Correct offsets and friction, and say which of the `near` surfaces push."""
        surfaces, owner = self._surfaces, self._surfaces.owner[near]
        whiten = np.linalg.inv(np.linalg.cholesky(covariance))
        directions, error = balance.directions[near] @ whiten.T, whiten @ error
        edges = cone_edges(directions, surfaces.friction[owner])
        apart = np.abs(gaps[near] - self._offsets[owner]) / surfaces.reach[owner]
        amounts, left = explain(
            error, edges.reshape(-1, len(error)), np.repeat(0.02 + 0.3 * apart, 4)
        )
        pushes = np.einsum("se,sev->sv", amounts.reshape(-1, 4), edges)
        pushing = np.zeros(len(owner), dtype=bool)
        for c in set(owner.tolist()):
            own = owner == c
            push = pushes[own].sum(axis=0)
            if push @ push > max(SIGNIFICANT**2, left @ left):
                pushing |= own
                if self._settings.offsets:
                    self._offsets[c] += OFFSET_GAIN * max(
                        gaps[near][own].min() - self._offsets[c], 0
                    )
        for c in set(owner[pushing].tolist()):
            own = owner == c
            if self._settings.friction and surfaces.friction[c]:
                strongest = np.flatnonzero(own)[np.abs(pushes[own]).sum(axis=1).argmax()]
                others = directions[pushing & ~own].reshape(-1, len(error))
                tangents = balance.directions[near][strongest, 1:]
                change = balance.acceleration * balance.duration / 2
                slips = tangents @ (balance.v - change), tangents @ (balance.v + change)
                self._learn_friction(c, directions[strongest], others, slips, error)
        return pushing

    def _learn_friction(
        self, c: int, directions: Array, others: Array, slips: tuple[Array, Array], push: Array
    ) -> None:
        """A contact that slips all the while shows its coefficient, as the ratio of two forces."""
        slip, speed = slips[0] + slips[1], min(math.hypot(*slip) for slip in slips)
        if speed < 0.3 * CREEP * self._mechanism.scales.speed or slips[0] @ slips[1] <= 0:
            return
        forces = np.vstack([directions[0], -slip @ directions[1:] / math.hypot(*slip), others])
        square = forces @ forces.T
        covariance = np.linalg.inv(square + 1e-9 * square.trace() * np.eye(len(forces)))
        (normal, along), covariance = (covariance @ forces @ push)[:2], covariance[:2, :2]
        if along > 0 and normal > SIGNIFICANT * math.sqrt(covariance.trace()):
            ratio = np.clip(
                along / normal, *np.multiply(FRICTION_RANGE, self._surfaces.friction[c])
            )
            self.friction[c] += FRICTION_GAIN * (ratio - self.friction[c])
