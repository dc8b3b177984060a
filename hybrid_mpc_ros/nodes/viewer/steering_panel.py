"""The part of the panel that steers a moving base: three sliders, and a button that stops it."""

import numpy as np
import viser

from hybrid_mpc_ros.scenario import Scenario
from hybrid_mpc_ros.tasks.steering import velocity_bounds

LABELS = "Forward (m/s)", "Left (m/s)", "Turn (rad/s)"


class SteeringPanel:
    def __init__(self, gui: viser.GuiApi, scenario: Scenario) -> None:
        bounds = velocity_bounds(scenario.settings.steering, scenario.mechanism.scales)
        self._ends = np.sign(bounds) * np.maximum(np.floor(20 * np.abs(bounds)), 1) / 20
        self._sliders = [
            gui.add_slider(label, lowest, highest, 0.05, 0.0)
            for label, (lowest, highest) in zip(LABELS, self._ends.T.tolist(), strict=True)
        ]
        self._button = gui.add_button("Stop")
        self._button.on_click(lambda _: self.stop())
        self._was_moving = False

    def take_command(self) -> list[float] | None:
        """What to send now. After one stop it is silent, so that goals and joysticks work."""
        typed = np.nan_to_num([slider.value for slider in self._sliders])  # The box takes any.
        velocity = typed.clip(*self._ends)
        was_moving, self._was_moving = self._was_moving, bool(velocity.any())
        return velocity.tolist() if was_moving or self._was_moving else None

    def stop(self) -> None:
        for slider in self._sliders:
            slider.value = 0.0  # type: ignore[misc]

    def release(self) -> None:
        """Stop without a word, for a goal that takes over."""
        self.stop()
        self._was_moving = False

    def disable(self) -> None:
        for control in self._button, *self._sliders:
            control.disabled = True
