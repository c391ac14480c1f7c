"""Build the timeline that plays a scene, and choose its pace.

A `Timeline` is an endless run that is computed on demand. Its *page* is the stretch of simulated time that
the traces span. A `Preview` is a rough first run, which proposes the duration of a page and the real seconds
that a page takes to watch.
"""

from dataclasses import replace

from qosc_mech.app.undo_state import UndoState
from qosc_mech.errors import prefix_errors, warn
from qosc_mech.realize.trials.hardware import imperfect_build
from qosc_mech.render.style import warn_of_missing_letters
from qosc_mech.scene.lesson import LessonStep
from qosc_mech.simulation.forecast import forecast_failure
from qosc_mech.simulation.machine import Machine
from qosc_mech.simulation.preview import MAX_OSCILLATORS_IN_LANES, Preview, run_preview
from qosc_mech.simulation.setup import Setup
from qosc_mech.simulation.timeline import Timeline, has_costly_steps, max_stored_steps

_STEPS_PER_SECOND = 120  # enough that a quarter of the speed is still smooth
_MAX_LESSON_PAGE_SECONDS = 60


def build_timeline(state: UndoState, previous: Timeline | None = None) -> Timeline:
    """Build the apparatus of a state, with its part errors, and return its timeline at time zero.

    `previous` is the timeline of the same scene before a change, whose pace is kept if it still suits.
    A scene that cannot be built raises a QoscError here, and not in the middle of playback.
    """
    with prefix_errors(state.source.name):
        setup = state.source.setup
        lesson_step = state.lesson_step
        caption = lesson_step.caption if lesson_step else ""
        warn_of_missing_letters(setup.title, setup.about, caption, *setup.model.levels)

        preview = run_preview(setup)
        ideal_machine = Machine(setup)
        if lesson_step is None:  # a lesson's caption explains a coming failure better
            failure = forecast_failure(ideal_machine)
            if failure is not None:
                warn(failure.message)
        machine = imperfect_build(ideal_machine, state.part_error)
        _ = machine.engine  # made on first use, and raises if the hardware cannot be laid out

        if previous is not None:
            preview = _with_previous_pace(preview, previous)
        if lesson_step is not None:
            preview = _with_lesson_pace(preview, lesson_step, setup)
        page_steps = _steps_per_page(machine, setup, preview.seconds_per_page)
        timeline = Timeline(machine, preview, preview.page_duration, page_steps)
        timeline.extend(1)  # the first step may have to load or compile code, which no frame should
        return timeline


def first_and_last_steps(timeline: Timeline, lesson_step: LessonStep | None) -> tuple[int, int]:
    """Return the steps at the ends of the run, or of the stretch of it that a lesson's step shows."""
    run_length = timeline.setup.mapped_model.cycle_length
    if lesson_step is None:
        return 0, round(run_length / timeline.step_duration)
    # A step's times stretch with a run that a slider makes longer.
    stretch = run_length / lesson_step.source.setup.mapped_model.cycle_length
    first, last = (round(time * stretch / timeline.step_duration) for time in lesson_step.time_span)
    return first, last


def _with_previous_pace(preview: Preview, previous: Timeline) -> Preview:
    """Keep the previous pace unless the page has changed or the pace is off by a factor of about 3.

    Otherwise playback would speed up and slow down as a slider moves.
    """
    previous_seconds = previous.preview.seconds_per_page
    is_similar = 0.3 < preview.seconds_per_page / previous_seconds < 3
    if is_similar and preview.page_duration == previous.page_duration:
        return replace(preview, seconds_per_page=previous_seconds)
    return preview


def _with_lesson_pace(preview: Preview, lesson_step: LessonStep, setup: Setup) -> Preview:
    """Put the whole run on one page, paced so that the step's span of time takes the step's `seconds`.

    `setup` is the one on show, which differs from the step's own once a slider has moved.
    """
    start_time, end_time = lesson_step.time_span
    written_duration = lesson_step.source.setup.duration

    page_duration = setup.mapped_model.cycle_length
    if setup.duration == written_duration:
        page_duration = max(page_duration, end_time)  # the span may reach past the end of the run

    # A step that holds time still has an empty span, and is paced by the time up to its moment.
    span = end_time - start_time if end_time != start_time else end_time
    seconds = lesson_step.seconds * max(end_time, written_duration) / span
    return replace(
        preview, page_duration=page_duration, seconds_per_page=min(seconds, _MAX_LESSON_PAGE_SECONDS)
    )


def _steps_per_page(machine: Machine, setup: Setup, seconds_per_page: float) -> int:
    """Return how many steps a page gets: enough for smooth motion, or half that if they are costly."""
    is_costly = setup.mapping.size > MAX_OSCILLATORS_IN_LANES or has_costly_steps(machine)
    steps_per_second = _STEPS_PER_SECOND // 2 if is_costly else _STEPS_PER_SECOND
    max_steps = max_stored_steps(machine) * 7 // 8  # a whole page must fit in memory, with some to spare
    return min(round(steps_per_second * seconds_per_page), max_steps)
