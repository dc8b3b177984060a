import signal
from concurrent.futures import ThreadPoolExecutor

import casadi as ca
import pytest

from hybrid_mpc_ros.utils.interrupts import interruptible


class PressesCtrlC(ca.Callback):
    def __init__(self):
        super().__init__()
        self.construct("presses", {"enable_fd": True})

    def eval(self, arguments):
        signal.raise_signal(signal.SIGINT)
        return arguments


@pytest.fixture(autouse=True)
def as_in_a_terminal():
    previous = signal.signal(signal.SIGINT, signal.default_int_handler)
    yield
    signal.signal(signal.SIGINT, previous)


def test_ctrl_c_inside_ipopt_reaches_the_caller():
    x, function = ca.MX.sym("x"), PressesCtrlC()
    solver = ca.nlpsol("solver", "ipopt", {"x": x, "f": function(x)})
    with pytest.raises(KeyboardInterrupt), interruptible():
        solver(x0=1)
    assert signal.getsignal(signal.SIGINT) is signal.default_int_handler


def test_another_thread_and_a_handler_of_the_users_are_left_alone():
    def handler_inside():
        with interruptible():
            return signal.getsignal(signal.SIGINT)

    with ThreadPoolExecutor() as threads:
        assert threads.submit(handler_inside).result() is signal.default_int_handler
    signal.signal(signal.SIGINT, print)
    assert handler_inside() is print
