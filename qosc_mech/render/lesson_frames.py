"""The frames of a lesson: its steps one after another, each under its caption."""

import math
from collections.abc import Iterator, Sequence

from pygame import Surface

from qosc_mech import progress
from qosc_mech.errors import match_choice, prefix_errors, redirect_warnings
from qosc_mech.plots.theme import Theme
from qosc_mech.render.camera import Camera, FrameText
from qosc_mech.render.panel import ViewOptions
from qosc_mech.render.panels import PANELS
from qosc_mech.scene.lesson import LessonStep
from qosc_mech.scene.reading import number_reader_for
from qosc_mech.scene.source import SceneSource
from qosc_mech.simulation.machine import Machine
from qosc_mech.simulation.preview import run_preview
from qosc_mech.simulation.timeline import Timeline, max_stored_steps

_FEWEST_STEPS = 900
_SWEPT_STEPS = 360  # in a page


def step_panel_names(step: LessonStep, otherwise: Sequence[str]) -> list[str]:
    with prefix_errors(f"step[{step.index}]"):
        return [match_choice(name, PANELS, "panels") for name in step.panels or otherwise]


def lesson_step_frames(
    step: LessonStep, count: int, size: tuple[int, int], theme: Theme, panels: Sequence[str]
) -> Iterator[Surface]:
    """A parameter that glides gives each frame the run that it would have made from the start."""
    first, last = step.time_span

    def camera_on(source: SceneSource, fewest: int) -> tuple[Camera, Timeline]:
        machine = Machine(source.setup)
        page = max(last, machine.duration)
        steps = min(fewest, 16 * max_stored_steps(machine) // 17)
        timeline = Timeline(machine, run_preview(machine.setup), page, steps)
        values = number_reader_for(source.document).parameters
        words = FrameText(
            step.lesson.setup.title,
            "",
            {name: values[name] for name in step.sliders},
            step.caption_for(source),
            f"{step.index + 1} of {step.step_count}",
        )
        return Camera(
            timeline,
            size,
            theme,
            panels,
            words,
            ViewOptions(first_trace_kind=step.traces, sweep_ends=step.sweep_end_setups),
        ), timeline

    # So many steps that rounding each frame to one of them is not seen.
    whole = math.ceil(4 * count * max(last, step.source.setup.duration) / ((last - first) or math.inf))
    camera, timeline = camera_on(step.source, max(whole, _FEWEST_STEPS))
    for index in range(count):
        share = index / max(count - 1, 1) if count > 1 else 1.0
        progress.report(f"Filming step {step.index + 1}", share)
        if step.sweep:
            with redirect_warnings(), progress.watched_by(None):
                camera, timeline = camera_on(
                    step.source.with_changes(step.swept_parameters(share)), _SWEPT_STEPS
                )
        yield camera.draw_frame(round((first + share * (last - first)) / timeline.step_duration))
