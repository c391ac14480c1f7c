"""The commands that list, map, run and verify scenes. Heavy imports wait until a command needs them."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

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
from qosc_mech.errors import QoscError

if TYPE_CHECKING:
    from qosc_mech.mechanics.programme import Switching
    from qosc_mech.simulation.machine import Machine

OUTSIDE_TOLERANCE = 1


def scenes() -> None:
    """List the bundled scenes."""
    from qosc_mech.scene.source import bundled_scenes, open_scene

    console.print_table([[name, open_scene(path).data["title"]] for name, path in bundled_scenes().items()])


def new(
    file: Annotated[Path, typer.Argument(metavar="FILE", help="A matrix file that holds the Hamiltonian.")],
    output: Annotated[Path | None, output_option("a .toml scene; by default, beside FILE")] = None,
    name: Annotated[str | None, typer.Option(help="Which array or sheet, if the file holds several.")] = None,
    complex_energies: Annotated[
        bool, typer.Option("--non-hermitian", help="Allow complex energies.")
    ] = False,
    symmetrize: Annotated[
        bool, typer.Option("--symmetrize", help="Mirror a triangle, or average away rounding.")
    ] = False,
) -> None:
    """Write a commented scene around a matrix file."""
    from qosc_mech.scene.source import SceneSource
    from qosc_mech.scene.template import scene_text_for_matrix_file

    path = output or file.parent / f"{file.stem}.toml"
    text = scene_text_for_matrix_file(file, path.parent, name, not complex_energies, symmetrize)
    if output is None and files.exists(path):
        raise QoscError(f"{path}: exists already; name another with -o, or name this one to replace it")
    files.check_output_suffix(path, (".toml",))
    _ = SceneSource(str(file), text, path.parent).setup
    files.write_text(path, text)
    console.print_text(f"Wrote {path}. Edit it, or run it as it is: qosc-mech show {path}")


def map_scene(
    scene: SceneArgument,
    settings: Settings = None,
    as_json: AsJson = False,
    programme: Annotated[
        Path | None, typer.Option(metavar="OUT.csv", help="Also write what each part must do over time.")
    ] = None,
) -> None:
    """Print the apparatus: oscillators, starting values and parts."""
    from qosc_mech.mechanics.apparatus_file import to_document
    from qosc_mech.realize.parts import timetable
    from qosc_mech.simulation.machine import Machine

    if programme is not None:
        files.check_output_suffix(programme, timetable.SUFFIXES)
    with scene_with_settings(scene, settings, programme) as source:
        setup = source.setup
        machine = Machine(setup)
        document = to_document(machine.apparatus, setup.picture, setup.mapping_options.form)
        moments = 0 if programme is None else timetable.save_programme(machine, programme)
    if as_json:
        console.print_json(document)
        return
    oscillators = document["oscillators"]
    parts = document["parts"]
    how = (
        f"and the {setup.mapping_options.form} form"
        if setup.carrier is None
        else f"on a carrier of {setup.carrier:g}"
    )
    console.print_text(
        f"{setup.title}: {len(oscillators)} oscillators and {len(parts)} parts"
        f"{' at the start' * bool(setup.model.signals)}, in the {setup.picture} picture {how}\n"
    )
    rows = [
        [str(index), entry["label"], *(f"{entry[key]: .6g}" for key in ("mass", "x0", "v0"))]
        for index, entry in enumerate(oscillators)
    ]
    console.print_table([["oscillator", "label", " mass", " x0", " v0"], *rows])
    console.print_text("")
    rows = [[part["kind"], ", ".join(map(str, part["on"])), f"{part['value']: .6g}"] for part in parts]
    console.print_table([["part", "on", " value"], *rows])
    if programme is not None:
        console.print_text(f"\nWrote {programme}: the parts at {moments:,} moments.")


def run(
    scene: SceneArgument,
    output: Annotated[Path, output_option(".npz or .csv")],
    settings: Settings = None,
    apparatus: ApparatusFile = None,
) -> None:
    """Simulate the apparatus and save its motion and the state read from it."""
    from qosc_mech.simulation import saving
    from qosc_mech.simulation.as_built import machine_for
    from qosc_mech.simulation.result import Result

    files.check_output_suffix(output, saving.SUFFIXES)
    with scene_with_settings(scene, settings, output) as source:
        result = Result(machine_for(source.setup, apparatus))
    saving.save_result(result, output)
    console.print_text(f"Wrote {output}: {len(result.t):,} samples of {result.apparatus.size:,} oscillators.")
    _say_switching(result._switching)


def verify(
    scene: SceneArgument, settings: Settings = None, as_json: AsJson = False, apparatus: ApparatusFile = None
) -> None:
    """Simulate the apparatus and compare it with the exact propagator."""
    from qosc_mech.simulation.as_built import machine_for

    with scene_with_settings(scene, settings) as source:
        passed = verify_and_print(machine_for(source.setup, apparatus), as_json)
    if not passed:
        raise typer.Exit(OUTSIDE_TOLERANCE)


def verify_and_print(machine: "Machine", as_json: bool = False) -> bool:
    from qosc_mech.simulation import verification

    found = verification.verify(machine)
    setup = machine.setup
    if as_json:
        keys = ("passed", "max_error", "relative_error", "tolerance", "left_at", "cause", "approximation")
        drive = {"switches": found.switching.switches, "largest_kick": found.switching.largest_kick}
        left_at = {"left_at": None if found.left_at is None else found.left_at + setup.origin}
        console.print_json({key: getattr(found, key) for key in keys} | left_at | drive)
        return found.passed
    of_what = " of the state's size" * (found.relative_error < 0.9 * found.max_error)
    figures = (
        f"the largest error is {found.relative_error:.2g}{of_what}, and the tolerance {found.tolerance:g}"
    )
    if not found.passed and found.relative_error <= found.tolerance:
        figures = f"the run could not be finished. Until then {figures}"
    console.print_text(f"{'PASSED' if found.passed else 'FAILED'} {setup.title}: {figures}.")
    if found.approximation:
        default = "its tolerance is that wide by default, and " * (
            setup.mapped_model.stated_tolerance is None
        )
        console.print_text(f"The machine is approximate by design, so {default}the global phase is ignored.")
    if found.left_at is not None:
        console.print_text(f"It is outside from {setup.format_time(found.left_at)}. Cause: {found.cause}.")
    _say_switching(found.switching)
    return found.passed


def _say_switching(switching: "Switching") -> None:
    if switching.switches:
        console.print_text(
            f"The drive takes {switching.switches:,} switches; the largest kick "
            f"is {switching.largest_kick:.3g}."
        )
