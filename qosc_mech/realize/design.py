"""A search of pictures, forms, offsets, mirrors and reduction for the same physics in an easier apparatus."""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import product

import numpy as np

from qosc_mech import progress
from qosc_mech.errors import QoscError, choose, warnings_to
from qosc_mech.mapping.brief import Choices
from qosc_mech.mapping.carrier.levels import rounded_up
from qosc_mech.mapping.pictures import PICTURES
from qosc_mech.matrices import Array, dense, row_sums
from qosc_mech.realize.assessment import Study, usual_trials
from qosc_mech.realize.mirrors import best_mirrors
from qosc_mech.realize.trials import Scatter, Workshop
from qosc_mech.realize.verdict import VERDICTS, Verdict, judge, listed_parts
from qosc_mech.realize.workers import random_trials
from qosc_mech.scene.reading import units_of
from qosc_mech.scene.source import Source
from qosc_mech.simulation.approximation import cost_of
from qosc_mech.simulation.forecast import forecast
from qosc_mech.simulation.machine import Machine
from qosc_mech.simulation.setup import Setup

_LARGEST_LIOUVILLE = 16  # levels, where a ket picture would also do
_WORTH_A_CHANGE = 1.1  # sensitivities closer than this are a tie


@dataclass(frozen=True, eq=False)
class Candidate:
    setup: Setup
    exact: Array
    seed: int

    @cached_property
    def machine(self) -> Machine:
        return Machine(self.setup)

    @cached_property
    def verdict(self) -> Verdict:
        return judge(self.machine)

    @cached_property
    def workshop(self) -> Workshop:
        return Workshop(self.machine, self.exact)

    @property
    def levers(self) -> int:
        return self.verdict.parts.get("lever", 0) + self.verdict.parts.get("lever-dashpot", 0)

    @property
    def part_count(self) -> int:
        return sum(self.verdict.parts.values())

    def median_error(self, spread: float, trials: int) -> float:
        errors = random_trials(self.workshop, Scatter(spread), trials, self.seed, "Comparing the designs")
        return float(np.median(errors.max(axis=1)))


# What each aim puts first. Stability always comes before it, and then power and sensitivity after.
AIMS: dict[str, Callable[[Candidate], int]] = {
    "robust": lambda candidate: 0,
    "fewest-levers": lambda candidate: candidate.levers,
    "no-inverted": lambda candidate: candidate.verdict.inverted_anchors,
    "fewest-parts": lambda candidate: candidate.part_count,
}


@dataclass(frozen=True, eq=False)
class Redesign:
    source: Source
    settings: dict[str, object]  # the keys of [mapping]
    comparison: list[tuple[str, str, str]]  # what, before, after
    errors: tuple[float, float]  # the median population errors, before and after
    remarks: list[str]


