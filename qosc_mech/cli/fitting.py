"""This module defines the `fit` command.

It is for someone who has built a real apparatus (a rig) and measured its motion.

Tracks are files of positions against time. Typer shows the command's docstring as its help.
"""

from pathlib import Path
from typing import Annotated

import typer

from qosc_mech import files
from qosc_mech.cli import console
from qosc_mech.cli.options import AsJson
from qosc_mech.errors import QoscError


def fit(
    tracks: Annotated[
        list[Path],
        typer.Argument(metavar="TRACKS...", help="Tables or films of one rig, or a file for each sensor."),
    ],
    columns: Annotated[
        str,
        typer.Option(
            metavar="A,B",
            help="Names or numbers, with the time first if you wish; by default those that swing.",
        ),
    ] = "",
    start: Annotated[
        float | None,
        typer.Option("--from", metavar="T", help="Fit from this time; by default from the release."),
    ] = None,
    end: Annotated[
        float | None,
        typer.Option("--to", metavar="T", help="Fit up to this time; by default while it is free."),
    ] = None,
    sheet: Annotated[
        str | None, typer.Option(metavar="NAME", help="The sheet of a workbook; by default the longest.")
    ] = None,
    scene: Annotated[
        str | None, typer.Option("--scene", metavar="SCENE", help="The design to compare with.")
    ] = None,
    output: Annotated[
        Path | None, typer.Option("-o", "--output", metavar="OUT.toml", help="Write its scene.")
    ] = None,
    apparatus: Annotated[
        Path | None, typer.Option(metavar="OUT.json", help="With --scene, write a file for --apparatus.")
    ] = None,
    as_json: AsJson = False,
    report: Annotated[
        Path | None, typer.Option(metavar="OUT.html", help="Also write a page with plots.")
    ] = None,
) -> None:
    """Find the Hamiltonian and the losses that a rig plays, from its measured motion.

    Frequencies are in rad/s if the file names its unit of time, and else in radians for each unit of it.
    """
    from qosc_mech.api import fitting

    inputs = [*tracks, Path(scene or "")]
    outputs = [(output, [".toml"]), (apparatus, [".json"]), (report, [".html", ".htm"])]
    for path, suffixes in outputs:
        if path is not None:
            files.check_output_suffix(path, suffixes)
            files.refuse_to_overwrite_inputs(inputs, path)
    if apparatus is not None and scene is None:
        raise QoscError("--apparatus: needs --scene, in whose units the file is written")

    result = fitting.fit(*tracks, columns=columns, scene=scene, start=start, end=end, sheet=sheet)
    unwritten_apparatus = None
    if not result._findings.apparatus:  # the design does not match, which must not cost the rest
        unwritten_apparatus = apparatus
        apparatus = None
    with files.all_or_none():
        if output is not None:
            result.scene.save(output)
        if apparatus is not None:
            result.save_apparatus(apparatus)
        if report is not None:
            result.report(report)
        if as_json:
            console.print_json(result.as_dict())
        else:
            console.print_text(repr(result))
    for path in output, apparatus, report:
        if path is not None and not as_json:
            console.print_text(f"Wrote {path}.")
    if unwritten_apparatus is not None:
        raise QoscError(
            f"--apparatus: {unwritten_apparatus} is not written, as --scene does not match the rig"
        )
