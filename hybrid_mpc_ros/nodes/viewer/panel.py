"""The panel beside the 3D scene: status, plots, target sliders and the simulator's buttons."""

import math
from collections import deque
from collections.abc import Callable, Mapping, Sequence
from html import escape

import numpy as np
import viser

from hybrid_mpc_ros.mechanics.link_coordinates import link_of
from hybrid_mpc_ros.nodes.viewer.shared_slider import SharedSlider
from hybrid_mpc_ros.nodes.viewer.steering_panel import SteeringPanel
from hybrid_mpc_ros.nodes.viewer.term_panel import TermPanel
from hybrid_mpc_ros.plants import collision_text
from hybrid_mpc_ros.plants.collisions import Collision
from hybrid_mpc_ros.scenario import Scenario
from hybrid_mpc_ros.scenario.tracked import targets_of, unit_of
from hybrid_mpc_ros.scene import visuals
from hybrid_mpc_ros.scene.overlay import COLOURS, LABELS
from hybrid_mpc_ros.tasks.steering import lacking
from hybrid_mpc_ros.utils.arrays import Array

HISTORY = 300
"""How many points a plot shows."""
_ON_LOAD = """
document.title = this.alt;
for (const kind of ["input", "keydown"]) {
  window.addEventListener(kind, (event) => {
    if (event.target.matches?.(".mantine-NumberInput-input")) event.stopPropagation();
  }, true);
}
"""
"""viser sends a number at each key, so 1 on the way to 10. This leaves its box only the browser's
`change` event, which comes on Enter or on leaving the box."""


