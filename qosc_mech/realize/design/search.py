"""Search the mappings of a quantum model for the apparatus that is easiest to build.

Candidates are ranked in three rounds: by what can be seen without trials, by the obstacles that trials
reveal, and by sensitivity. A trial simulates one build with random errors in its parts, and the sensitivity
is the median state error of such builds. To mirror an oscillator is to reverse its sign, which can turn
levers into plain springs.
"""

from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple

from qosc_mech import progress
from qosc_mech.errors import QoscError
from qosc_mech.mapping.request import MappingOptions
from qosc_mech.realize.assess.assessment import affordable_trial_count
from qosc_mech.realize.design.candidate import MAX_CANDIDATE_TRIALS, Candidate
from qosc_mech.realize.design.mirrors import best_mirrors
from qosc_mech.realize.design.variants import mapping_variants
from qosc_mech.realize.verdict.stability import VERDICTS
from qosc_mech.simulation.approximation import estimate_approximation
from qosc_mech.simulation.forecast import forecast_failure
from qosc_mech.simulation.machine import Machine

_TIE_RATIO = 1.1  # sensitivities closer than this count as equal
_NEGLIGIBLE_SENSITIVITY = 1e-12  # smaller errors are rounding, and count as equal too
# These bound the time that the search takes. Work is roughly in nanoseconds.
_MAX_INSPECTED = 8
_SENSITIVITY_WORK_BUDGET = 2e9  # for all the finalists together
_COSTLY_TRIAL_WORK = 1e7  # such a candidate gets a quarter of the trials

AimCost = Callable[[Candidate], int]  # counts what the user's aim wants least of


class _CandidateRank(NamedTuple):
    """Ranks are compared field by field in this order, and the lowest is best."""

    is_unstable: bool
    aim_cost: int
    obstacle_count: int  # of those that take no trials to find
    verdict_index: int  # passive is better than active


def best_candidate(original: Candidate, aim_cost: AimCost, spread: float) -> Candidate:
    """Return the best design for the original's model, or the original if no other can be used.

    Sensitivities are measured with each part off by up to the fraction `spread`. Among those that are about
    equal, the smallest apparatus wins.
    """
    finalists = _best_ranked_candidates(original, aim_cost)
    if not finalists:
        return original

    sensitivities = _measure_sensitivities(finalists, spread)
    finalists = _with_fewest_obstacles(finalists, sensitivities)
    lowest = min(sensitivities[candidate] for candidate in finalists)
    tied = [candidate for candidate in finalists if sensitivities[candidate] <= _TIE_RATIO * lowest]
    return min(tied, key=_complexity)


def _complexity(candidate: Candidate) -> tuple[int, int, int]:
    """Return the key that breaks ties: parts and oscillators first, then levers, then inverted anchors."""
    piece_count = candidate.part_count + candidate.setup.mapping.size
    return piece_count, candidate.lever_count, candidate.verdict.inverted_anchors


def _best_ranked_candidates(original: Candidate, aim_cost: AimCost) -> list[Candidate]:
    """Map and mirror every variant of the original, and return the usable ones that share the best rank."""
    variants = list(mapping_variants(original.setup))
    ranks: dict[Candidate, _CandidateRank] = {}
    for index, options in enumerate(variants):
        progress.report("Mapping the designs", index / len(variants))
        try:
            candidate = remapped(original, options)
            repeats_the_unreduced = options.reduce and not candidate.setup.mapping.is_reduced
            if not repeats_the_unreduced and _is_usable(candidate, original):
                candidate = with_best_mirrors(candidate)
                ranks[candidate] = _rank(candidate, aim_cost)
        except QoscError:  # these options cannot hold the model
            continue

    best_rank = min(ranks.values(), default=None)
    return [candidate for candidate, rank in ranks.items() if rank == best_rank]


def _rank(candidate: Candidate, aim_cost: AimCost) -> _CandidateRank:
    return _CandidateRank(
        is_unstable=candidate.verdict.name == "unstable",
        aim_cost=aim_cost(candidate),
        obstacle_count=len(candidate.obstacle_finder.obstacles_without_trials),
        verdict_index=VERDICTS.index(candidate.verdict.name),
    )


def _measure_sensitivities(candidates: list[Candidate], spread: float) -> dict[Candidate, float]:
    """Return the median state error of each candidate's builds, with parts that are off by up to `spread`."""
    work_budget = _SENSITIVITY_WORK_BUDGET / len(candidates)
    sensitivities = {}
    for index, candidate in enumerate(candidates):
        progress.report("Trying the designs", index / len(candidates))
        with progress.watched_by(None):
            trials = affordable_trial_count(candidate.trial_runner, MAX_CANDIDATE_TRIALS, work_budget)
            if candidate.trial_runner.work_per_trial > _COSTLY_TRIAL_WORK:
                trials //= 4
            error = float(candidate.median_errors(spread, trials).state_errors)
        sensitivities[candidate] = max(error, _NEGLIGIBLE_SENSITIVITY)
    return sensitivities


def _with_fewest_obstacles(
    candidates: list[Candidate], sensitivities: dict[Candidate, float]
) -> list[Candidate]:
    """Return the promising candidates that have the fewest obstacles, in their given order.

    Finding every obstacle is costly, so only the least sensitive few and the best of each picture compete.
    """
    by_sensitivity = sorted(candidates, key=lambda candidate: sensitivities[candidate])
    best_of_picture: dict[str, Candidate] = {}
    for candidate in by_sensitivity:
        best_of_picture.setdefault(candidate.setup.picture, candidate)
    promising = {*by_sensitivity[:_MAX_INSPECTED], *best_of_picture.values()}
    inspected = [candidate for candidate in candidates if candidate in promising]

    obstacle_counts = {}
    for index, candidate in enumerate(inspected):
        progress.report("Inspecting the designs", index / len(inspected))
        with progress.watched_by(None):
            obstacle_counts[candidate] = len(candidate.obstacle_finder.obstacles)
    fewest = min(obstacle_counts.values())
    return [candidate for candidate in inspected if obstacle_counts[candidate] == fewest]


def remapped(candidate: Candidate, options: MappingOptions) -> Candidate:
    """Return a candidate for the same model with other mapping options, which shares its exact solution.

    It is made of ideal springs, since a pendulum's swing would be the same obstacle to every design.
    """
    setup = candidate.setup.with_request(options=options).as_springs()
    return replace(candidate, setup=setup, reference=candidate.trial_runner.reference)


def with_best_mirrors(candidate: Candidate) -> Candidate:
    """Return the candidate, which must have no mirrors yet, with those that leave it the fewest levers."""
    mirrors = best_mirrors(candidate.machine.programme.strongest_parts, candidate.setup.mapping.size)
    if not mirrors:
        return candidate
    return remapped(candidate, replace(candidate.setup.mapping_options, mirror=tuple(mirrors)))


def _is_usable(candidate: Candidate, original: Candidate) -> bool:
    """Return whether the candidate is expected to stay within its tolerance.

    It may be approximate only if the original is. If the original's hardware cannot be laid out for it, a
    `QoscError` is raised.
    """
    setup = candidate.setup
    _ = Machine(replace(setup, hardware=original.setup.hardware)).engine  # making the engine lays it out
    if setup.mapping.approximation:
        if not original.setup.mapping.approximation:
            return False
        return estimate_approximation(setup).error <= setup.tolerance
    # A forecast for a model with gain holds for every design alike, so it rules none out.
    return not setup.mapping.is_conservative or forecast_failure(candidate.machine) is None
