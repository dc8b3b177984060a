"""The inertia of the motors' rotors, which PyBullet does not have, as efforts on their joints."""

import numpy as np

from hybrid_mpc_ros.mechanics import Mechanism
from hybrid_mpc_ros.utils.arrays import Array


class Rotors:
    """Each takes armature · acceleration from its motor's effort.

    The last step's acceleration would be unstable for a rotor that outweighs its link. So the next
    one is predicted, for the same forces from outside as in the last step.
    """

    def __init__(self, mechanism: Mechanism) -> None:
        self._mechanism, self._armature = mechanism, mechanism.armature[mechanism.motors]
        self._last: tuple[Array, Array] | None = None

    def passed_on(self, efforts: Array, x: Array, dt: float) -> Array:
        """What reaches the links of the motors' `efforts`, in the step from the state `x`."""
        mechanism, motors = self._mechanism, self._mechanism.motors
        q, v = mechanism.layout.split(x)
        mobility = np.linalg.inv(mechanism.mass_matrix(q))[np.ix_(motors, motors)]
        if self._last is None:
            outside = -mechanism.gravity_effort(q)[motors]
        else:
            speeds, before = self._last
            of_links = np.linalg.inv(mobility) - np.diag(self._armature)
            outside = of_links @ (v[motors] - speeds) / dt - before
        passed: Array = efforts - self._armature * (mobility @ (efforts + outside))
        self._last = v[motors].copy(), passed
        return passed
