"""Choose and build a scenario's plant."""

from hybrid_mpc_ros.errors import InputError, unknown
from hybrid_mpc_ros.plants.build import Build
from hybrid_mpc_ros.plants.mismatch import Mismatch
from hybrid_mpc_ros.plants.plant import Plant
from hybrid_mpc_ros.plants.stepper import StepperPlant
from hybrid_mpc_ros.scenario import Scenario

PLANTS = ("pybullet", "stepper")


def make_plant(
    scenario: Scenario, kind: str | None = None, mismatch: Mismatch | None = None, gui: bool = False
) -> Plant:
    """One of `PLANTS` (default: the scenario's), at the scenario's start. Close it after use."""
    kind = kind or scenario.settings.simulation.plant
    if kind not in PLANTS:
        raise InputError(unknown("plant", kind, PLANTS))
    build = Build.of(mismatch)
    if kind == "stepper":
        if gui:
            raise InputError("only the plant pybullet has a window")
        return StepperPlant(scenario, build)
    from hybrid_mpc_ros.plants.bullet import BulletPlant

    return BulletPlant(scenario, build, gui)
