"""To compare a saved file with what was read from it."""

from pathlib import Path

RELEASES = Path(__file__).parent / "fixtures" / "releases"
BY_NAME = "objects", "frames", "terms"


def keys_in(data, prefix=""):
    """As interfaces.json writes them: without list indices and the names that a user gives."""
    if isinstance(data, list):
        return {key for entry in data for key in keys_in(entry, prefix)}
    if not isinstance(data, dict):
        return set()
    found = {prefix + key for key in data}
    for key, value in data.items():
        found |= keys_in(list(value.values()) if key in BY_NAME else value, f"{prefix}{key}.")
    return found


def holds(read, written):
    """Whether every value of `written` is in `read`, at the same place."""
    if isinstance(written, dict):
        read = read[0] if isinstance(read, list) else read  # One shape stands for a list of one.
        return all(holds(read[key], value) for key, value in written.items())
    if isinstance(written, list):
        return len(read) == len(written) and all(map(holds, read, written))
    return read == (float(written) if isinstance(read, float) else written)
