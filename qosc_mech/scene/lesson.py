"""A scene's steps: each is a scene of its own, with a caption and a stretch of time."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

from qosc_mech.errors import QoscError, match_choice, name_hint, prefix_errors, redirect_warnings, shorten
from qosc_mech.scene import schema
from qosc_mech.scene.reading import number_reader_for
from qosc_mech.scene.source import SceneSource, bundled_scenes, open_scene
from qosc_mech.simulation.setup import Setup

_USUAL_SECONDS = 8.0
_LONGEST = 3600.0
_TRACES = ("observables", "populations", "positions")


@dataclass(frozen=True, eq=False)
class LessonStep:
    lesson: SceneSource
    index: int
    source: SceneSource  # with a gliding parameter at its first value
    caption: str
    seconds: float
    panels: tuple[str, ...]  # its own or an earlier step's; empty for the viewer's
    sliders: tuple[str, ...]
    sweep: dict[str, tuple[float, float]]
    time_span: tuple[float, float]  # from the scene's start
    traces: str

    @property
    def step_count(self) -> int:
        return len(self.lesson.document.step)

    @cached_property
    def sweep_end_setups(self) -> tuple[Setup, ...]:
        """Of its glide, if it has one."""
        with redirect_warnings():
            return tuple(
                self.source.with_changes(self.swept_parameters(share)).setup for share in (0, 1) if self.sweep
            )

    def caption_for(self, source: SceneSource) -> str:
        return number_reader_for(source.document).fill_placeholders(self.caption)

    def swept_parameters(self, share: float) -> dict[str, float]:
        """The gliding parameters, a share of the way through."""
        return {
            f"parameters.{name}": float(f"{a + (b - a) * min(max(share, 0), 1):.4g}")
            for name, (a, b) in self.sweep.items()
        }


def read_lesson_step(lesson: SceneSource, index: int) -> LessonStep:
    table = lesson.document.step[index]
    key = f"step[{index}]"
    with prefix_errors(lesson.name), prefix_errors(key):
        source = (
            lesson
            if table.scene is None
            else open_scene(bundled_scenes()[match_choice(table.scene, bundled_scenes(), "scene")])
        )
        source = replace(source, name="").with_changes(dict(_flattened(table.set)))
        numbers = number_reader_for(source.document)
        for name in (*table.sweep, *table.sliders):
            if name not in numbers.parameters:
                raise QoscError(f"{shorten(name)} is not a parameter; {name_hint(name, numbers.parameters)}")

        def pair(value: Any, place: str) -> tuple[float, float]:
            if not isinstance(value, list) or len(value) != 2:
                raise QoscError(f"{place}: found {shorten(value)}; expected [first, last]")
            return numbers.real(value[0], place), numbers.real(value[1], place)

        sweep = {name: pair(ends, f"sweep.{name}") for name, ends in table.sweep.items()}
        source = source.with_changes({f"parameters.{name}": ends[0] for name, ends in sweep.items()})
        setup = source.setup
        seconds = numbers.positive_if_given(table.seconds, "seconds") or _USUAL_SECONDS
        first, last = (
            (0.0, setup.mapped_model.cycle_length)
            if table.times is None
            else (t - setup.origin for t in pair(table.times, "times"))
        )
        if not 0 <= first <= last or not last or seconds > _LONGEST:
            raise QoscError(
                "its times must not run backwards or before the start, nor its seconds pass an hour"
            )
        traces = "" if table.traces is None else match_choice(table.traces, _TRACES, "traces")
    named = replace(source, name=lesson.name)
    return LessonStep(
        lesson,
        index,
        named,
        table.caption,
        seconds,
        next((tuple(step.panels) for step in lesson.document.step[index::-1] if step.panels), ()),
        tuple(table.sliders or sweep),
        sweep,
        (first, last),
        traces,
    )


def read_lesson_steps(lesson: SceneSource) -> list[LessonStep]:
    if not lesson.document.step:
        raise QoscError("it has no [[step]], so it is no lesson")
    return [read_lesson_step(lesson, index) for index in range(len(lesson.document.step))]


def _flattened(settings: dict[str, Any]) -> list[tuple[str, Any]]:
    """TOML reads mapping.form = … as a table, unless the key is in quotes."""
    tables = {
        name
        for name in settings
        if name in schema.SceneDocument.model_fields and isinstance(settings[name], dict)
    }
    inner = [(f"{name}.{key}", value) for name in sorted(tables) for key, value in settings[name].items()]
    return [(name, value) for name, value in settings.items() if name not in tables] + inner
