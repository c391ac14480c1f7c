"""A run as a video or a still. Frames are computed at exact times, so a recording can be repeated."""

import math
import re
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path

from pygame import Surface

from qosc_mech import files, limits, progress
from qosc_mech.errors import QoscError, match_choice, prefix_errors, shorten, warn
from qosc_mech.plots.theme import THEMES, Theme
from qosc_mech.render import encoders, lesson_frames
from qosc_mech.render.camera import Camera, FrameText
from qosc_mech.render.panel import ViewOptions
from qosc_mech.render.panels import PANELS
from qosc_mech.render.style import warn_of_missing_letters
from qosc_mech.scene.lesson import read_lesson_steps
from qosc_mech.scene.source import SceneSource
from qosc_mech.simulation.forecast import forecast_failure
from qosc_mech.simulation.machine import Machine
from qosc_mech.simulation.preview import run_preview
from qosc_mech.simulation.timeline import Timeline, max_stored_steps

SUFFIXES = (".mp4", ".webm", ".gif", ".png")
DEFAULT_PANELS = ("apparatus", "state", "traces")
_SMOOTH_STEPS = 900  # in a page, so that the traces are smooth however few the frames
_FASTEST_GIF = 50


@dataclass(frozen=True)
class RecordingOptions:
    """What to record. None takes the default for the scene and the kind of file."""

    size: tuple[int, int] | None = None
    fps: float | None = None
    seconds: float | None = None
    theme: str = "dark"
    panels: Sequence[str] = DEFAULT_PANELS
    time: float | None = None  # where the recording ends, or the moment of a still
    viewing: ViewOptions = field(default_factory=ViewOptions)
    parameters: Mapping[str, complex] = field(default_factory=dict)  # whose values are shown


def parse_size(text: str) -> tuple[int, int]:
    found = re.fullmatch(r"\s*([0-9]{1,12})\s*[xX×]\s*([0-9]{1,12})\s*", text)
    if not found:
        raise QoscError(f"size: found {shorten(text)}; expected WIDTHxHEIGHT in pixels, as in 1920x1080")
    return int(found[1]), int(found[2])


def checked_size(size: tuple[int, int]) -> tuple[int, int]:
    with prefix_errors("size"):
        if len(size) != 2 or min(size) < 1:
            raise QoscError(f"found {shorten(size)}; expected a width and a height of at least 1")
        limits.FRAME_SIDE.check(max(size), "7680x4320 would fit")
    return int(size[0]), int(size[1])


