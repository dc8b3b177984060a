"""The part of the panel for tuning: what each term costs now, and a slider for its weight."""

import math
from collections.abc import Callable, Mapping
from html import escape

import numpy as np
import viser

from hybrid_mpc_ros.nodes.viewer.shared_slider import SharedSlider
from hybrid_mpc_ros.scenario import Scenario
from hybrid_mpc_ros.utils.message_fields import TermReading

DECADES = 2.0
"""How far a slider goes to either side of the scenario's weight, in powers of ten."""
MOST_COSTS = 8
_BAR = (
    '<div style="display:flex;justify-content:space-between;white-space:nowrap;overflow:hidden;'
    'background:linear-gradient(90deg,#cfe0f5 {share:.0%},#0000 0)"><span>{name}</span>'
    "<span>{cost:.3g}</span></div>"
)


class TermPanel:
    """`on_weight(term, rows)` is called from viser's threads."""

    def __init__(
        self, gui: viser.GuiApi, scenario: Scenario, on_weight: Callable[[str, list[float]], None]
    ) -> None:
        task, self._on_weight = scenario._task, on_weight
        self._weights = {name: rows for name, rows in task.weights.items() if rows.any()}
        stated = [name for name in scenario.settings.terms if name in self._weights]
        self._sliders: dict[str, SharedSlider] = {}
        with gui.add_folder("Costs and weights", expand_by_default=bool(stated)):
            self._costs = gui.add_html("")
            for name in stated:
                self._add_slider(gui, name)
            with gui.add_folder("Joints and coordinates", expand_by_default=not stated):
                for name in (name for name in self._weights if name not in stated):
                    self._add_slider(gui, name)
            self._yaml = gui.add_html("")

    def show_costs(self, readings: Mapping[str, TermReading]) -> None:
        """The largest ones, in a box of fixed height, so that no slider moves under the mouse."""
        largest = sorted(readings, key=lambda name: -readings[name].cost)[:MOST_COSTS]
        total = sum(each.cost for each in readings.values()) or 1.0
        rows = "".join(
            _BAR.format(name=escape(k), cost=readings[k].cost, share=readings[k].cost / total)
            for k in largest
        )
        height = 1.6 * (min(len(self._weights), MOST_COSTS) + 1)
        self._costs.content = (
            f'<div style="padding:0 12px;font-size:13px;line-height:1.6;height:{height:g}em">'
            f"<b>Cost for each second</b>{rows}</div>"
        )

    def show_weights(self, readings: Mapping[str, TermReading]) -> None:
        """Move the sliders to the weights that the controller has."""
        for name, slider in self._sliders.items():
            if name in readings and readings[name].weight > 0:
                slider.show(round(math.log10(readings[name].weight), 2))

    def show_tuning(self, text: str) -> None:
        self._yaml.content = bool(text) * (
            '<div style="padding:0 12px 8px;font-size:13px"><b>For your scenario file</b>'
            f'<pre style="user-select:all;white-space:pre-wrap">{escape(text)}</pre></div>'
        )

    def disable(self) -> None:
        for slider in self._sliders.values():
            slider.handle.disabled = True

    def _add_slider(self, gui: viser.GuiApi, name: str) -> None:
        rows = self._weights[name]
        power = round(math.log10(rows.max()), 2)
        low, high = math.floor(power - DECADES), math.ceil(power + DECADES)
        hint = f"The weight of {name}, as a power of ten"
        slider = gui.add_slider(f"lg {name}", low, high, 0.01, power, hint=hint)

        def on_move(power: float) -> None:
            weight = 10.0 ** float(np.clip(power, slider.min, slider.max))
            self._on_weight(name, [float(f"{row:.3g}") for row in weight * rows / rows.max()])

        self._sliders[name] = SharedSlider(slider, on_move)
