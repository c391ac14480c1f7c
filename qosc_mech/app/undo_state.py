"""What is on show, and the timeline that plays it."""

from dataclasses import dataclass, replace
from pathlib import Path

from qosc_mech.errors import QoscError, prefix_errors, warn
from qosc_mech.realize.trials.hardware import imperfect_build
from qosc_mech.render.lesson_frames import step_panel_names
from qosc_mech.render.style import warn_of_missing_letters
from qosc_mech.scene.lesson import LessonStep, read_lesson_step
from qosc_mech.scene.source import SceneSource, open_scene
from qosc_mech.simulation.forecast import forecast_failure
from qosc_mech.simulation.machine import Machine
from qosc_mech.simulation.preview import MAX_OSCILLATORS_IN_LANES, run_preview
from qosc_mech.simulation.timeline import Timeline, has_costly_steps, max_stored_steps

_STEPS_A_SECOND = 120  # enough that a quarter of the speed is still smooth


@dataclass(frozen=True)
class UndoState:
    """Everything that undo restores."""

    source: SceneSource
    part_error: float = 0.0
    step: LessonStep | None = None  # of a lesson


def scene_or_fit(path: str | Path) -> SceneSource:
    """A file of tracks opens as the rig that made them."""
    try:
        return open_scene(path)
    except QoscError:
        from qosc_mech.measurement.findings import fit_files
        from qosc_mech.measurement.tracks import looks_like_motion_record

        if not looks_like_motion_record(Path(path)):
            raise
        return fit_files([Path(path)], (), None).scene_source


def opening(source: SceneSource) -> UndoState:
    """A lesson opens at its first step."""
    return at_step(source, 0) if source.document.step else UndoState(source)


def at_step(lesson: SceneSource, index: int) -> UndoState:
    step = read_lesson_step(lesson, index)
    with prefix_errors(lesson.name):
        step_panel_names(step, ())
    return UndoState(step.source, step=step)


def start(situation: UndoState, earlier: Timeline | None = None) -> Timeline:
    with prefix_errors(situation.source.name):
        setup = situation.source.setup
        warn_of_missing_letters(
            setup.title, setup.about, situation.step.caption if situation.step else "", *setup.model.levels
        )
        rough = run_preview(setup)
        design = Machine(setup)
        if (
            situation.step is None and (outlook := forecast_failure(design)) is not None
        ):  # a caption says it better
            warn(outlook.message)
        machine = imperfect_build(design, situation.part_error)
        _ = machine.engine  # what cannot be laid out is refused now, and not in mid-swing
        if (
            earlier is not None
            and 0.3 < rough.seconds_per_page / earlier.preview.seconds_per_page < 3
            and rough.page_duration == earlier.page_duration
        ):
            rough = replace(
                rough, seconds_per_page=earlier.preview.seconds_per_page
            )  # a slider must not change the pace
        if (step := situation.step) is not None:  # one page, at the step's pace
            first, last = step.time_span
            page = max(setup.mapped_model.cycle_length, last * (setup.duration == step.source.setup.duration))
            rough = replace(
                rough,
                page_duration=page,
                seconds_per_page=min(
                    step.seconds * max(last, step.source.setup.duration) / ((last - first) or last), 60
                ),
            )
        is_slow = setup.mapping.size > MAX_OSCILLATORS_IN_LANES or has_costly_steps(machine)
        rate = _STEPS_A_SECOND // (1 + is_slow)
        return Timeline(
            machine,
            rough,
            rough.page_duration,
            min(round(rate * rough.seconds_per_page), max_stored_steps(machine) * 7 // 8),
        )
