"""The whole answer to "can it be built?": the verdict, and how good the parts must be."""

import math
from dataclasses import dataclass, field
from functools import cache
from typing import Any

import numpy as np

from qosc_mech import limits
from qosc_mech.errors import QoscError, RunawayError, prefix_errors
from qosc_mech.matrices import Array
from qosc_mech.mechanics.parts import LAWS, Part, all_values, each_part
from qosc_mech.mechanics.programme import Switching
from qosc_mech.realize.assess.obstacle_finder import ObstacleFinder
from qosc_mech.realize.assess.requirements import (
    TRIMMED_SPREAD,
    PartRequirements,
    error_percentiles,
    find_requirements,
)
from qosc_mech.realize.trials.hardware import trial_runner_for
from qosc_mech.realize.trials.parallel import parallel_workers, run_chosen_trials, run_random_trials
from qosc_mech.realize.trials.runner import ErrorModel, TrialErrors, TrialRunner
from qosc_mech.realize.verdict import stability as verdicts
from qosc_mech.realize.verdict.obstacle import Obstacle
from qosc_mech.simulation.machine import Machine

_USUAL_TRIALS = 1000
_FEWEST_TRIALS = 20
_USUAL_WORK = 6e9
_MOST_NAMED_PARTS = 5


@dataclass(frozen=True)
class TrialOptions:
    spread: float = 0.01
    trials: int | None = None  # None is 1,000, or fewer for a costly apparatus
    seed: int = 0
    start_error: float = 0.0
    q: float | None = None
    target: float = 0.05
    jobs: int = -1
    scheduler: str | None = None
    circuit: bool = False  # to judge it as the circuit that `export` writes by default

    def __post_init__(self) -> None:
        rules = [
            ("spread", 0 <= self.spread <= 1, "a fraction from 0 to 1, such as 0.01 for ±1%"),
            ("trials", self.trials is None or self.trials >= 1, "1 or more"),
            ("seed", self.seed >= 0, "0 or more"),
            ("start_error", 0 <= self.start_error <= 1, "a fraction from 0 to 1"),
            ("q", self.q is None or 1e-3 <= self.q < math.inf, "a finite quality factor of at least 0.001"),
            ("target", 0 < self.target < 1, "an error between 0 and 1"),
            ("jobs", self.jobs >= 1 or self.jobs == -1, "1 or more, or -1 for all the cores"),
        ]
        for name, holds, wanted in rules:
            if not holds:
                raise QoscError(f"{name.replace('_', '-')}: found {getattr(self, name)}; use {wanted}")


@dataclass(frozen=True, eq=False)
class AssessmentFindings:
    options: TrialOptions
    verdict: verdicts.Verdict
    obstacles: list[Obstacle]
    fall_fraction: float
    is_tuned: bool
    oscillators: int
    free_modes: int | None
    stiffness_range: tuple[float, float] | None
    switching: Switching | None
    times: Array  # in the scene's time
    duration: float
    errors: TrialErrors = field(repr=False)
    population_requirements: PartRequirements
    state_requirements: PartRequirements
    critical_parts: list[tuple[Part, float, float]]  # with the errors of the populations and of the state

    @property
    def population_error(self) -> dict[str, float]:
        return error_percentiles(self.errors.population_errors)

    @property
    def state_error(self) -> dict[str, float]:
        return error_percentiles(self.errors.state_errors)

    def most_critical_parts(self, by_state: bool) -> list[tuple[Part, float]]:
        ranked = sorted(
            ((found[0], found[2] if by_state else found[1]) for found in self.critical_parts),
            key=lambda one: -one[1],
        )
        return ranked[:_MOST_NAMED_PARTS]

    def as_json(self) -> dict[str, Any]:
        verdict = self.verdict
        study = self.options
        switching = self.switching

        def needs(found: PartRequirements, by_state: bool) -> dict[str, Any]:
            return {
                "part_tolerance": found.part_tolerance,
                "q_needed": found.q,
                "faithful_for": found.faithful_for,
                "critical_parts": [
                    {"kind": part.kind, "on": list(part.on), "value": part.value, "error": error}
                    for part, error in self.most_critical_parts(by_state)
                ],
            }

        return {
            "obstacles": [obstacle._asdict() for obstacle in self.obstacles],
            "verdict": verdict.name,
            "reason": verdict.reason,
            "growth_rate": verdict.growth_rate,
            "oscillators": self.oscillators,
            "parts": verdict.parts,
            "inverted_anchors": verdict.inverted_anchors,
            "free_modes": self.free_modes,
            "stiffness_range": self.stiffness_range and list(self.stiffness_range),
            "drive": switching
            and {
                "switches": switching.switches,
                "switching_rate": switching.switches / self.duration,
                "largest_kick": switching.largest_kick,
            },
            "error": self.population_error,
            "state_error": self.state_error,
            "falls": self.fall_fraction,
            "trials": len(self.errors.state_errors),
            **{name: getattr(study, name) for name in ("spread", "seed", "start_error", "q", "target")},
            **needs(self.population_requirements, False),
            "for_the_state": needs(self.state_requirements, True),
        }


