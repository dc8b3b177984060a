"""A run as an animated GIF: the robot with its plan, beside the tracking so far."""

from collections.abc import Callable
from pathlib import Path
from typing import NamedTuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.collections import LineCollection
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from PIL import Image

from hybrid_mpc_ros.control import Controller
from hybrid_mpc_ros.experiments.log import RunLog
from hybrid_mpc_ros.experiments.terms import term_traces
from hybrid_mpc_ros.plotting import panels
from hybrid_mpc_ros.plotting.robot_drawing import RobotDrawing
from hybrid_mpc_ros.scenario import Scenario
from hybrid_mpc_ros.scenario.tracked import targets_of, unit_of
from hybrid_mpc_ros.scene.overlay import COLOURS, LABELS, Overlay, OverlayBuilder
from hybrid_mpc_ros.scene.visuals import BLUE
from hybrid_mpc_ros.utils.arrays import Array, Series

_FRAME_TIME = 0.06
_MOST_FRAMES = 600


class _Frame(NamedTuple):
    t: float
    q: Array
    overlay: Overlay


class Animation:
    """Give `add_frame` to `simulate` as its `on_sample`, and `save` the animation afterwards."""

    def __init__(self, scenario: Scenario) -> None:
        self._scenario = scenario
        self._overlays = OverlayBuilder(scenario)
        self._drawing = RobotDrawing(scenario.mechanism, scenario._terrain)
        self._interval = max(_FRAME_TIME, scenario.settings.simulation.duration / _MOST_FRAMES)
        self._frames: list[_Frame] = []

    def __len__(self) -> int:
        return len(self._frames)

    def add_frame(self, t: float, x: Array, controller: Controller) -> None:
        if not self._frames or t - self._frames[-1].t > self._interval - 1e-9:
            overlay = self._overlays.build(
                controller.plan, controller._signals, t, controller.exploration
            ).raised(controller._floor_height)
            self._frames.append(_Frame(t, self._scenario.mechanism.split(x)[0], overlay))

    def save(
        self, log: RunLog, path: Path, progress: Callable[[float], None] = lambda done: None
    ) -> None:
        """Write the GIF, which plays at the speed of the run. `progress` counts the frames."""
        images = []
        with panels.styled_figure(8.4, 3.4) as figure:
            canvas = FigureCanvasAgg(figure)
            stage, plot, actual = self._lay_out(figure, log)
            [trace] = plot.plot([], [], color=BLUE)
            canvas.draw()
            background = canvas.copy_from_bbox(figure.bbox)
            for frame in self._frames:
                canvas.restore_region(background)
                trace.set_data(log.times[log.times <= frame.t], actual[log.times <= frame.t])
                plot.draw_artist(trace)
                self._paint(stage, frame)
                images.append(Image.fromarray(np.array(canvas.buffer_rgba())[..., :3]))
                progress(len(images))
        spans = np.diff([frame.t for frame in self._frames], append=self._frames[-1].t + 1)
        _write_gif(images, spans, path)

    def _lay_out(self, figure: Figure, log: RunLog) -> tuple[Axes, Axes, Array]:
        """Draw what all frames share. Return the stage, the plot and the values for the plot."""
        figure.set_layout_engine("none")
        stage = figure.add_axes((0, 0.01, 0.47, 0.86))
        self._drawing.frame(
            stage, np.array([frame.q for frame in self._frames]), 0.08, follows=True
        )
        self._limits = np.array([stage.get_xlim(), stage.get_ylim()])
        key = [Line2D([], [], color=COLOURS[part], label=text) for part, text in LABELS.items()]
        figure.legend(handles=key, loc=(0.015, 0.875), ncols=4, handlelength=1, columnspacing=1)

        title, actual, wanted = _plotted(self._scenario, log)
        plot = figure.add_axes((0.535, 0.15, 0.45, 0.725))
        panels.plot_tracking(plot, title, Series(log.times, actual), wanted)
        plot.lines[0].set_visible(False)  # It has set the scale, and grows with the frames.
        panels.mark_times(plot, log.disturbances)
        plot.set_xlabel("Time (s)")
        return stage, plot, actual

    def _paint(self, stage: Axes, frame: _Frame) -> None:
        """Put one frame on the canvas, and leave the stage empty for the next."""
        across, up = self._limits + self._drawing.shift(frame.q)[:, None]
        stage.set(xlim=across, ylim=up)
        self._drawing.draw(stage, frame.q)
        project, overlay = self._drawing.project, frame.overlay
        for part, width in ("targets", 2), ("paths", 1.5), ("ways", 1.5), ("forces", 2.5):
            lines = list(project(getattr(overlay, part)))
            stage.add_collection(LineCollection(lines, colors=[COLOURS[part]], linewidths=width))
        x, y = project(overlay.touches).T
        stage.scatter(x, y, s=9, color=COLOURS["touches"], linewidths=0)
        x, y = project(overlay.candidates).T
        stage.scatter(x, y, s=16, color=overlay.candidate_colours, linewidths=0)
        for artist in list(stage.collections):
            stage.draw_artist(artist)
            artist.remove()


def _plotted(scenario: Scenario, log: RunLog) -> tuple[str, Array, Series | None]:
    """The title, values and targets of the main coordinate, the first term or the largest force."""
    reference = log.reference or scenario.problem.reference
    for name in targets_of(scenario):
        column, targets = reference.names.index(name), reference.at(log.times)
        actual = scenario.beside_targets(log.x, targets)[:, column]
        return f"{name} ({unit_of(scenario, name)})", actual, Series(log.times, targets[:, column])
    if not scenario._script.stages and (traces := term_traces(scenario, log)):
        name = next(iter(traces))
        title = f"The error of {name} ({scenario._task.unit(name)})".removesuffix(" ()")
        return title, traces[name].errors, None
    mechanism = scenario.mechanism
    own = [any(map(mechanism.is_driven, contact.links)) for contact in mechanism.contacts]
    forces = log.impulses[:, own] / log.spans(scenario.problem.grid.sample_time)[:, None]
    return "The robot's largest contact force (N)", forces.max(axis=1, initial=0.0), None


def _write_gif(images: list[Image.Image], spans: Array, path: Path) -> None:
    # With one palette and no dithering, the file holds only what changes between two frames.
    palette = _palette(images[:: -max(1, len(images) // 6)])
    first, *rest = (image.quantize(palette=palette, dither=Image.Dither.NONE) for image in images)
    durations = (1e3 * spans).round().tolist()
    first.save(path, save_all=True, append_images=rest, duration=durations, loop=0, optimize=True)


def _palette(images: list[Image.Image]) -> Image.Image:
    """The commonest colours that differ visibly. An average would lose those of thin lines."""
    pixels = np.vstack([np.asarray(image) for image in images]).reshape(-1, 3).astype(int)
    _, first, counts = np.unique(pixels @ (1, 2**8, 2**16), return_index=True, return_counts=True)
    left = pixels[first[np.argsort(-counts)]]
    chosen: list[Array] = []
    while len(left) and len(chosen) < 127:
        chosen.append(left[0])
        left = left[np.abs(left - left[0]).max(axis=1) > 14]
    palette = Image.new("P", (1, 1))
    palette.putpalette(np.array(chosen, dtype=np.uint8).tobytes())
    return palette
