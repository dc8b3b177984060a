"""Debouncing, on steps of 1 ms: `.` is apart, `o` sticks and `-` slips."""

import numpy as np
import pytest

from hybrid_mpc_ros.plants.contacts import Debouncer, Touch


def events(steps):
    debouncer, speeds = Debouncer("a/b"), {"o": 0.0, "-": 0.5}
    touches = [Touch(1.0, np.zeros(3), np.zeros(3), speeds[s]) if s != "." else None for s in steps]
    found = (debouncer.update(k / 1000, (k + 1) / 1000, touch) for k, touch in enumerate(touches))
    return [(round(1000 * event.time), event.kind, event.impulse) for event in found if event]


@pytest.mark.parametrize(
    ("steps", "expected"),
    [
        pytest.param("." * 50, [], id="flight"),
        pytest.param("..o" + "." * 20, [(2, "make", 1), (3, "break", 1)], id="tap"),
        pytest.param("o" * 30 + "." * 19 + "o" * 30, [(0, "make", 1), (1, "stick", 2)], id="blink"),
        pytest.param(
            "-" * 30 + "o-" * 50, [(0, "make", 1), (1, "slip", 2)], id="stick-slip chatter"
        ),
        pytest.param("o.." * 30 + "." * 20, [(0, "make", 1), (88, "break", 30)], id="rattle"),
        pytest.param(
            "o" * 25 + "-" * 25 + "." * 25 + "o",
            [(0, "make", 1), (1, "stick", 2), (25, "slip", 26), (50, "break", 50), (75, "make", 1)],
            id="two contacts",
        ),
    ],
)
def test_events_read_as_a_log(steps, expected):
    assert events(steps) == expected
