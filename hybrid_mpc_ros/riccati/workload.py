"""About how long an iteration takes, from the sizes alone. Schedules use it in place of a clock."""

from hybrid_mpc_ros.qpcc.packed import Pattern


def iteration_seconds(pattern: Pattern) -> float:
    """The estimated seconds of one Newton step on a problem of this pattern."""
    return pattern.stages * stage_seconds(pattern.variables)


def stage_seconds(size: int) -> float:
    """The estimated seconds that a stage of `size` variables adds to a Newton step.

    It is a fit to one core with AVX2, for stages of 15 to 115 variables.
    """
    return 1e-9 * (50 * size + 1.4 * size**2)