def redesign(source: Source, aim: str, drop: float, study: Study) -> Redesign:
    aimed_at = AIMS[choose(aim, AIMS, "aim")]
    if not 0 <= drop <= 1:
        raise QoscError(f"drop: found {drop:g}; use a part of the strongest coupling, from 0 to 1")
    setup = source.setup
    before = Candidate(setup, Workshop(Machine(setup)).exact, study.seed)
    trials = study.trials or usual_trials(before.workshop, 400, 1e9)
    error_before = before.median_error(study.spread, trials)
    with warnings_to():
        # Builds that are all lost look alike, so the search uses parts good enough to tell them apart.
        probe = max((study.spread or 0.01) * min(1, 0.05 / max(error_before, 1e-300)), 1e-6)
        best = _search(before, aimed_at, probe)
        choices = replace(best.setup.choices, drop=drop or setup.choices.drop)
        if choices.drop:
            choices = _mirrored(_variant(before, replace(choices, mirror=()))).setup.choices
    energy = units_of(source.document)[0]
    settings = {
        "picture": best.setup.picture,
        "form": choices.form,
        "offset": float(f"{choices.offset / energy + 0.0:.15g}"),
        "mirror": list(choices.mirror),
        "reduce": choices.reduce,
        **({"drop": choices.drop} if choices.drop else {}),
        **({"carrier": best.setup.carrier} if best.setup.carrier else {}),
    }
    outdated = {
        key: None
        for key in ("carrier", "coupling")
        if key in source.data.get("mapping", {}) and not best.setup.carrier
    }
    better = source.changed({f"mapping.{key}": value for key, value in (outdated | settings).items()})
    after = Candidate(better.setup, before.exact, study.seed)
    errors = error_before, after.median_error(study.spread, trials)
    remarks = []
    if choices.drop:
        cost = float(after.workshop.errors(after.workshop.perfect(1)).max())
        remarks.append(
            f"Dropping the couplings below {choices.drop:g} of the strongest saves "
            f"{best.part_count - after.part_count:,} parts. "
            f"It costs a population error of {cost:.3g} even with perfect parts, and `verify` will say so."
        )
    if setup.hardware.swing is not None:
        remarks.append("These errors are the parts' alone. `verify` shows what apparatus.swing adds.")
    if aimed_at is AIMS["no-inverted"] and after.verdict.inverted_anchors:
        remarks.append("No design that was tried avoids inverted anchors; this one has the fewest.")
    columns = [_description(candidate, energy) for candidate in (before, after)]
    comparison = [(name, columns[0][name], columns[1][name]) for name in columns[0]]
    return Redesign(better, settings, comparison, errors, remarks)


def _search(before: Candidate, aimed_at: Callable[[Candidate], int], probe: float) -> Candidate:
    def standing(candidate: Candidate) -> tuple[bool, int, int]:
        name = candidate.verdict.name
        return name == "unstable", aimed_at(candidate), VERDICTS.index(name)

    options, found = list(_options(before.setup)), []
    for index, choices in enumerate(options):
        progress.report("Mapping the designs", index / len(options))
        try:
            candidate = _variant(before, choices)
            mapping = candidate.setup.mapping
            reduces_nothing = choices.reduce and not mapping.is_reduced
            if not reduces_nothing and _is_usable(candidate, bool(before.setup.mapping.approximation)):
                found.append(_mirrored(candidate))
        except QoscError:  # this picture cannot hold the model
            continue
    if not found:
        return before
    top = min(map(standing, found))
    finalists = [candidate for candidate in found if standing(candidate) == top]
    sensitivities = []
    for index, candidate in enumerate(finalists):
        progress.report("Trying the designs", index / len(finalists))
        with progress.watched_by(None):
            trials = usual_trials(candidate.workshop, 200, 4e9 / len(finalists)) // (
                4 if candidate.workshop.work > 1e7 else 1
            )
            sensitivities.append(max(candidate.median_error(probe, trials), 1e-12))
    close = [
        c
        for c, value in zip(finalists, sensitivities, strict=True)
        if value <= _WORTH_A_CHANGE * min(sensitivities)
    ]
    return min(
        close, key=lambda c: (c.part_count + c.setup.mapping.size, c.levers, c.verdict.inverted_anchors)
    )


def _variant(before: Candidate, choices: Choices) -> Candidate:
    return Candidate(before.setup.briefed(choices=choices), before.exact, before.seed)


def _mirrored(candidate: Candidate) -> Candidate:
    mirror = tuple(best_mirrors(candidate.machine.programme.strongest, candidate.setup.mapping.size))
    return _variant(candidate, replace(candidate.setup.choices, mirror=mirror)) if mirror else candidate


def _is_usable(candidate: Candidate, is_approximate: bool) -> bool:
    _ = candidate.machine.engine  # which refuses what the hardware cannot be laid out for
    if candidate.setup.mapping.approximation:
        return is_approximate and candidate.setup.tolerance >= cost_of(candidate.setup).error
    # A forecast for a model with gain holds for every design alike.
    return not candidate.setup.mapping.is_conservative or forecast(candidate.machine) is None


