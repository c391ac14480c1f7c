"""Choosing the carrier, the mirrors and the couplings to leave out, so that a bench plays a model."""

from bisect import bisect
from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from qosc_mech import progress
from qosc_mech.errors import QoscError
from qosc_mech.mapping.carrier.levels import round_up_to_two_figures
from qosc_mech.mapping.request import MappingOptions
from qosc_mech.matrices import Array
from qosc_mech.mechanics.bench import layout
from qosc_mech.mechanics.bench.dimensions import StockSpring
from qosc_mech.mechanics.bench.spring_choice import BenchLayoutError
from qosc_mech.mechanics.parts import all_values
from qosc_mech.realize.assess.assessment import TrialOptions
from qosc_mech.realize.assess.obstacle_finder import TUNED_ERROR_MODEL
from qosc_mech.realize.bench.read_out import error_by_eye
from qosc_mech.realize.design.candidate import Candidate
from qosc_mech.realize.design.mirrors import best_mirrors
from qosc_mech.realize.trials.runner import TrialRunner
from qosc_mech.simulation.bench import bench_specification, bench_swing
from qosc_mech.simulation.engine_inputs import HardwareOptions
from qosc_mech.simulation.hardware import HARDWARE_KINDS
from qosc_mech.simulation.machine import Machine
from qosc_mech.simulation.setup import Setup

_CARRIERS = (1.4, 1, 2, 0.75, 2.8, 0.6, 4)  # times the usual
_MOST_DROPS = 4
_MOST_SWINGS = 200
_MOST_TRIED = 3
# Of the target. They leave room for the luck of another draw.
_ROOM_WHEN_TUNED = 1.85
_ROOM_WHEN_PERFECT = 0.9
_SCREENING_TRIALS = (10, 40)
_SCREENING_WORK = 5e7
_USUAL_SWINGS = 15
_SHORTEST_SHOW = 10  # seconds

Drawer = tuple[Sequence[StockSpring], Sequence[int] | None]


class _Option(NamedTuple):
    setup: Setup
    errors: Array  # over time, as a part of what is allowed: of tuned linear builds
    price: float


class MisfitError(QoscError):
    """`lasts` is how long the best bench would hold."""

    def __init__(self, kind: str, fault: str, remedy: str, lasts: float = 0.0) -> None:
        super().__init__(f"no bench plays this model. The obstacle is {kind}: {fault}. {remedy}")
        self.kind = kind
        self.fault = fault
        self.lasts = float(f"{lasts:.3g}")


def search(setup: Setup, drop: float, stock: Drawer, study: TrialOptions) -> tuple[Candidate, Candidate]:
    """The scene as it is, and its bench."""
    before = Candidate(setup.as_springs() if setup.hardware.kind == "bench" else setup, None, study.seed)
    benches, unfit = _benches(_carried(setup), drop, stock, before, study.target)
    if not benches:
        other_springs = ", or other springs" * (stock[1] is not None)
        raise MisfitError("size", unfit, f"Use fewer couplings or levels{other_springs}")
    options = [_screened(bench, before, study) for bench in benches]
    return before, _first_that_works(options, before, study, unfit)


def _carried(setup: Setup) -> Setup:
    """As a bench that is yet to be laid out, on the usual carrier."""
    choices = MappingOptions("carrier", setup.mapping_options.form, reduce=setup.mapping_options.reduce)
    kind = HARDWARE_KINDS["bench"]
    briefed = setup.with_request(
        options=choices, stated_tolerance=None, hardware_tolerance=kind.tolerance, is_operated_by_hand=True
    )
    carried = replace(briefed, hardware=HardwareOptions("bench", dimensions=setup.hardware.dimensions))
    model = setup.model
    if model.is_open or not model.hermitian:
        raise MisfitError(
            "power",
            "it has only springs, and this model loses or gains",
            "Leave out the jumps, relaxation and complex energies",
        )
    if model.size > layout.MAX_RODS and not choices.reduce:
        raise _too_many(model.size)
    try:
        swings = (carried.mapping.carrier or 0) * carried.duration / (2 * np.pi)
    except QoscError as error:
        raise MisfitError("size", str(error), "A bench plays a pure state") from None
    if carried.mapping.size > layout.MAX_RODS:
        raise _too_many(carried.mapping.size)
    if swings > _MOST_SWINGS:
        fault = f"the run takes {swings:,.0f} swings, and a bench keeps in tune for about {_USUAL_SWINGS}"
        raise MisfitError("friction", fault, "", carried.duration * _USUAL_SWINGS / swings)
    return carried


