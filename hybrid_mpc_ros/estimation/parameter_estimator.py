"""The model's parameters, from one momentum balance at a time.

A regularised fit finds the contact forces. Where it finds one, the true gap is zero, which gives
the offset. The balance then updates a Kalman filter on the other parameters θ:

    residual = H θ + Σ Jᵀ f + noise

The forces f are unknown inputs, but for the friction μ fₙ of a contact that slips.
"""

from typing import NamedTuple

import numpy as np

from hybrid_mpc_ros.drives import Drive
from hybrid_mpc_ros.estimation.balance import Balance, Surfaces
from hybrid_mpc_ros.estimation.noise import GATE, IMPACT, exceeds_gate
from hybrid_mpc_ros.estimation.prior import MODEL_ERROR, MOTOR_ERROR, effort_scale, parameter_prior
from hybrid_mpc_ros.estimation.settings import EstimationSettings
from hybrid_mpc_ros.estimation.window import Window
from hybrid_mpc_ros.mechanics.corrections import CREEP, TERMS
from hybrid_mpc_ros.utils.arrays import Array, Mask

OFFSET_GAIN = 0.7
"""The share of its error that an offset loses in a window: 97% in a touch of three."""
TIMING_JITTER = 0.002
"""Seconds. The standard deviation of the time at which a command starts to act."""
SLIP_SPEED = 0.03
"""Nondimensional. Shapes that are 1% off seem to slip this fast while they roll briskly."""
UNKNOWN = 1e4
"""A nondimensional standard deviation that stands for no knowledge. Its square keeps 8 digits."""
_DRY, _INERTIA = TERMS.index("dry_friction"), TERMS.index("inertia")


class _Measurement(NamedTuple):
    regressors: Array
    innovation: Array
    noise: Array
    mass: Array
    acceleration_variance: Array


