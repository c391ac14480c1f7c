"""This module redesigns a scene as a bench of real pendulums, or says why no bench can play its model."""

from dataclasses import replace
from pathlib import Path

from qosc_mech.errors import count_with_noun, prefix_errors, redirect_warnings
from qosc_mech.mapping.request import APPROXIMATE_TOLERANCE
from qosc_mech.mechanics.bench.dimensions import DEFAULT_STOCK
from qosc_mech.realize.assess.assessment import TrialOptions
from qosc_mech.realize.assess.summary import needs_paragraph
from qosc_mech.realize.bench.basis_choice import choose_bench
from qosc_mech.realize.bench.drawer import Drawer, read_drawer
from qosc_mech.realize.bench.search import BenchSearch, NoBenchError
from qosc_mech.realize.bench.shorter_run import with_shorter_run
from qosc_mech.realize.design.candidate import Candidate, Redesign, compare_designs, scene_with_mapping_of
from qosc_mech.realize.trials.bench_needs import hardware_needs
from qosc_mech.realize.trials.runner import TrialRunner
from qosc_mech.scene.bench import dimensions_as_table
from qosc_mech.scene.source import SceneSource
from qosc_mech.simulation.setup import Setup

_DEFAULT_COMPARISON_TRIALS = 100


def design_bench(source: SceneSource, drop: float, options: TrialOptions, springs: Path | None) -> Redesign:
    """Return the scene rewritten as a bench, with a comparison of the two. Raise NoBenchError if none fits.

    Couplings weaker than `drop` times the strongest are left out; if it is 0, the search chooses that
    fraction. `springs` is a CSV file of the builder's own springs, to be used instead of the default stock.
    """
    if springs is None:
        drawer = Drawer(DEFAULT_STOCK, counts=None)
    else:
        with prefix_errors(str(springs)):
            drawer = read_drawer(springs)

    search = BenchSearch(source.setup, drop, drawer, options)
    with redirect_warnings():
        try:
            bench, reason = choose_bench(search)
        except NoBenchError as refusal:
            raise with_shorter_run(refusal, source, search) from None
        scene, settings = _scene_with_bench(source, bench.setup)
        if options.target > APPROXIMATE_TOLERANCE:  # or `verify` would hold it to the usual one
            scene = scene.with_changes({"run.tolerance": options.target})
        bench = replace(bench, setup=scene.setup)
        trials = options.trials or _DEFAULT_COMPARISON_TRIALS
        remarks = _remarks(bench, reason)
        return compare_designs(scene, settings, search.original, bench, options.spread, trials, remarks)


def _scene_with_bench(source: SceneSource, bench: Setup) -> tuple[SceneSource, dict[str, object]]:
    """Return the scene with the bench's mapping and dimensions written in, and the keys of that mapping."""
    hardware = bench.hardware
    assert hardware.dimensions is not None
    keys = dimensions_as_table(hardware.dimensions)
    for key in {"q", "dry"} & source.data.get("apparatus", {}).keys():
        del keys[key]  # it stays as the user wrote it, which may be with a parameter
    scene, settings = scene_with_mapping_of(source, bench, kind="bench", swing=hardware.swing, **keys)
    # These keys were meant for the scene's former engine.
    stale_keys = {"tolerance", "step", "integrator"} & source.data.get("run", {}).keys()
    return scene.with_changes({f"run.{key}": None for key in stale_keys}), settings


def _remarks(bench: Candidate, reason: str) -> list[str]:
    """Return sentences on the bench's size, the `reason` for its basis, and what was left out."""
    dimensions = bench.setup.hardware.dimensions
    assert dimensions is not None
    length = max(rod.pivot for rod in dimensions.rods)
    pendulums = count_with_noun(len(dimensions.rods), "pendulum")
    fittings = count_with_noun(len(dimensions.springs), "spring")
    if dimensions.has_dampers:
        fittings += " and a damper on each rod"
    seconds = bench.setup.duration * dimensions.seconds_per_unit
    remarks = [
        f"The bench has {pendulums} over {length:.2f} m, with {fittings}. The run takes {seconds:.0f} s.",
        f"{reason} {bench.setup.mapping.meaning}".strip(),
    ]

    drop = bench.setup.mapping_options.drop
    if drop:
        error = TrialRunner(bench.machine, bench.reference).flawless_errors.state_errors.max()
        remarks.append(
            f"The couplings that are weaker than {drop:g} of the strongest are left out. With perfect parts, "
            f"the error in the state is then {error:.2g}."
        )
    remarks.append(needs_paragraph(hardware_needs(bench.machine, bench.target, bench.reference)))
    remarks.append(
        "The command `export` writes its building instructions to a .pdf file, its list of parts to a .csv "
        "file, or a model for the simulator MuJoCo to an .xml file."
    )
    return remarks
