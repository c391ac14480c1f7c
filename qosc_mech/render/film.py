"""The frames of a lesson: its steps one after another, each under its caption."""

import math
from collections.abc import Iterator, Sequence

from pygame import Surface

from qosc_mech import progress
from qosc_mech.errors import blaming, choose, warnings_to
from qosc_mech.render.camera import Camera, Words
from qosc_mech.render.panel import Viewing
from qosc_mech.render.panels import PANELS
from qosc_mech.render.theme import Theme
from qosc_mech.scene.lesson import Step
from qosc_mech.scene.reading import numbers_of
from qosc_mech.scene.source import Source
from qosc_mech.simulation.machine import Machine
from qosc_mech.simulation.preview import preview
from qosc_mech.simulation.timeline import Timeline, steps_that_fit

_FEWEST_STEPS, _SWEPT_STEPS = 900, 360  # in a page


def panels_of(step: Step, otherwise: Sequence[str]) -> list[str]:
    with blaming(f"step[{step.index}]"):
        return [choose(name, PANELS, "panels") for name in step.panels or otherwise]


def frames_of(
    step: Step, count: int, size: tuple[int, int], theme: Theme, panels: Sequence[str]
) -> Iterator[Surface]:
    """A parameter that glides gives each frame the run that it would have made from the start."""
    first, last = step.span

    def camera_on(source: Source, fewest: int) -> tuple[Camera, Timeline]:
        machine = Machine(source.setup)
        page = max(last, machine.duration)
        steps = min(fewest, 16 * steps_that_fit(machine) // 17)
        timeline = Timeline(machine, preview(machine.setup), page, steps)
        values = numbers_of(source.document).parameters
        words = Words(
            step.lesson.setup.title,
            "",
            {name: values[name] for name in step.sliders},
            step.caption_for(source),
            f"{step.index + 1} of {step.count}",
        )
        return Camera(
            timeline, size, theme, panels, words, Viewing(traces=step.traces, ends=step.ends)
        ), timeline

    # So many steps that rounding each frame to one of them is not seen.
    whole = math.ceil(4 * count * max(last, step.source.setup.duration) / ((last - first) or math.inf))
    camera, timeline = camera_on(step.source, max(whole, _FEWEST_STEPS))
    for index in range(count):
        share = index / max(count - 1, 1) if count > 1 else 1.0
        progress.report(f"Filming step {step.index + 1}", share)
        if step.sweep:
            with warnings_to(), progress.watched_by(None):
                camera, timeline = camera_on(step.source.changed(step.swept(share)), _SWEPT_STEPS)
        yield camera.picture(round((first + share * (last - first)) / timeline.step))