def _options(setup: Setup) -> Iterator[Choices]:
    """The scene's own picture comes first, so that it wins a tie."""
    model, plain = setup.model, replace(setup.choices, mirror=(), drop=0.0)
    has_friction = model.is_open or not model.hermitian
    own = setup.picture
    for picture in sorted(PICTURES, key=lambda name: name != own):
        if picture == "liouville" and picture != own and model.size > _LARGEST_LIOUVILLE:
            continue
        if picture == "ensemble" and picture != own and model.has_ket:
            continue
        if picture == "carrier":
            for carrier, reduce in product(_carriers(setup), (False, True)):
                yield replace(plain, picture=picture, offset=0.0, carrier=carrier, reduce=reduce)
            continue
        offsets = [0.0] if model.is_open or not PICTURES[picture].holds_amplitudes else _offsets(setup)
        for form in ("damped", "reciprocal", "frictionless") if has_friction else (plain.form,):
            for offset in offsets:
                for reduce in (False, True):
                    yield replace(
                        plain,
                        picture=picture,
                        form=form,
                        offset=offset,
                        reduce=reduce,
                        carrier=None,
                        coupling="exact",
                    )


def _carriers(setup: Setup) -> list[float]:
    """The scene's own, the usual one, and some on either side."""
    try:
        usual = setup.choosing(picture="carrier", carrier=None, offset=0.0, mirror=()).carrier or 1.0
    except QoscError:
        return []
    own = [] if setup.choices.carrier is None else [setup.choices.carrier]
    return own + [rounded_up(usual * share) * setup.blueprint.energy_unit for share in (1, 0.5, 0.7, 2)]


def _offsets(setup: Setup) -> list[float]:
    """Those that centre the spectrum, cancel couplings or free a mode, and some that stiffen every anchor."""
    model = setup.model
    hamiltonian = model.hamiltonian if model.hermitian else model.hamiltonian.real
    diagonal = hamiltonian.diagonal().real
    centre = (diagonal.min() + diagonal.max()) / 2
    width = float((row_sums(hamiltonian) - np.abs(diagonal) + np.abs(diagonal - centre)).max())
    weights = np.abs(model.state) ** 2 if model.has_ket else model.state.diagonal().real
    energies = [-setup.choices.offset, 0.0, centre, float(weights @ diagonal)]
    if model.size <= 8 and not model.signals:
        energies += np.linalg.eigvalsh(dense(hamiltonian)).tolist()
        energies += [(a + b) / 2 for a in diagonal for b in diagonal] if model.size <= 4 else []
    steps = (0.25, 0.5, 1, 2, 4, 8, 32) if model.size <= 64 and not model.signals else (4,)
    # Rounded, so that the saved scene shows a plain number.
    digits = 2 - math.floor(math.log10(width)) if width else 0
    energies += [round(centre + sign * step * width, digits) for step in steps for sign in (-1, 1)]
    return list(dict.fromkeys(0.0 - float(energy) for energy in energies))


def _description(candidate: Candidate, energy: float) -> dict[str, str]:
    choices, verdict = candidate.setup.choices, candidate.verdict
    mirrored = (
        ", ".join(map(str, choices.mirror))
        if len(choices.mirror) <= 8
        else f"{len(choices.mirror):,} of them"
    )
    return {
        "picture": candidate.setup.picture,
        "form": choices.form,
        "offset": f"{choices.offset / energy + 0.0:.6g}",
        "carrier": f"{candidate.setup.carrier:g}" if candidate.setup.carrier else "none",
        "mirrored": mirrored or "none",
        "reduced": "yes" if choices.reduce else "no",
        "verdict": verdict.name,
        "oscillators": f"{candidate.setup.mapping.size:,}",
        "parts": listed_parts(verdict.parts),
        "inverted anchors": f"{verdict.inverted_anchors:,}",
    }
