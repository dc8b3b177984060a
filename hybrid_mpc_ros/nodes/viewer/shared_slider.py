"""A slider that both the user and the controller move."""

from collections.abc import Callable
from typing import Any

import viser


class SharedSlider:
    """`on_move(value)` hears the user's moves, on viser's threads."""

    def __init__(
        self, handle: viser.GuiSliderHandle[float], on_move: Callable[[float], None]
    ) -> None:
        self.handle, self._on_move, self._known = handle, on_move, handle.value
        handle.on_update(self._on_update)

    def show(self, value: float) -> None:
        """Move to the controller's `value`, and widen the slider if that lies beyond its ends."""
        slider = self.handle
        # viser sets the value some time before it calls back, and a move in between would be lost.
        if slider.value == self._known and abs(value - self._known) > slider.step / 2:
            slider.min, slider.max = min(slider.min, value), max(slider.max, value)
            slider.value = self._known = value  # type: ignore[misc]

    def _on_update(self, event: viser.GuiEvent[Any]) -> None:
        if event.client is not None:  # Else it was moved from here.
            self._on_move(value := self.handle.value)
            self._known = value
