"""This module redesigns a scene as a bench of real pendulums, or says why no bench can play its model."""

from collections.abc import Callable
from dataclasses import replace
from pathlib import Path

from qosc_mech.errors import prefix_errors, redirect_warnings
from qosc_mech.mechanics.bench.dimensions import DEFAULT_STOCK
from qosc_mech.realize.assess.assessment import TrialOptions
from qosc_mech.realize.bench.drawer import Drawer, read_drawer
from qosc_mech.realize.bench.search import NoBenchError, find_bench
from qosc_mech.realize.design.candidate import Candidate, Redesign, compare_designs, scene_with_mapping_of
from qosc_mech.realize.trials.runner import TrialRunner
from qosc_mech.scene.bench import dimensions_as_table
from qosc_mech.scene.source import SceneSource
from qosc_mech.simulation.setup import Setup

# Each search takes seconds, and longer with more levels, so the search for a shorter run is limited.
_MAX_SHORTER_RUNS = 3
_MAX_LEVELS_FOR_SHORTER_RUNS = 7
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

    def search(setup: Setup) -> tuple[Candidate, Candidate]:
        return find_bench(setup, drop, drawer, options)

    with redirect_warnings():
        try:
            original, bench = search(source.setup)
        except NoBenchError as refusal:
            raise _suggest_shorter_run(refusal, source, search) from None
        scene, settings = _scene_with_bench(source, bench.setup)
        bench = replace(bench, setup=scene.setup)
        trials = options.trials or _DEFAULT_COMPARISON_TRIALS
        return compare_designs(scene, settings, original, bench, options.spread, trials, _remarks(bench))


def _scene_with_bench(source: SceneSource, bench: Setup) -> tuple[SceneSource, dict[str, object]]:
    """Return the scene with the bench's mapping and dimensions written in, and the keys of that mapping."""
    hardware = bench.hardware
    assert hardware.dimensions is not None
    scene, settings = scene_with_mapping_of(
        source, bench, kind="bench", swing=hardware.swing, **dimensions_as_table(hardware.dimensions)
    )
    # These keys were meant for the scene's former engine.
    stale_keys = {"tolerance", "step", "integrator"} & source.data.get("run", {}).keys()
    return scene.with_changes({f"run.{key}": None for key in stale_keys}), settings


def _suggest_shorter_run(
    refusal: NoBenchError, source: SceneSource, search: Callable[[Setup], object]
) -> NoBenchError:
    """Return the refusal with a shorter run as its remedy, or unchanged if no part of the run would fit.

    A shorter run gets other carrier frequencies, so it is promised only once `search` has found a bench for
    it without raising. Otherwise it is merely suggested.
    """
    duration = refusal.usable_duration
    if not duration:
        return refusal

    remedy = "Try a run that ends by {}, or fewer couplings"
    if source.setup.model.size <= _MAX_LEVELS_FOR_SHORTER_RUNS:
        for _ in range(_MAX_SHORTER_RUNS):
            try:
                search(
                    source.with_changes({"run.start": source.setup.origin, "run.duration": duration}).setup
                )
            except NoBenchError as next_refusal:
                halved = float(f"{duration / 2:.3g}")
                duration = next_refusal.usable_duration if next_refusal.usable_duration > 0 else halved
            else:
                remedy = "A run that ends by {} fits; so might fewer couplings"
                break
    return NoBenchError(
        refusal.obstacle_kind, refusal.fault, remedy.format(source.setup.format_time(duration))
    )


def _remarks(bench: Candidate) -> list[str]:
    """Return the sentences that tell the user the bench's size, what was left out, and what to do next."""
    dimensions = bench.setup.hardware.dimensions
    assert dimensions is not None
    length = max(rod.pivot for rod in dimensions.rods)
    springs = "1 spring" if len(dimensions.springs) == 1 else f"{len(dimensions.springs)} springs"
    seconds = bench.setup.duration * dimensions.seconds_per_unit
    remarks = [
        f"The bench has {len(dimensions.rods)} pendulums over {length:.2f} m, with {springs}. "
        f"The run takes {seconds:.0f} s."
    ]

    drop = bench.setup.mapping_options.drop
    if drop:
        error = TrialRunner(bench.machine, bench.reference).flawless_errors.state_errors.max()
        remarks.append(
            f"The couplings below {drop:g} of the strongest are left out, which costs {error:.2g}."
        )
    remarks.append("`export` it to a .pdf for the build sheet, a .csv for the parts, or a .xml for MuJoCo.")
    return remarks