def affordable_trial_count(
    workshop: TrialRunner, most: int = _USUAL_TRIALS, work: float = _USUAL_WORK
) -> int:
    return int(np.clip(work / workshop.work_per_trial // 10 * 10, _FEWEST_TRIALS, most))


def assess(machine: Machine, study: TrialOptions) -> AssessmentFindings:
    workshop = trial_runner_for(machine)
    trials = study.trials or affordable_trial_count(workshop)
    scatter = ErrorModel(study.spread, study.start_error, study.q)
    with prefix_errors("trials"):
        limits.TRIALS.check(trials, "use fewer")
        limits.STORED_NUMBERS.check(2 * trials * len(workshop.times), "use fewer trials or samples")
        limits.OPERATIONS.check(
            trials * workshop.work_per_trial,
            f"{limits.OPERATIONS.maximum / workshop.work_per_trial:,.0f} trials would fit",
        )
    # The side studies take a few times this many between them.
    few = min(affordable_trial_count(workshop, 200, _USUAL_WORK / 6), trials)
    inspection = ObstacleFinder(
        machine, workshop, few, study.target, scatter, study.seed, trials, study.circuit
    )

    @cache
    def at_spread(spread: float) -> TrialErrors:
        return run_random_trials(workshop, ErrorModel(spread), few, study.seed, "Finding the tolerance")

    @cache
    def at_friction(friction: float) -> TrialErrors:
        return workshop.run_trials(workshop.no_flaws(1)._replace(inverse_q=np.array([friction])))

    times = workshop.times + machine.setup.origin
    with parallel_workers(study.jobs, study.scheduler):
        errors = run_random_trials(workshop, scatter, trials, study.seed, "Trials")
        needs = [
            find_requirements(measure, at_spread, at_friction, times, study.target) for measure in range(2)
        ]
        return AssessmentFindings(
            study,
            inspection.verdict,
            inspection.obstacles,
            inspection.fall_fraction,
            workshop.is_tuned,
            workshop.oscillator_count,
            verdicts.count_free_modes(machine.apparatus),
            _stiffness_range(machine),
            _switching(workshop.machine),
            times,
            float(workshop.times[-1]),
            errors,
            needs[0],
            needs[1],
            _critical_parts(workshop, study.spread or TRIMMED_SPREAD, 2 * few),
        )


def _stiffness_range(machine: Machine) -> tuple[float, float] | None:
    springs = {
        kind: group
        for kind, group in machine.programme.strongest_parts.items()
        if LAWS[kind].senses == "position"
    }
    values = np.abs(all_values(springs))
    return (float(values[values > 0].min()), float(values.max())) if values.any() else None


def _switching(machine: Machine) -> Switching | None:
    if not machine.programme.varies:
        return None
    try:
        return machine.run(machine.setup.times[-1:])[1]
    except RunawayError:
        return Switching(machine.programme.switches)


def _critical_parts(workshop: TrialRunner, spread: float, most: int) -> list[tuple[Part, float, float]]:
    """The error that each part causes when it alone is off; of very many, the busiest are tried."""
    parts = list(each_part(workshop.machine.programme.strongest_parts))
    if not parts:
        return []
    tried = np.arange(len(parts))
    if len(parts) > most:
        try:
            travel = np.abs(workshop.machine.run(workshop.times)[0].x).mean(axis=0)
        except RunawayError:
            travel = np.ones(workshop.oscillator_count)
        tried = np.argsort(
            [-abs(part.value) * travel[list(part.on)].sum() ** 2 for part in parts], kind="stable"
        )[:most]
    flaws = workshop.no_flaws(len(tried))
    flaws.part_factors[np.arange(len(tried)), tried] += spread
    of_populations, of_states = (
        errors.max(axis=1).tolist() for errors in run_chosen_trials(workshop, flaws, "Ranking the parts")
    )
    return list(zip([parts[index] for index in tried], of_populations, of_states, strict=True))
