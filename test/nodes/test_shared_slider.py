"""A slider that the controller moves too, in a real page."""

import threading

import viser

from hybrid_mpc_ros.nodes.viewer.shared_slider import SharedSlider


def test_a_move_is_not_lost_to_the_controllers_old_value(tab):
    server = viser.ViserServer(host="127.0.0.1", port=0, verbose=False)
    moves, moved = [], threading.Event()
    handle = server.gui.add_slider("weight", 0.0, 5.0, 0.01, 1.0)

    @handle.on_update
    async def _(event):  # It runs after the value is set, and before the slider's own callback.
        if event.client is not None:
            slider.show(1.0)

    slider = SharedSlider(handle, lambda value: (moves.append(value), moved.set()))
    try:
        tab.page.goto(f"http://127.0.0.1:{server.get_port()}")
        tab.page.locator("input.mantine-NumberInput-input").fill("3")
        assert moved.wait(90)
        assert moves == [3]
    finally:
        server.stop()
