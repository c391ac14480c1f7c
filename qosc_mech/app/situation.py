"""What is on show, and the timeline that plays it."""

from dataclasses import dataclass, replace
from pathlib import Path

from qosc_mech.errors import QoscError, blaming, warn
from qosc_mech.realize.hardware import one_build
from qosc_mech.render.film import panels_of
from qosc_mech.render.style import warn_of_missing_letters
from qosc_mech.scene.lesson import Step, step_of
from qosc_mech.scene.source import Source, open_scene
from qosc_mech.simulation.forecast import forecast
from qosc_mech.simulation.machine import Machine
from qosc_mech.simulation.preview import LARGEST_IN_LANES, preview
from qosc_mech.simulation.timeline import Timeline, has_dear_steps, steps_that_fit

_STEPS_A_SECOND = 120  # enough that a quarter of the speed is still smooth


@dataclass(frozen=True)
class Situation:
    """Everything that undo restores."""

    source: Source
    part_error: float = 0.0
    step: Step | None = None  # of a lesson


def scene_or_fit(path: str | Path) -> Source:
    """A file of tracks opens as the rig that made them."""
    try:
        return open_scene(path)
    except QoscError:
        from qosc_mech.realize.fit.findings import fit_files
        from qosc_mech.realize.fit.tracks import is_a_record

        if not is_a_record(Path(path)):
            raise
        return fit_files([Path(path)], (), None).source


def opening(source: Source) -> Situation:
    """A lesson opens at its first step."""
    return at_step(source, 0) if source.document.step else Situation(source)


def at_step(lesson: Source, index: int) -> Situation:
    step = step_of(lesson, index)
    with blaming(lesson.name):
        panels_of(step, ())
    return Situation(step.source, step=step)


def start(situation: Situation, earlier: Timeline | None = None) -> Timeline:
    with blaming(situation.source.name):
        setup = situation.source.setup
        warn_of_missing_letters(
            setup.title, setup.about, situation.step.caption if situation.step else "", *setup.model.levels
        )
        rough, design = preview(setup), Machine(setup)
        if situation.step is None and (outlook := forecast(design)) is not None:  # a caption says it better
            warn(outlook.message)
        machine = one_build(design, situation.part_error)
        _ = machine.engine  # what cannot be laid out is refused now, and not in mid-swing
        if (
            earlier is not None
            and 0.3 < rough.seconds / earlier.preview.seconds < 3
            and rough.page == earlier.page
        ):
            rough = replace(rough, seconds=earlier.preview.seconds)  # a slider must not change the pace
        if (step := situation.step) is not None:  # one page, at the step's pace
            first, last = step.span
            page = max(setup.blueprint.length, last * (setup.duration == step.source.setup.duration))
            rough = replace(
                rough,
                page=page,
                seconds=min(
                    step.seconds * max(last, step.source.setup.duration) / ((last - first) or last), 60
                ),
            )
        is_slow = setup.mapping.size > LARGEST_IN_LANES or has_dear_steps(machine)
        rate = _STEPS_A_SECOND // (1 + is_slow)
        return Timeline(
            machine, rough, rough.page, min(round(rate * rough.seconds), steps_that_fit(machine) * 7 // 8)
        )
