"""The `scan` command finds a result at every point of a grid of parameter values."""

import math
import sys
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from qosc_mech import files
from qosc_mech.cli import console
from qosc_mech.cli.options import AsJson, SceneArgument, Settings, output_option, scene_with_settings
from qosc_mech.cli.simulating import OUTSIDE_TOLERANCE
from qosc_mech.errors import count_with_noun

if TYPE_CHECKING:
    from qosc_mech.scanning.result import ScanResult

_QUANTITY_WORDS = {
    "end": "the final state",
    "mean": "the state's average over the run",
    "history": "the whole run",
    "steady": "the steady state",
    "energies": "the energies",
}


def scan(
    scene: SceneArgument,
    over: Annotated[
        list[str] | None,
        typer.Option(
            metavar="NAME=VALUES",
            help="A parameter or a key of the scene to vary, and its values. Write FIRST:LAST:COUNT for "
            "evenly spaced values, FIRST:LAST:COUNT:log for values in a constant ratio, or a list "
            "such as 1,2,5. Give this option once for each parameter to vary.",
        ),
    ] = None,
    of: Annotated[
        str | None,
        typer.Option(
            metavar="WHAT",
            help="The result to compute. `end`, the default, is the final state. `mean` is the state "
            "averaged over time. `history` is the state at every sampled time. `steady` is the steady "
            "state. `energies` are the eigenvalues of the Hamiltonian.",
        ),
    ] = None,
    outputs: Annotated[
        list[Path] | None,
        output_option(
            ".npz or .csv for the numbers, or .png, .svg or .pdf for a plot. This option may be given "
            "several times"
        ),
    ] = None,
    show: Annotated[
        str,
        typer.Option(
            metavar="A,B",
            help="The observables or the levels to plot. By default the plot shows the scene's "
            "observables, or the populations if it has none.",
        ),
    ] = "",
    settings: Settings = None,
    as_json: AsJson = False,
    jobs: Annotated[int, typer.Option(help="The number of cores to use. -1 means all of them.")] = -1,
    scheduler: Annotated[
        str | None,
        typer.Option(
            metavar="ADDRESS", help="Do the work on the Dask cluster whose scheduler has this address."
        ),
    ] = None,
) -> None:
    """Compute a result at many values of the parameters.

    This command computes the result at every combination of the values in --over. Without --over, it uses the
    scene's own [scan] table. It checks a few of the results against the exact quantum solution, and exits
    with status 1 if a checked result is further from that solution than the scene's tolerance allows.
    """
    from qosc_mech.api.scanning import Scan
    from qosc_mech.scanning import saving
    from qosc_mech.scanning.grid import split_axis_options
    from qosc_mech.scanning.request import read_request
    from qosc_mech.scanning.runner import run_scan

    outputs = outputs or []
    suffixes = [files.check_output_suffix(path, saving.SUFFIXES + saving.PLOT_SUFFIXES) for path in outputs]
    with scene_with_settings(scene, settings) as source:
        for path in outputs:
            source.refuse_to_overwrite_inputs(path)
        request = read_request(source, split_axis_options(over) if over else None, of)
        if set(suffixes) & set(saving.PLOT_SUFFIXES):
            from qosc_mech.plots.scan_figure import choose_series

            choose_series(request, show)  # A plot that cannot be drawn is refused before the work is done.
        result = run_scan(request, jobs, scheduler)
        has_passed = result.max_error <= request.tolerance

    with files.all_or_none():
        for path in outputs:
            Scan(result).save(path, show)
        if as_json:
            console.print_json(_summary_document(result, has_passed))
        else:
            _print_summary(result, has_passed)
    if not as_json:
        for path in outputs:
            console.print_text(f"Wrote {path}.")
        if not outputs:
            console.print_text(
                "Nothing was saved; add -o scan.png for a plot, or -o scan.csv for the numbers."
            )
    if not has_passed:
        raise typer.Exit(OUTSIDE_TOLERANCE)


def _print_summary(result: "ScanResult", has_passed: bool) -> None:
    """Print the size of the scan, the points that failed, and the outcome of the check."""
    grid = result.request.grid
    axes = " × ".join(
        f"{count_with_noun(len(values), 'value')} of {name}" for name, values in grid.axes.items()
    )
    quantity = _QUANTITY_WORDS[result.request.quantity]
    console.print_text(f"Computed {quantity} at {count_with_noun(grid.size, 'point')}: {axes}.")
    checked_count = len(result.checked_points)
    checked = "one point" if checked_count == 1 else f"{checked_count} points that were checked"
    if result.failures:
        console.print_text(
            f"{len(result.failures):,} of the points have no result; --json gives the cause for each."
        )
    console.print_text(
        f"{'PASSED' if has_passed else 'FAILED'}: max_error, the largest difference from the exact "
        f"solution at the {checked}, is {result.max_error:.2g}. "
        f"The tolerance is {result.request.tolerance:g}."
    )
    if not has_passed:
        worst_point = result.checked_points[result.checked_errors.argmax()]
        console.print_text(f"The error is largest at {grid.describe(worst_point)}.")
        if result.request.quantity not in {"steady", "energies"}:
            console.print_text("To look for the cause, run `verify` with --set for each of those values.")


def _summary_document(result: "ScanResult", has_passed: bool) -> dict[str, Any]:
    """Return what --json prints. An infinite value, which JSON cannot hold, is written as text."""
    grid = result.request.grid

    def settings_at(point: int) -> dict[str, float | str]:
        return {
            name: value if math.isfinite(value) else str(value)
            for name, value in grid.settings_at(point).items()
        }

    return {
        "of": result.request.quantity,
        "points": grid.size,
        "max_error": min(result.max_error, sys.float_info.max),
        "tolerance": result.request.tolerance,
        "passed": has_passed,
        "checked": [settings_at(point) for point in result.checked_points],
        "failures": [{"at": settings_at(point), "cause": cause} for point, cause in result.failures.items()],
        "not_unique": [settings_at(point) for point in result.not_unique],
    }
