"""The commands that list, map, run and verify scenes. Heavy imports wait until a command needs them."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from qosc_mech import files
from qosc_mech.cli import console
from qosc_mech.cli.options import ApparatusFile, AsJson, SceneArgument, Settings, opened, output_option
from qosc_mech.errors import QoscError

if TYPE_CHECKING:
    from qosc_mech.mechanics.programme import Switching
    from qosc_mech.simulation.machine import Machine

OUTSIDE_TOLERANCE = 1


def scenes() -> None:
    """List the bundled scenes."""
    from qosc_mech.scene.source import bundled_scenes, open_scene

    console.say_table([[name, open_scene(path).data["title"]] for name, path in bundled_scenes().items()])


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
    from qosc_mech.scene.source import Source
    from qosc_mech.scene.template import scene_around

    path = output or file.parent / f"{file.stem}.toml"
    text = scene_around(file, path.parent, name, not complex_energies, symmetrize)
    if output is None and files.exists(path):
        raise QoscError(f"{path}: exists already; name another with -o, or name this one to replace it")
    files.output_format(path, (".toml",))
    _ = Source(str(file), text, path.parent).setup
    files.write_text(path, text)
    console.say(f"Wrote {path}. Edit it, or run it as it is: qosc-mech show {path}")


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
    from qosc_mech.realize import timetable
    from qosc_mech.simulation.machine import Machine

    if programme is not None:
        files.output_format(programme, timetable.SUFFIXES)
    with opened(scene, settings, programme) as source:
        setup = source.setup
        machine = Machine(setup)
        document = to_document(machine.apparatus, setup.picture, setup.choices.form)
        moments = 0 if programme is None else timetable.save_programme(machine, programme)
    if as_json:
        console.say_json(document)
        return
    oscillators, parts = document["oscillators"], document["parts"]
    how = (
        f"and the {setup.choices.form} form"
        if setup.carrier is None
        else f"on a carrier of {setup.carrier:g}"
    )
    console.say(
        f"{setup.title}: {len(oscillators)} oscillators and {len(parts)} parts"
        f"{' at the start' * bool(setup.model.signals)}, in the {setup.picture} picture {how}\n"
    )
    rows = [
        [str(index), entry["label"], *(f"{entry[key]: .6g}" for key in ("mass", "x0", "v0"))]
        for index, entry in enumerate(oscillators)
    ]
    console.say_table([["oscillator", "label", " mass", " x0", " v0"], *rows])
    console.say("")
    rows = [[part["kind"], ", ".join(map(str, part["on"])), f"{part['value']: .6g}"] for part in parts]
    console.say_table([["part", "on", " value"], *rows])
    if programme is not None:
        console.say(f"\nWrote {programme}: the parts at {moments:,} moments.")


def run(
    scene: SceneArgument,
    output: Annotated[Path, output_option(".npz or .csv")],
    settings: Settings = None,
    apparatus: ApparatusFile = None,
) -> None:
    """Simulate the apparatus and save its motion and the state read from it."""
    from qosc_mech.simulation import saving
    from qosc_mech.simulation.flaws import machine_for
    from qosc_mech.simulation.result import Result

    files.output_format(output, saving.SUFFIXES)
    with opened(scene, settings, output) as source:
        result = Result(machine_for(source.setup, apparatus))
    saving.save_result(result, output)
    console.say(f"Wrote {output}: {len(result.t):,} samples of {result.apparatus.size:,} oscillators.")
    _say_switching(result._switching)


def verify(
    scene: SceneArgument, settings: Settings = None, as_json: AsJson = False, apparatus: ApparatusFile = None
) -> None:
    """Simulate the apparatus and compare it with the exact propagator."""
    from qosc_mech.simulation.flaws import machine_for

    with opened(scene, settings) as source:
        passed = check(machine_for(source.setup, apparatus), as_json)
    if not passed:
        raise typer.Exit(OUTSIDE_TOLERANCE)


def check(machine: "Machine", as_json: bool = False) -> bool:
    from qosc_mech.simulation import verification

    found, setup = verification.verify(machine), machine.setup
    if as_json:
        keys = ("passed", "max_error", "relative_error", "tolerance", "left_at", "cause", "approximation")
        drive = {"switches": found.switching.switches, "largest_kick": found.switching.largest_kick}
        left_at = {"left_at": None if found.left_at is None else found.left_at + setup.origin}
        console.say_json({key: getattr(found, key) for key in keys} | left_at | drive)
        return found.passed
    of_what = " of the state's size" * (found.relative_error < 0.9 * found.max_error)
    figures = (
        f"the largest error is {found.relative_error:.2g}{of_what}, and the tolerance {found.tolerance:g}"
    )
    if not found.passed and found.relative_error <= found.tolerance:
        figures = f"the run could not be finished. Until then {figures}"
    console.say(f"{'PASSED' if found.passed else 'FAILED'} {setup.title}: {figures}.")
    if found.approximation:
        default = "its tolerance is that wide by default, and " * (setup.blueprint.stated_tolerance is None)
        console.say(f"The machine is approximate by design, so {default}the global phase is ignored.")
    if found.left_at is not None:
        console.say(f"It is outside from {setup.moment(found.left_at)}. Cause: {found.cause}.")
    _say_switching(found.switching)
    return found.passed


def _say_switching(switching: "Switching") -> None:
    if switching.switches:
        console.say(
            f"The drive takes {switching.switches:,} switches; the largest kick "
            f"is {switching.largest_kick:.3g}."
        )