def _too_many(rods: int) -> QoscError:
    fault = f"it takes {rods:,} pendulums, and a table holds {layout.MAX_RODS}"
    return MisfitError("size", fault, "Use fewer levels; a complex model takes two pendulums for each")


def _benches(
    carried: Setup, drop: float, stock: Drawer, before: Candidate, target: float
) -> tuple[list[Setup], str]:
    """Those that can be laid out, and why the first of the others cannot."""
    found = list[Setup]()
    faults = list[str]()

    def lay_out(thinned: Setup) -> None:
        parts = thinned.mapping.programme.strongest_parts
        size = thinned.mapping.size
        for mirror in {tuple(best_mirrors(parts, size, by_strength)): None for by_strength in (True, False)}:
            machine = Machine(thinned.with_mapping_options(mirror=mirror))
            try:
                dimensions = layout.lay_out_bench(bench_specification(machine, *stock))
            except BenchLayoutError as fault:
                faults.append(str(fault))
                continue
            if (old := carried.hardware.dimensions) is not None:  # the builder's pivots stay
                dimensions = replace(dimensions, q=old.q, dry=old.dry)
            hardware = HardwareOptions("bench", bench_swing(machine), dimensions=dimensions)
            found.append(replace(machine.setup, hardware=hardware))

    barer = list[Setup]()
    for index, share in enumerate(_CARRIERS):
        progress.report("Laying out benches", index / len(_CARRIERS))
        carrier = round_up_to_two_figures(share * (carried.carrier or 1.0)) * carried.mapped_model.energy_unit
        try:
            close, far = _thinned(
                carried.with_mapping_options(carrier=carrier), drop, before.trial_runner.exact_states, target
            )
        except QoscError as error:  # too low
            faults.append(str(error))
            continue
        for thinned in close:
            lay_out(thinned)
        barer += far * (share == _CARRIERS[0])
    # These stray from the model sooner, and so show how much of the run would fit.
    for thinned in barer:
        if not found:
            lay_out(thinned)
    return found, next(iter(faults), "")


def _thinned(whole: Setup, drop: float, exact: Array, target: float) -> tuple[list[Setup], list[Setup]]:
    """With ever more of the weakest couplings left out: the barest few that are still close, and the rest."""
    parts = whole.mapping.programme.strongest_parts
    if drop:
        return [whole.with_mapping_options(drop=drop)], []
    values = np.sort(all_values({kind: parts[kind] for kind in ("spring", "lever") if kind in parts}))
    gaps = np.flatnonzero(values[1:] > 1.15 * values[:-1])
    shares = np.sqrt(values[gaps] * values[gaps + 1]) / values.max(initial=0)
    setups = [whole, *(whole.with_mapping_options(drop=float(f"{share:.3g}")) for share in shares)]

    def strays(setup: Setup) -> bool:
        return bool(
            TrialRunner(Machine(setup), exact).flawless_errors.state_errors.max()
            > _ROOM_WHEN_PERFECT * target
        )

    count = 1 + bisect(setups, False, 1, key=strays)
    return setups[:count][-_MOST_DROPS:], setups[count:]


