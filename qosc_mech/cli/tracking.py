"""This module defines the `track` command. Typer shows the command's docstring as its help."""

from pathlib import Path
from typing import Annotated

import typer

from qosc_mech import files
from qosc_mech.cli import console


def track(
    film: Annotated[Path, typer.Argument(metavar="FILM", help="A film of the rig, such as an MP4 or a MOV.")],
    output: Annotated[
        Path, typer.Option("-o", "--output", metavar="OUT.csv", help="Write the times and positions here.")
    ],
    count: Annotated[
        int | None, typer.Option(metavar="N", help="How many bobs there are; by default all that are found.")
    ] = None,
    at: Annotated[
        list[str] | None,
        typer.Option(
            metavar="X,Y", help="A bob in the first frame, in pixels from the top left. Repeatable."
        ),
    ] = None,
    preview: Annotated[
        Path | None, typer.Option(metavar="OUT.mp4", help="Also write a film that shows what was followed.")
    ] = None,
) -> None:
    """Follow the bobs in a film, and write their positions over time."""
    from qosc_mech.api import tracking

    files.check_output_suffix(output, [".csv"])
    files.refuse_to_overwrite_inputs([film], output)
    with files.all_or_none():
        tracks = tracking.track(film, count=count, at=at or (), preview=preview)
        tracks.save(output)
        console.print_text(repr(tracks))
    for path in output, preview:
        if path is not None:
            console.print_text(f"Wrote {path}.")