class ParameterEstimator:
    """θ is each contact's extra friction, the coefficients on `effort_terms`, and the lag in s.

    It shares no memory with its caller, and so may run on a thread of its own.
    """

    def __init__(self, drive: Drive, settings: EstimationSettings) -> None:
        assert drive.robot.mechanism is not None
        self._mechanism = mechanism = drive.robot.mechanism
        self._surfaces = Surfaces(mechanism, settings.max_offset)
        self._prior = parameter_prior(drive.robot, mechanism)
        self._least_noise = effort_scale(drive.robot, mechanism) * MOTOR_ERROR / 2
        self._least_noise[mechanism.motors] *= UNKNOWN / MOTOR_ERROR if drive.is_servo else 1
        indices = np.arange(len(self._prior.deviation))
        self._columns = indices[len(mechanism.contacts) : -1].reshape(len(TERMS), -1)
        self.reset(np.zeros(len(indices)))

    def reset(self, mean: Array) -> None:
        """Start from the prior whose mean is `mean`."""
        self._mean = self._values = mean
        self._covariance = np.diag(self._prior.deviation**2)

    def update(self, window: Window, offsets: Array) -> tuple[Array, Array]:
        """Take in a window. It gives by how much to raise the present `offsets`, and θ."""
        mechanism, surfaces, owner = self._mechanism, self._surfaces, self._surfaces.owner
        balance, (q, v) = surfaces.balance(window), mechanism.layout.split(window.states)
        # A jump or a frozen sensor: no impact is as large, or the motion is not the velocities'.
        scale, change = mechanism.scales.velocity, np.ptp(v, axis=0)
        variance = window.velocity_variance + ((CREEP * scale + change) / GATE) ** 2
        jumped = exceeds_gate(change**2, (IMPACT * scale) ** 2)
        if (jumped | exceeds_gate(balance.disagreement**2, variance)).any():
            return np.zeros(len(offsets)), self._values
        measurement = self._measure(window, balance)
        gaps, directions = np.array(list(map(surfaces.gaps, q))), surfaces.directions(balance.q)
        # A tap may come and go between two samples.
        gaps = gaps.min(axis=0) - np.abs(np.diff(gaps, axis=0)).max(axis=0) / 2
        clearance = gaps - offsets[owner]
        near = gaps < surfaces.max_offset[owner]
        near[surfaces.feet] = (clearance < surfaces.max_offset[owner])[surfaces.feet]
        forces = self._normal_forces(measurement, directions, near, clearance)
        for s in np.flatnonzero(near):  # A force too small to be seen may act all the same.
            self._add_surface(measurement, owner[s], forces[s], directions[s], window)
        self._kalman_update(measurement, window.duration)
        steps, loaded = np.full(len(offsets), np.inf), np.bincount(owner, forces, len(offsets)) > 0
        np.minimum.at(steps, owner, clearance)
        return np.where(loaded, OFFSET_GAIN * np.maximum(steps, 0), 0), self._values

    def _measure(self, window: Window, balance: Balance) -> _Measurement:
        """The balance as if nothing touched. Where a joint may stick, its friction is noise."""
        mechanism, terms, stated = self._mechanism, balance.terms, self._mechanism.dry_friction
        creep = np.where(stated, SLIP_SPEED, 2 * CREEP) * mechanism.scales.velocity
        v = mechanism.layout.v(window.states)
        may_stick = ~_keeps_moving(v, creep, window.velocity_variance)
        terms[may_stick & (stated > 0), _DRY] = 0
        regressors = np.zeros((len(terms), len(self._values)))
        regressors[np.arange(len(terms)), self._columns] = terms.T
        regressors[mechanism.motors, -1] = -window.effort_rate
        innovation = balance.residual - regressors @ self._values - stated * terms[:, _DRY]
        deviation = self._least_noise + 2 * MOTOR_ERROR * np.abs(balance.motors)
        deviation += TIMING_JITTER * np.abs(regressors[:, -1]) + MODEL_ERROR * stated
        # Static friction is biased. As noise it would shrink an object's, which no motor sets.
        static = np.where(mechanism.moves_with_motors, 2, UNKNOWN) * may_stick
        deviation += static * np.abs(stated + self._values[self._columns[_DRY]])
        mass = balance.mass + np.diag(self._values[self._columns[_INERTIA]])
        variance = 2 * window.velocity_variance / window.duration**2
        noise = mass * variance @ mass + np.diag(deviation**2)
        return _Measurement(regressors, innovation, noise, mass, variance)

    def _normal_forces(
        self, measurement: _Measurement, directions: Array, near: Mask, clearance: Array
    ) -> Array:
        """Of each surface in N, or zero unless the force of its owner is outside the gate."""
        surfaces, forces, owner = self._surfaces, np.zeros(len(near)), self._surfaces.owner[near]
        if not near.any():
            return forces
        whiten = np.linalg.inv(np.linalg.cholesky(self._innovation_covariance(measurement)))
        edges = surfaces.cone_edges(directions, near) @ whiten.T
        wanted, rows = whiten @ measurement.innovation, edges.reshape(-1, len(whiten))
        # Of two surfaces that would do, the one that is nearer to touching takes the force.
        distance = np.abs(clearance[near]) / surfaces.max_offset[owner]
        amounts = surfaces.fit_forces(wanted, rows, np.repeat(2 * MODEL_ERROR * distance, 4))
        efforts = (amounts[:, None] * rows).reshape(edges.shape).sum(axis=1)
        squares = np.square((owner[:, None] == owner) @ efforts).sum(axis=1)
        significant = exceeds_gate(squares) & (squares > np.square(wanted - amounts @ rows).sum())
        forces[near] = amounts.reshape(-1, 4).sum(axis=1) * significant
        return forces

    def _add_surface(
        self, measurement: _Measurement, owner: int, force: float, directions: Array, window: Window
    ) -> None:
        """Add a surface's unknown forces to the noise and, if it slips, its μ to the regressors."""
        scales, v = self._mechanism.scales, self._mechanism.layout.v(window.states)
        unknown = UNKNOWN * scales.impulse / scales.time
        inputs, slip = unknown * directions, directions[1:] @ v.mean(axis=0)
        if force and self._surfaces.friction[owner] and slip.any():
            along = slip @ directions[1:] / np.linalg.norm(slip)
            variance = along**2 @ window.velocity_variance
            if _keeps_moving(v @ along, SLIP_SPEED * scales.speed, variance):
                friction = self._surfaces.friction[owner] + self._values[owner]
                inputs[0] = unknown * (directions[0] - friction * along)
                # It may have stuck between two samples, so its friction is uncertain by half.
                inputs[1:] = friction * force / 2 * directions[1:]
                measurement.regressors[:, owner] -= force * along
        measurement.noise[:] += inputs.T @ inputs

    def _innovation_covariance(self, measurement: _Measurement) -> Array:
        regressors = measurement.regressors
        return measurement.noise + regressors @ self._covariance @ regressors.T

    def _kalman_update(self, measurement: _Measurement, duration: float) -> None:
        """Update θ, with (GATE / d)⁴ of the gain for an innovation of size d > GATE, and forget."""
        prior, (regressors, innovation, _, mass, variance) = self._prior, measurement
        # Noise in a regressor would shrink the inertia. So the acceleration's regressor is what
        # the innovation makes most likely, and counts only outside the gate.
        weighted = np.linalg.solve(self._innovation_covariance(measurement), innovation)
        inertia = np.arange(len(mass)), self._columns[_INERTIA]
        adjusted = regressors[inertia] + variance * (mass @ weighted)
        regressors[inertia] = adjusted * exceeds_gate(adjusted**2, variance)
        weight = np.linalg.inv(self._innovation_covariance(measurement))
        shared, kept = self._covariance @ regressors.T, np.exp(-duration / prior.memory)
        gain = shared @ weight / max(float(innovation @ weight @ innovation) / GATE**2, 1) ** 2
        values = self._mean + kept * (self._values + gain @ innovation - self._mean)
        bounds = np.minimum(prior.lowest, self._mean), np.maximum(prior.highest, self._mean)
        self._values, updated = values.clip(*bounds), self._covariance - gain @ shared.T
        self._covariance = (updated + updated.T) * np.multiply.outer(kept / 2, kept)
        self._covariance.flat[:: len(kept) + 1] += (1 - kept**2) * prior.deviation**2


def _keeps_moving(v: Array, creep: Array | float, variance: Array) -> Mask:
    """Whether each column of `v` stays beyond `creep` on one side, by more than its noise."""
    margin = (v * np.sign(v[0])).min(axis=0) - creep
    return (margin > 0) & exceeds_gate(margin**2, variance)