class Panel:
    """`on_target(joint, position)` and the other two are called from viser's threads."""

    def __init__(
        self,
        server: viser.ViserServer,
        scenario: Scenario,
        kicked: str,
        on_target: Callable[[str, float], None],
        on_kick: Callable[[], None],
        on_weight: Callable[[str, list[float]], None],
    ) -> None:
        self._gui = gui = server.gui
        self._scenario, self._on_target = scenario, on_target
        gui.configure_theme(
            control_layout="fixed", control_width="large", show_logo=False, show_share_button=False
        )
        gui.set_panel_label(scenario.name)
        # These come first, so that no line that is added can move them off the screen.
        self.reset = gui.add_button("Reset the simulation", disabled=True)
        self.kick = gui.add_button(f"Kick {kicked}", disabled=True)
        self.kick.on_click(lambda _: on_kick())
        self.pause = gui.add_checkbox("Pause", False, disabled=True)
        self.steering = None if lacking(scenario._task) else SteeringPanel(gui, scenario)
        names, targets = scenario.problem.reference.names, targets_of(scenario)
        joints = [name for name in targets if name in scenario.joints]
        self._sliders = {names.index(joint): self._add_slider(joint) for joint in joints}
        if bodies := sorted({link_of(k) for k in scenario.steerable if k not in scenario.joints}):
            hint = (
                f"Drag the arrows and rings in the scene to move the goal of {', '.join(bodies)}."
            )
            gui.add_html(_block(escape(hint)))
        self._status = gui.add_html("")
        self.show_status({"controller": "not heard yet"})
        self._history: deque[tuple[float, Array, Array]] = deque(maxlen=HISTORY)
        self._plots = {names.index(name): self._add_plot(name) for name in targets}
        self.terms = TermPanel(gui, scenario, on_weight)
        has_covers = bool(scenario._collisions.covers)
        self.covers = gui.add_checkbox("Collision cover", False, disabled=not has_covers)
        legend = {text: COLOURS[part] for part, text in LABELS.items()}
        if scenario.settings.controller.explore:
            legend |= {
                "way round": COLOURS["ways"],
                "good side": visuals.BLUE,
                "poor side": visuals.RED,
            }
        key = (f'<span style="color:{_css(c)}">●</span>&nbsp;{text}' for text, c in legend.items())
        gui.add_html(_block(" &nbsp; ".join(key)))
        self._collisions = gui.add_html("")  # Last, because it grows.
        # viser has no call for the page's title or for a script. The name stays text, in `alt`.
        title = escape(f"{scenario.name} · hybrid MPC")
        gui.add_html(f'<img hidden src="data:," alt="{title}" onerror="{escape(_ON_LOAD)}">')

    def show_targets(self, targets: Array) -> None:
        for i, slider in self._sliders.items():
            slider.show(float(targets[i]))

    def show_pause(self, is_paused: bool) -> None:
        self.pause.value = is_paused  # type: ignore[misc]

    def show_end(self, lines: Mapping[str, str]) -> None:
        self.show_status(lines)
        self.terms.disable()
        if self.steering is not None:
            self.steering.disable()
        for control in (
            self.reset,
            self.kick,
            self.pause,
            *(s.handle for s in self._sliders.values()),
        ):
            control.disabled = True

    def show_status(self, lines: Mapping[str, str]) -> None:
        # A row that wrapped now and then would move the slider and the button under the mouse.
        row = '<div style="white-space:nowrap;overflow:hidden;text-overflow:ellipsis" title="{1}">'
        row += "<b>{0}</b> {1}</div>"
        rows = (row.format(escape(label), escape(text)) for label, text in lines.items())
        self._status.content = _block("".join(rows))

    def show_collisions(self, collisions: Sequence[Collision]) -> None:
        """Each unlisted pair that has touched, and what to try."""
        lines = [f"Unlisted collision: {collision_text.describe(each)}" for each in collisions]
        lines.append(f"To try: {collision_text.advice(self._scenario.settings.collisions.avoid)}.")
        rows = "".join(f"<div>{escape(line)}</div>" for line in lines)
        alert = f'<div role="alert" style="color:{_css(visuals.RED)}">{rows}</div>'
        self._collisions.content = _block(alert) if collisions else ""

    def remember(self, t: float, actual: Array, wanted: Array) -> None:
        """Add a point to the plots: the values of all coordinates, and their references."""
        while self._history and t <= self._history[-1][0]:  # A new start, or slow motion.
            self._history.pop()
        self._history.append((t, actual, wanted))

    def show_plots(self) -> None:
        if self._history:
            times, actual, wanted = map(np.array, zip(*self._history, strict=True))
            for i, plot in self._plots.items():
                plot.data = times, actual[:, i], wanted[:, i]

    def _add_plot(self, name: str) -> viser.GuiUplotHandle:
        series = (
            viser.uplot.Series(label="time (s)"),
            viser.uplot.Series(label="actual", stroke=_css(visuals.BLUE), width=2),
            viser.uplot.Series(
                label="reference", stroke=_css(COLOURS["targets"]), width=2, dash=(6, 4)
            ),
        )
        return self._gui.add_uplot(
            (np.array([0.0, 1.0]), *np.full((2, 2), np.nan)),
            series,
            title=f"{name} ({unit_of(self._scenario, name)})",
            scales={"x": viser.uplot.Scale(time=False)},
            axes=(
                viser.uplot.Axis(label="time (s)", size=28, labelSize=18),
                viser.uplot.Axis(size=64),
            ),
            legend=viser.uplot.Legend(show=False),
            padding=(12, 12, 0, 0),
            height=230 if len(targets_of(self._scenario)) == 1 else 150,
        )

    def _add_slider(self, joint: str) -> SharedSlider:
        """Over half a turn or the scenario's own targets, whichever is more, within the limits."""
        scenario, j = self._scenario, self._scenario.joints.index(joint)
        reference, mechanism = scenario.problem.reference, scenario.mechanism
        own = np.r_[reference.at(np.r_[0, reference.knots])[:, j], mechanism.home[j]]
        reach = 0.5 * mechanism.scales.length if mechanism.prismatic[j] else math.pi
        span = min(own.min(), own[0] - reach), max(own.max(), own[0] + reach)
        limited = np.clip(span, scenario.limits.lower[j], scenario.limits.upper[j])
        digits = 2 - math.floor(math.log10(reach))
        low, high, start = np.round([*limited, np.clip(own[0], *limited)], digits).tolist()
        label = "Target" if len(targets_of(scenario)) == 1 else f"Target {joint}"
        slider = self._gui.add_slider(
            label, low, high, 10.0**-digits, start, hint=f"Move the target of {joint}"
        )
        ends = scenario.limits.lower[j], scenario.limits.upper[j]  # The box takes any number.
        return SharedSlider(slider, lambda to: self._on_target(joint, float(np.clip(to, *ends))))


def _css(colour: visuals.Colour) -> str:
    return "#" + "".join(f"{round(255 * channel):02x}" for channel in colour)


def _block(html: str) -> str:
    return f'<div style="padding:0 12px 8px;font-size:13px;line-height:1.6">{html}</div>'
