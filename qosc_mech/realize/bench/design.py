"""From a scene to the scene of its bench, or to the reason why there is none."""

from collections.abc import Callable
from dataclasses import replace
from pathlib import Path

from qosc_mech.errors import QoscError, prefix_errors, redirect_warnings
from qosc_mech.mechanics.bench.dimensions import DEFAULT_STOCK
from qosc_mech.realize.assess.assessment import TrialOptions
from qosc_mech.realize.bench.drawer import read_drawer
from qosc_mech.realize.bench.search import Drawer, MisfitError, search
from qosc_mech.realize.design.candidate import Candidate, Redesign, compare_designs, scene_with_mapping_of
from qosc_mech.realize.trials.runner import TrialRunner
from qosc_mech.scene.bench import dimensions_as_table
from qosc_mech.scene.source import SceneSource
from qosc_mech.simulation.setup import Setup

_MOST_SHORTENED = 3
_LARGEST_SHORTENED = 7  # searches, and levels: each takes seconds


def design_bench(source: SceneSource, drop: float, study: TrialOptions, springs: Path | None) -> Redesign:
    with prefix_errors(str(springs or "")):
        stock: Drawer = (DEFAULT_STOCK, None) if springs is None else read_drawer(springs)
    with redirect_warnings():
        try:
            before, best = search(source.setup, drop, stock, study)
        except MisfitError as misfit:
            raise _with_a_shorter_run(misfit, source, lambda one: search(one, drop, stock, study)) from None
        hardware = best.setup.hardware
        apparatus = {"kind": "bench", "swing": best.setup.hardware.swing}
        assert hardware.dimensions is not None
        better, settings = scene_with_mapping_of(
            source, best.setup, **apparatus, **dimensions_as_table(hardware.dimensions)
        )
        stale = {"tolerance", "step", "integrator"} & source.data.get("run", {}).keys()
        better = better.with_changes({f"run.{key}": None for key in stale})
        after = replace(best, setup=better.setup)
        return compare_designs(
            better, settings, before, after, study.spread, study.trials or 100, _remarks(after)
        )


def _with_a_shorter_run(
    misfit: MisfitError, source: SceneSource, attempt: Callable[[Setup], object]
) -> QoscError:
    """A shorter run has other carriers, so it is only promised once a bench has been found for it."""
    lasts = misfit.lasts
    promise = "Try a run that ends by {}, or fewer couplings"
    for _ in range(_MOST_SHORTENED * (source.setup.model.size <= _LARGEST_SHORTENED) * bool(lasts)):
        try:
            attempt(source.with_changes({"run.start": source.setup.origin, "run.duration": lasts}).setup)
            promise = "A run that ends by {} fits; so might fewer couplings"
            break
        except MisfitError as again:
            lasts = again.lasts or float(f"{lasts / 2:.3g}")
    remedy = promise.format(source.setup.format_time(lasts))
    return MisfitError(misfit.kind, misfit.fault, remedy) if lasts else misfit


def _remarks(after: Candidate) -> list[str]:
    dimensions = after.setup.hardware.dimensions
    choices = after.setup.mapping_options
    assert dimensions is not None
    length = max(rod.pivot for rod in dimensions.rods)
    remarks = [
        f"The bench has {len(dimensions.rods)} pendulums over {length:.2f} m, with "
        f"{len(dimensions.springs)} spring{'s' * (len(dimensions.springs) != 1)}. The run takes "
        f"{after.setup.duration * dimensions.seconds_per_unit:.0f} s.",
        "`export` it to a .pdf for the build sheet, a .csv for the parts, or a .xml for MuJoCo.",
    ]
    if choices.drop:
        cost = TrialRunner(after.machine, after.exact_states).flawless_errors.state_errors.max()
        remarks.insert(
            1, f"The couplings below {choices.drop:g} of the strongest are left out, which costs {cost:.2g}."
        )
    return remarks
