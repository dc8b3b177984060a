"""The words in which every log, page and figure tells of unlisted collisions."""

from collections.abc import Sequence

from hybrid_mpc_ros.plants.collisions import Collision

MOST_NAMED = 3
"""How many pairs a warning names. A robot that falls over has dozens."""


def describe(collision: Collision) -> str:
    """The pair, the time and the force."""
    (first, second), force = collision.between, collision.peak_force
    if force == 0:
        return f"{first} and {second} overlapped at {collision.time:.2f} s ({force_text(force)})"
    return f"{first} and {second} at {collision.time:.2f} s, with up to {force_text(force)}"


def force_text(force: float) -> str:
    """Zero is the stepper's, because PyBullet only reports pairs that push."""
    if force == 0:
        return "the stepper measures no force"
    return f"{force:.0f} N" if force >= 100 else f"{force:.3g} N"


def advice(avoided: bool) -> str:
    """What to try. `avoided` is the scenario's `collisions.avoid`."""
    apart = "raise collisions.margin or slow the motion" if avoided else "turn on collisions.avoid"
    return (
        f"list a pair in contacts if it should touch, {apart} if it should not, "
        "or add it to collisions.ignore if only its shapes are too large"
    )


def warning(collisions: Sequence[Collision], avoided: bool) -> str:
    """One line for one or more collisions, the hardest first, with what to try."""
    hardest = sorted(collisions, key=lambda collision: -collision.peak_force)
    parts = [describe(collision) for collision in hardest[:MOST_NAMED]]
    if len(hardest) > MOST_NAMED:
        parts.append(f"and {len(hardest) - MOST_NAMED} more")
    return f"unlisted collision{'s' * (len(hardest) > 1)}: {'; '.join([*parts, advice(avoided)])}"
