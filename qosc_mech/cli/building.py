"""This module defines the commands for someone who means to build the apparatus.

They are `assess`, `design` and `export`.

A scene describes a quantum system, and its machine is the apparatus of masses and springs that plays it. A
trial simulates one build of it, with random errors in the parts. An obstacle is a reason why it cannot be
built, and a bench is a build from pendulums. Typer shows each command's docstring as its help.
"""

import textwrap
from pathlib import Path
from typing import Annotated

import typer

from qosc_mech import files
from qosc_mech.cli import console
from qosc_mech.cli.options import (
    ApparatusFile,
    AsJson,
    SceneArgument,
    Settings,
    output_option,
    scene_with_settings,
)

_TEXT_WIDTH = 100  # in characters

Spread = Annotated[float, typer.Option(help="Each part is off by up to this fraction.")]
Trials = Annotated[
    int | None, typer.Option(help="How many builds to try; by default, fewer if they are costly.")
]
Seed = Annotated[int, typer.Option(help="The same seed gives the same figures, with any number of workers.")]
Target = Annotated[float, typer.Option(help="The error that still counts as faithful.")]


def assess(
    scene: SceneArgument,
    settings: Settings = None,
    as_json: AsJson = False,
    report: Annotated[
        Path | None, typer.Option(metavar="FILE.html", help="Also write a page with pictures.")
    ] = None,
    apparatus: ApparatusFile = None,
    spread: Spread = 0.01,
    trials: Trials = None,
    seed: Seed = 0,
    start_error: Annotated[float, typer.Option(help="The start is off by up to this fraction.")] = 0.0,
    q: Annotated[float | None, typer.Option(help="Add the friction of this quality factor.")] = None,
    target: Target = 0.05,
    jobs: Annotated[int, typer.Option(help="How many processes; -1 is one for each core.")] = -1,
    scheduler: Annotated[
        str | None, typer.Option(metavar="ADDRESS", help="Run on this Dask cluster.")
    ] = None,
    circuit: Annotated[
        bool, typer.Option("--circuit", help="Judge it as the circuit that export writes.")
    ] = False,
) -> None:
    """Can it be built? The verdict, and how good the parts must be."""
    from qosc_mech.realize.assess import assessment, summary
    from qosc_mech.simulation.as_built import machine_for

    options = assessment.TrialOptions(
        spread=spread,
        trials=trials,
        seed=seed,
        start_error=start_error,
        q=q,
        target=target,
        jobs=jobs,
        scheduler=scheduler,
        circuit=circuit,
    )
    if report is not None:
        from qosc_mech.plots.html_page import HTML_SUFFIXES
        from qosc_mech.render.assessment_report import write_report

        files.check_output_suffix(report, HTML_SUFFIXES)

    with scene_with_settings(scene, settings) as source:
        setup = source.setup
        machine = machine_for(setup, apparatus)
        findings = assessment.assess(machine, options)
    with files.all_or_none():
        if report is not None:
            write_report(machine, findings, report)

        if as_json:
            console.print_json(findings.as_json())
            return
        console.print_text(f"{setup.title}: can it be built?\n")
        for paragraph in summary.summary_paragraphs(findings, setup.time_unit):
            hanging_indent = "  " if paragraph.startswith("- ") else ""
            console.print_text(textwrap.fill(paragraph, _TEXT_WIDTH, subsequent_indent=hanging_indent))
        console.print_text("")
        console.print_table(summary.summary_table(findings, setup.time_unit), indent="  ")
    if report is not None:
        console.print_text(f"\nWrote {report}.")


def design(
    scene: SceneArgument,
    output: Annotated[Path, output_option("a .toml scene")],
    settings: Settings = None,
    aim: Annotated[
        str, typer.Option(help="robust, fewest-levers, no-inverted, fewest-parts or bench.")
    ] = "robust",
    drop: Annotated[
        float, typer.Option(help="Leave out couplings below this fraction of the strongest.")
    ] = 0.0,
    spread: Spread = 0.01,
    trials: Trials = None,
    seed: Seed = 0,
    springs: Annotated[
        Path | None, typer.Option(metavar="FILE.csv", help="For a bench: the springs that you have.")
    ] = None,
    target: Target = 0.05,
) -> None:
    """Find an apparatus for the same physics that is easier to build."""
    from qosc_mech.realize.assess import summary
    from qosc_mech.realize.assess.assessment import TrialOptions
    from qosc_mech.realize.redesign import redesign
    from qosc_mech.scene.saving import save_scene

    options = TrialOptions(spread=spread, trials=trials, seed=seed, target=target)
    files.check_output_suffix(output, (".toml",))
    with scene_with_settings(scene, settings) as source:
        redesigned = redesign(source, aim, drop, options, springs)
    with files.all_or_none():
        save_scene(redesigned.source, output)

        error_label = f"population error at {summary.plus_minus_percent(spread)}, median"
        error_row = (error_label, *map(summary.error_text, redesigned.errors))
        console.print_table([("", "before", "after"), *redesigned.comparison, error_row])
        console.print_text("")
        for remark in redesigned.remarks:
            console.print_text(textwrap.fill(remark, _TEXT_WIDTH))
    console.print_text(f"Wrote {output}.")


def export(
    scene: SceneArgument,
    output: Annotated[
        Path,
        output_option(
            ".csv for a parts list, .cir for ngspice, .sp for any SPICE; for a bench, .pdf for "
            "the build sheet and .xml for MuJoCo"
        ),
    ],
    settings: Settings = None,
    mass: Annotated[float, typer.Option(help="kg, of each block or bob.")] = 0.5,
    frequency: Annotated[
        float | None, typer.Option(help="Hz, of the fastest mode: 1, or 10000 in a circuit.")
    ] = None,
    amplitude: Annotated[float, typer.Option(help="m for each unit of position.")] = 0.05,
    capacitance: Annotated[float, typer.Option(help="F, of each capacitor.")] = 1e-7,
    volts: Annotated[float, typer.Option(help="V for each unit of position.")] = 1.0,
) -> None:
    """Write a parts list in SI units, a SPICE netlist, a build sheet or a MuJoCo model."""
    from qosc_mech.realize import export as exporting
    from qosc_mech.simulation.machine import Machine

    files.check_output_suffix(output, exporting.SUFFIXES)
    with files.all_or_none():
        with scene_with_settings(scene, settings, output) as source:
            obstacles = exporting.export(
                Machine(source.setup),
                output,
                frequency=frequency,
                mass=mass,
                amplitude=amplitude,
                capacitance=capacitance,
                volts=volts,
            )
        for obstacle in obstacles:
            console.print_text(textwrap.fill(f"In the way ({obstacle.kind}): {obstacle.detail}", _TEXT_WIDTH))
    console.print_text(f"Wrote {output}.")