def record(machine: Machine, path: Path, shot: RecordingOptions) -> str:
    """Write the file, and say what is in it."""
    suffix = files.check_output_suffix(path, SUFFIXES)
    size = _size(shot, suffix)
    fps = _fps(shot, suffix)
    theme = THEMES[match_choice(shot.theme, THEMES, "theme")]
    panels = _panels(shot)
    origin = machine.setup.origin
    for key, value, least in ("seconds", shot.seconds, 0), ("time", shot.time, origin):
        if value is not None and not least < value < math.inf and (key, value) != ("time", origin):
            raise QoscError(f"{key}: found {value:g}; use a finite number above {least:g}")
    rough = run_preview(machine.setup)
    if (outlook := forecast_failure(machine)) is not None:
        warn(outlook.message)
    with prefix_errors("seconds"):
        wanted = 1 if suffix == ".png" else (shot.seconds or rough.seconds_per_page) * fps
        limits.FRAMES.check(
            wanted, f"{limits.FRAMES.maximum / fps:,.0f} seconds would fit at this frame rate"
        )
    count = max(1, round(wanted))
    duration = machine.setup.duration or 1.0
    # Whole numbers of steps lead to every frame, and fill the page.
    end = duration if shot.time is None else shot.time - origin
    intervals = max(count - 1, 1)
    smooth = min(_SMOOTH_STEPS, 16 * max_stored_steps(machine) // 17) * end / duration
    with prefix_errors("time"):
        limits.FRAMES.check(smooth, "choose an earlier time, or lengthen run.duration")
    stride = max(1, math.floor(smooth / intervals)) if end else 0
    step = end / (stride * intervals) if end else duration / _SMOOTH_STEPS
    page_steps = math.ceil(duration / step * (1 - 1e-12))
    timeline = Timeline(machine, rough, page_steps * step, page_steps)
    setup = machine.setup
    warn_of_missing_letters(setup.title, setup.about, *setup.model.levels)
    camera = Camera(
        timeline, size, theme, panels, FrameText(setup.title, setup.about, shot.parameters), shot.viewing
    )

    def frames() -> Iterator[Surface]:
        for index in range(count):
            target = stride * (index if count > 1 else 1)
            while timeline.newest_step < target and not timeline.end_reason:
                progress.report("Recording", timeline.newest_step / (stride * intervals))
                timeline.extend(target)
            progress.report("Recording", index / count)
            yield camera.draw_frame(target)
        if timeline.end_reason and timeline.newest_step < stride * intervals:
            warn(f"the picture stands still from then on: {timeline.end_reason}")

    return _written(path, frames(), count, size, fps, theme)


def record_lesson(lesson: SceneSource, path: Path, shot: RecordingOptions) -> str:
    """Its steps, one after another. `seconds` scales them all, and a still is of the last one's end."""
    suffix = files.check_output_suffix(path, SUFFIXES)
    steps = read_lesson_steps(lesson)
    size = _size(shot, suffix)
    fps = _fps(shot, suffix)
    theme = THEMES[match_choice(shot.theme, THEMES, "theme")]
    if (
        shot.time is not None
        or not 0 < (whole := shot.seconds or sum(step.seconds for step in steps)) < math.inf
    ):
        raise QoscError("a lesson's steps give their own times; leave out --time, and keep --seconds above 0")
    limits.FRAMES.check(
        whole * fps, f"{limits.FRAMES.maximum / fps:,.0f} seconds would fit at this frame rate"
    )
    usual = _panels(shot)
    panels = {step: lesson_frames.step_panel_names(step, usual) for step in steps}
    warn_of_missing_letters(lesson.setup.title, *(step.caption for step in steps))
    pace = whole * fps / sum(step.seconds for step in steps)
    counts = (
        {steps[-1]: 1} if suffix == ".png" else {step: max(1, round(step.seconds * pace)) for step in steps}
    )
    frames = (
        frame
        for step, count in counts.items()
        for frame in lesson_frames.lesson_step_frames(step, count, size, theme, panels[step])
    )
    return _written(path, frames, sum(counts.values()), size, fps, theme)


def _written(
    path: Path, frames: Iterator[Surface], count: int, size: tuple[int, int], fps: float, theme: Theme
) -> str:
    suffix = path.suffix.lower()
    with files.atomic_write(path) as scratch:
        if suffix == ".png":
            (still,) = map(encoders.to_pillow_image, frames)
            still.save(scratch)
        elif suffix == ".gif":
            encoders.write_gif(scratch, frames, fps, theme)
        else:
            encoders.write_video(scratch, frames, size, fps, encoders.CODECS[suffix])
    length = "" if suffix == ".png" else f", {count:,} frames, {count / fps:.3g} s"
    return f"{size[0]}×{size[1]}{length}"


def _panels(shot: RecordingOptions) -> list[str]:
    names = shot.panels.replace(",", " ").split() if isinstance(shot.panels, str) else shot.panels
    if not names:
        raise QoscError(f"panels: none was named; use any of: {', '.join(PANELS)}")
    return [match_choice(name, PANELS, "panels") for name in names]


def _size(shot: RecordingOptions, suffix: str) -> tuple[int, int]:
    default = {".gif": (960, 540), ".png": (1600, 900)}.get(suffix, (1920, 1080))
    width, height = checked_size(shot.size or default)
    if suffix in encoders.CODECS and (width % 2 or height % 2):
        width = width + width % 2
        height = height + height % 2
        warn(f"size: video needs even sides, so it was rounded to {width}x{height}")
    return width, height


def _fps(shot: RecordingOptions, suffix: str) -> float:
    fps = (25 if suffix == ".gif" else 30) if shot.fps is None else shot.fps
    if not 0.1 <= fps <= 240:
        raise QoscError(f"fps: found {fps:g}; use 0.1 to 240 frames a second")
    if suffix == ".gif" and fps > _FASTEST_GIF:
        warn(
            f"fps: browsers slow down a GIF of more than {_FASTEST_GIF} frames a "
            f"second, so {_FASTEST_GIF} is used"
        )
        return _FASTEST_GIF
    return fps
