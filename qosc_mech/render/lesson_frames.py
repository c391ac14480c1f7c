"""This module draws the frames of a lesson's video.

A lesson is a scene with a list of steps, like slides. Each lesson step plays a span of a run under a caption,
and may sweep some parameters from one value to another meanwhile. A timeline is a simulation that is computed
in equal time steps, and its page is the span of time that the plots show at once.
"""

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

_MIN_PAGE_STEPS = 900  # enough time steps for smooth curves
_SWEEP_PAGE_STEPS = 360  # fewer, since a sweep simulates a new run for every frame
_TIME_STEPS_PER_FRAME = 4  # enough that rounding each frame's time to a time step is not seen


def max_page_steps(machine: Machine) -> int:
    """Return the most time steps in a page, such that a timeline can store the page and a sixteenth more."""
    return 16 * max_stored_steps(machine) // 17


def step_panel_names(step: LessonStep, default_names: Sequence[str]) -> list[str]:
    """Return the panels that a lesson step asks for, or else the default ones. An unknown name raises."""
    with prefix_errors(f"step[{step.index}]"):
        return [match_choice(name, PANELS, "panels") for name in step.panels or default_names]


def lesson_step_frames(
    step: LessonStep, frame_count: int, size: tuple[int, int], theme: Theme, panels: Sequence[str]
) -> Iterator[Surface]:
    """Yield frames that are evenly spaced over a lesson step's span of time. A single frame shows its end.

    In a sweep, each frame shows the run that its own parameter values would have given from the start.
    """
    start_time, end_time = step.time_span

    def set_up_camera(source: SceneSource, wanted_page_steps: int) -> tuple[Camera, Timeline]:
        """Return a camera on a new run of the scene `source`, and the timeline of that run."""
        machine = Machine(source.setup)
        page_duration = max(end_time, machine.duration)
        page_steps = min(wanted_page_steps, max_page_steps(machine))
        timeline = Timeline(machine, run_preview(machine.setup), page_duration, page_steps)
        text = _frame_text(step, source)
        viewing = ViewOptions(first_trace_kind=step.traces, sweep_ends=step.sweep_end_setups)
        return Camera(timeline, size, theme, panels, text, viewing), timeline

    camera, timeline = set_up_camera(step.source, _page_steps_for_even_motion(step, frame_count))
    for index in range(frame_count):
        fraction = index / (frame_count - 1) if frame_count > 1 else 1.0
        progress.report(f"Filming step {step.index + 1}", fraction)
        if step.sweep:
            # The run behind each frame is kept from warning and from reporting its own progress.
            with redirect_warnings(), progress.watched_by(None):
                swept_source = step.source.with_changes(step.swept_parameters(fraction))
                camera, timeline = set_up_camera(swept_source, _SWEEP_PAGE_STEPS)
        time = start_time + fraction * (end_time - start_time)
        yield camera.draw_frame(round(time / timeline.step_duration))


def _page_steps_for_even_motion(step: LessonStep, frame_count: int) -> int:
    """Return how many time steps a page needs, so that several lie between one frame and the next."""
    start_time, end_time = step.time_span
    if end_time == start_time:
        return _MIN_PAGE_STEPS
    page_duration = max(end_time, step.source.setup.duration)
    page_steps = math.ceil(_TIME_STEPS_PER_FRAME * frame_count * page_duration / (end_time - start_time))
    return max(page_steps, _MIN_PAGE_STEPS)


def _frame_text(step: LessonStep, source: SceneSource) -> FrameText:
    """Return the words around a lesson step's panels, with the parameter values of the scene `source`."""
    values = number_reader_for(source.document).parameters
    return FrameText(
        title=step.lesson.setup.title,
        parameters={name: values[name] for name in step.sliders},
        caption=step.caption_for(source),
        step_label=f"{step.index + 1} of {step.step_count}",
    )
