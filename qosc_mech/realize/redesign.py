"""A search for the same physics in an easier apparatus."""

from collections.abc import Callable
from dataclasses import replace
from pathlib import Path

from qosc_mech import progress
from qosc_mech.errors import QoscError, match_choice, redirect_warnings
from qosc_mech.mapping.request import MappingOptions
from qosc_mech.realize.assess.assessment import TrialOptions, affordable_trial_count
from qosc_mech.realize.bench.design import design_bench
from qosc_mech.realize.design.candidate import Candidate, Redesign, compare_designs, scene_with_mapping_of
from qosc_mech.realize.design.mirrors import best_mirrors
from qosc_mech.realize.design.variants import mapping_variants
from qosc_mech.realize.verdict.stability import VERDICTS
from qosc_mech.scene.source import SceneSource
from qosc_mech.simulation.approximation import estimate_approximation
from qosc_mech.simulation.forecast import forecast_failure
from qosc_mech.simulation.machine import Machine

_WORTH_A_CHANGE = 1.1  # sensitivities closer than this are a tie
_MOST_INSPECTED = 8

# What each aim puts first. Stability always comes before it, and the obstacles and sensitivity after.
AIMS: dict[str, Callable[[Candidate], int]] = {
    "robust": lambda candidate: 0,
    "fewest-levers": lambda candidate: candidate.lever_count,
    "no-inverted": lambda candidate: candidate.verdict.inverted_anchors,
    "fewest-parts": lambda candidate: candidate.part_count,
}


def redesign(
    source: SceneSource, aim: str, drop: float, study: TrialOptions, springs: Path | None = None
) -> Redesign:
    aim = match_choice(aim, [*AIMS, "bench"], "aim")
    setup = source.setup
    if not 0 <= drop <= 1:
        raise QoscError(f"drop: found {drop:g}; use a part of the strongest coupling, from 0 to 1")
    if aim == "bench":
        return design_bench(source, drop, study, springs)
    if springs is not None or setup.hardware.kind == "bench":
        raise QoscError(f"aim: found {aim!r}; a bench, and a choice of springs, are for the aim 'bench'")
    before = Candidate(setup, None, study.seed, study.trials or 200)
    trials = study.trials or affordable_trial_count(before.trial_runner, 400, 1e9)
    error_before = float(before.median_errors(study.spread, trials).state_errors)
    with redirect_warnings():
        # Builds that are all lost look alike, so the search uses parts good enough to tell them apart.
        probe = max((study.spread or 0.01) * min(1, 0.05 / max(error_before, 1e-300)) ** 2, 1e-6)
        chosen = best = _search(before, AIMS[aim], probe)
        if share := drop or setup.mapping_options.drop:
            chosen = _mirrored(_variant(before, replace(best.setup.mapping_options, drop=share, mirror=())))
        better, settings = scene_with_mapping_of(source, chosen.setup)
        after = replace(before, setup=better.setup, exact_states=before.trial_runner.exact_states)
        remarks = []
        if share:
            cost = float(after.trial_runner.flawless_errors.population_errors.max())
            remarks.append(
                f"Dropping the couplings below {share:g} of the strongest saves "
                f"{best.part_count - after.part_count:,} parts. It costs a population error of {cost:.3g} "
                "even with perfect parts, and `verify` will say so."
            )
        if aim == "no-inverted" and after.verdict.inverted_anchors:
            remarks.append("No design that was tried avoids inverted anchors; this one has the fewest.")
        return compare_designs(better, settings, before, after, study.spread, trials, remarks)


def _search(before: Candidate, aimed_at: Callable[[Candidate], int], probe: float) -> Candidate:
    def standing(candidate: Candidate) -> tuple[bool, int, int, int]:
        name = candidate.verdict.name
        return (
            name == "unstable",
            aimed_at(candidate),
            len(candidate.obstacle_finder.obstacles_without_trials),
            VERDICTS.index(name),
        )

    options = list(mapping_variants(before.setup))
    found = []
    for index, choices in enumerate(options):
        progress.report("Mapping the designs", index / len(options))
        try:
            candidate = _variant(before, choices)
            if (candidate.setup.mapping.is_reduced or not choices.reduce) and _is_usable(candidate, before):
                found.append((standing(candidate := _mirrored(candidate)), candidate))
        except QoscError:  # this picture cannot hold the model
            continue
    top = min((rank for rank, _ in found), default=None)
    finalists = [candidate for rank, candidate in found if rank == top]
    sensitivities = {}
    for index, candidate in enumerate(finalists):
        progress.report("Trying the designs", index / len(finalists))
        with progress.watched_by(None):
            trials = affordable_trial_count(candidate.trial_runner, 200, 2e9 / len(finalists)) // (
                4 if candidate.trial_runner.work_per_trial > 1e7 else 1
            )
            sensitivities[candidate] = max(float(candidate.median_errors(probe, trials).state_errors), 1e-12)
    if not finalists:
        return before
    finalists = _least_hindered(sorted(finalists, key=sensitivities.__getitem__), finalists)
    least = min(map(sensitivities.__getitem__, finalists))
    close = [candidate for candidate in finalists if sensitivities[candidate] <= _WORTH_A_CHANGE * least]
    return min(
        close, key=lambda c: (c.part_count + c.setup.mapping.size, c.lever_count, c.verdict.inverted_anchors)
    )


def _least_hindered(by_sensitivity: list[Candidate], in_order: list[Candidate]) -> list[Candidate]:
    """Obstacles that take trials are sought in the least sensitive, and in the best of each picture."""
    best_of_each = {candidate.setup.picture: candidate for candidate in reversed(by_sensitivity)}
    inspected = [c for c in in_order if c in by_sensitivity[:_MOST_INSPECTED] or c in best_of_each.values()]
    counts = []
    for index, candidate in enumerate(inspected):
        progress.report("Inspecting the designs", index / len(inspected))
        with progress.watched_by(None):
            counts.append(len(candidate.obstacle_finder.obstacles))
    return [candidate for candidate, count in zip(inspected, counts, strict=True) if count == min(counts)]


def _variant(before: Candidate, choices: MappingOptions) -> Candidate:
    """On ideal springs, since a pendulum's swing is the same obstacle to all."""
    return replace(
        before,
        setup=before.setup.with_request(options=choices).as_springs(),
        exact_states=before.trial_runner.exact_states,
    )


def _mirrored(candidate: Candidate) -> Candidate:
    mirror = tuple(best_mirrors(candidate.machine.programme.strongest_parts, candidate.setup.mapping.size))
    return (
        _variant(candidate, replace(candidate.setup.mapping_options, mirror=mirror)) if mirror else candidate
    )


def _is_usable(candidate: Candidate, before: Candidate) -> bool:
    setup = candidate.setup
    _ = Machine(replace(setup, hardware=before.setup.hardware)).engine  # which refuses what it cannot lay out
    if setup.mapping.approximation:
        return (
            bool(before.setup.mapping.approximation)
            and estimate_approximation(setup).error <= setup.tolerance
        )
    # A forecast for a model with gain holds for every design alike.
    return not setup.mapping.is_conservative or forecast_failure(candidate.machine) is None