def _screened(setup: Setup, before: Candidate, study: TrialOptions) -> _Option:
    """By linear trials, which are quick. The price also counts springs, and what makes it hard to watch."""
    workshop = TrialRunner(Machine(setup), before.trial_runner.exact_states)
    dimensions = setup.hardware.dimensions
    assert dimensions is not None
    trials = int(np.clip(_SCREENING_WORK / workshop.work_per_trial, *_SCREENING_TRIALS))
    tuned = workshop.run_random_batch(TUNED_ERROR_MODEL, study.seed, 0, trials).state_errors
    errors = _shares(tuned, workshop.flawless_errors.state_errors[0], study.target)
    by_eye = 0 if setup.mapping.size > setup.model.size else error_by_eye(workshop.machine)
    haste = max(0, 1 - dimensions.seconds_per_unit * setup.duration / _SHORTEST_SHOW)
    return _Option(setup, errors, errors[-1] + 0.08 * len(dimensions.springs) + 4 * by_eye + 0.5 * haste)


def _shares(tuned: Array, perfect: Array, target: float) -> Array:
    """The error so far, as a part of what is allowed."""
    typical = np.percentile(np.maximum.accumulate(tuned, axis=1), 95, axis=0)
    return (
        np.maximum(typical / _ROOM_WHEN_TUNED, np.maximum.accumulate(perfect) / _ROOM_WHEN_PERFECT) / target
    )


def _first_that_works(
    options: list[_Option], before: Candidate, study: TrialOptions, unfit: str
) -> Candidate:
    """The cheapest that pass the screen are tried as they really swing, and then those that last longest."""
    cheapest = sorted((one for one in options if one.errors[-1] < 0.9), key=lambda one: one.price)
    lasting = sorted(options, key=lambda one: (-(one.errors < 0.9).sum(), one.errors[-1]))
    hopeful = [one for one in lasting if one.errors[-1] < 1.3] or lasting[:1]
    tried = list({id(one): one for one in [*cheapest[:_MOST_TRIED], *hopeful[:_MOST_TRIED]]}.values())
    refusals = []
    for index, option in enumerate(tried):
        progress.report("Trying the benches", index / len(tried))
        candidate = Candidate(option.setup, before.trial_runner.exact_states, study.seed)
        with progress.watched_by(None):
            refusal = _shortfall(candidate, study, unfit)
        if refusal is None:
            return candidate
        refusals.append(refusal)
    raise max(refusals, key=lambda refusal: refusal.lasts)


def _shortfall(candidate: Candidate, study: TrialOptions, unfit: str) -> MisfitError | None:
    workshop = candidate.trial_runner
    perfect = workshop.flawless_errors.state_errors[0]
    tuned = np.vstack(
        [
            workshop.run_random_batch(TUNED_ERROR_MODEL, study.seed, batch, 100).state_errors
            for batch in range(2)
        ]
    )
    errors = _shares(tuned, perfect, study.target)
    if errors[-1] <= 1:
        for kind, detail in candidate.obstacle_finder.obstacles:
            if kind != "power":  # which any drive needs
                return MisfitError(kind, detail.partition(". ")[0], "Use fewer couplings")
        return None
    typical = np.percentile(tuned.max(axis=1), 95)
    kind = "precision"
    fault = f"even when it is well tuned, the state error reaches {typical:.2g}"
    if perfect.max() > _ROOM_WHEN_PERFECT * study.target:
        off = f"the state is off by {perfect.max():.2g}"
        kind = "swing"
        fault = f"at a swing that can be seen, {off} with perfect parts"
        if (
            TrialRunner(candidate.machine, candidate.exact_states).flawless_errors.state_errors.max()
            > perfect.max() / 2
        ):
            kind = "size"
            fault = f"{unfit or 'some couplings are left out'}, and with fewer springs {off}"
    lasts = float(workshop.times[max(int((errors > 0.85).argmax()) - 1, 0)])
    return MisfitError(kind, fault, "Use fewer couplings", lasts)
