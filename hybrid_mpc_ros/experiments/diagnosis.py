"""What went wrong in a run, with what to try."""

from collections.abc import Iterator

import numpy as np

from hybrid_mpc_ros.experiments.log import RunLog
from hybrid_mpc_ros.mechanics import Mechanism
from hybrid_mpc_ros.plants import collision_text
from hybrid_mpc_ros.plants.collisions import collisions_in
from hybrid_mpc_ros.scenario import Scenario
from hybrid_mpc_ros.utils.arrays import Array, Mask

RUNAWAY = 300.0
"""In scales, and at least in SI units, a speed that no working mechanism reaches."""
MANY = 0.02
"""The share of the samples from which failed or late ones are warned of."""
AT_TARGET = 0.02
"""In scales, an error for which an object need not be touched."""


def runaway(mechanism: Mechanism, x: Array) -> Mask:
    """For a state or each row of states, which velocities have blown up."""
    highest = RUNAWAY * np.maximum(mechanism.scales.velocity, 1.0)
    return ~(np.abs(mechanism.layout.v(x)) < highest)


def blow_up(scenario: Scenario, log: RunLog) -> str:
    """When and where the state blew up, if it did."""
    samples, velocities = np.nonzero(
        runaway(scenario.mechanism, log.x.reshape(-1, scenario.robot.states))
    )
    if not len(samples):
        return ""
    name, time = scenario.mechanism.velocities[velocities[0]], log.times[samples[0]]
    speed = abs(scenario.mechanism.split(log.x[samples[0]])[1][velocities[0]])
    return (
        f"the state blew up at {time:g} s, where {name} moves at {speed:.3g}; "
        "see what `hybrid-mpc check` warns of, or shorten simulation.step"
    )


def find_warnings(scenario: Scenario, log: RunLog) -> Iterator[str]:
    samples = len(log.times)
    if collisions := collisions_in(log.events):
        yield collision_text.warning(collisions, scenario.settings.collisions.avoid)
    yield from log.warnings
    if log.stopped:
        yield f"the task was given up {log.stopped}"
    if (failed := np.count_nonzero(~log.ok)) > MANY * samples:
        yield (
            f"{failed} of {samples} solves failed; see what `hybrid-mpc check` warns of, "
            "or try a shorter horizon, more intervals or a higher controller.damping"
        )
    if (late := np.count_nonzero(log.late) + log.dropped) > 5 * MANY * samples:
        yield f"{late} samples were late or dropped; lower the rate, or use fewer intervals"
    if samples and (untouched := _untouched(scenario, log)):
        explore = "" if scenario.settings.controller.explore else "set `controller.explore: true`, "
        yield (
            f"the robot never touched what moves {', '.join(untouched)}; {explore}start it nearer "
            "and on the side to push from, check `contacts`, or lengthen the horizon"
        )


def _untouched(scenario: Scenario, log: RunLog) -> list[str]:
    """The weighted coordinates that are off their target, of objects that nothing driven met."""
    mechanism, reference = scenario.mechanism, log.reference or scenario.problem.reference
    # An object counts as reached through another too, but not through the ground.
    pushed = (c for c, row in zip(mechanism.contacts, log.impulses.T, strict=True) if row.any())
    pairs = [{mechanism.tree_of(link) for link in contact.links} - {None} for contact in pushed]
    reached: set[int | None] = set(mechanism.trees[mechanism.motors].tolist())
    for _ in pairs:
        reached = reached.union(*(pair for pair in pairs if pair & reached))
    errors = np.abs(scenario.errors(log.x, reference.at(log.times))).max(axis=0)
    return [
        coordinate.name
        for coordinate, error in zip(scenario.tracked, errors, strict=True)
        if coordinate.weight
        and coordinate.tree not in {None, *reached}
        and error > AT_TARGET * coordinate.scale
    ]
