"""The commands that draw."""

from itertools import count
from pathlib import Path
from typing import Annotated

import typer

from qosc_mech.cli import console
from qosc_mech.cli.options import SceneArgument, Settings, output_option, scene_with_settings
from qosc_mech.cli.simulating import verify_and_print
from qosc_mech.errors import match_choice

Size = Annotated[str | None, typer.Option(metavar="WxH", help="The size in pixels.")]
Theme = Annotated[str, typer.Option(metavar="dark|light", help="The colours.")]


def record(
    scene: SceneArgument,
    output: Annotated[Path, output_option(".mp4, .webm, .gif or .png")],
    settings: Settings = None,
    size: Size = None,
    fps: Annotated[float | None, typer.Option(help="Frames a second: 30, or 25 for a GIF.")] = None,
    seconds: Annotated[float | None, typer.Option(help="How long the run takes to play.")] = None,
    theme: Theme = "dark",
    panels: Annotated[
        str,
        typer.Option(
            metavar="A,B", help="Any of apparatus, mapping, state, energies, traces, modes and build."
        ),
    ] = "apparatus,state,traces",
    time: Annotated[
        float | None, typer.Option(help="The scene time to stop at, or to take a still at.")
    ] = None,
    lesson: Annotated[
        bool, typer.Option("--lesson", help="Film the scene's steps, one after another.")
    ] = False,
) -> None:
    """Write a video or a still of the running apparatus. Needs no display."""
    from qosc_mech.render import recording
    from qosc_mech.simulation.machine import Machine

    pixels = None if size is None else recording.parse_size(size)
    shot = recording.RecordingOptions(pixels, fps, seconds, theme, panels, time)
    with scene_with_settings(scene, settings) as source:
        if lesson:
            summary = recording.record_lesson(source, output, shot)
        else:
            summary = recording.record(Machine(source.setup), output, shot)
    console.print_text(f"Wrote {output}: {summary}.")


def show(
    scene: Annotated[
        str | None, typer.Argument(metavar="[SCENE]", help="A file, or a bundled scene.")
    ] = None,
    settings: Settings = None,
    size: Size = None,
    theme: Theme = "dark",
) -> None:
    """Open the app. With no display, check the scene and write a GIF of it."""
    from qosc_mech.app.window import App, has_display
    from qosc_mech.plots.theme import THEMES
    from qosc_mech.render import recording
    from qosc_mech.simulation.machine import Machine

    pixels = None if size is None else recording.checked_size(recording.parse_size(size))
    theme = match_choice(theme, THEMES, "theme")
    has_a_window = has_display()
    usual = "lesson-1" if has_a_window and not settings else "dimer"
    with scene_with_settings(scene or usual, settings) as source:
        if has_a_window:
            App(source, pixels, theme).run()
            return
        machine = Machine(source.setup)
        verify_and_print(machine)
        names = (Path(f"{source.stem}{f'-{number}' * (number > 1)}.gif") for number in count(1))
        output = next(name for name in names if not name.exists())
        summary = recording.record(machine, output, recording.RecordingOptions(pixels, theme=theme))
    console.print_text(f"There is no display, so the animation is in {output.resolve()}: {summary}.")
