"""One way of building a model, and how it compares with another."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from qosc_mech.matrices import Array
from qosc_mech.realize.assess.assessment import affordable_trial_count
from qosc_mech.realize.assess.obstacle_finder import ObstacleFinder
from qosc_mech.realize.trials.hardware import trial_runner_for
from qosc_mech.realize.trials.parallel import run_random_trials
from qosc_mech.realize.trials.runner import ErrorModel, TrialErrors, TrialRunner
from qosc_mech.realize.verdict.hardware_limits import stiffness_magnitudes
from qosc_mech.realize.verdict.stability import Verdict, describe_part_counts
from qosc_mech.scene.source import SceneSource
from qosc_mech.simulation.machine import Machine
from qosc_mech.simulation.setup import Setup

_MEASURED = {
    "schrodinger": "positions",
    "ensemble": "positions, for ρ alone",
    "liouville": "positions, for ρ alone",
    "phase-space": "positions and velocities",
    "carrier": "swings, or velocities too",
}


@dataclass(frozen=True, eq=False)
class Candidate:
    setup: Setup
    exact_states: Array | None
    seed: int
    max_trials: int = 200

    @cached_property
    def machine(self) -> Machine:
        return Machine(self.setup)

    @cached_property
    def trial_runner(self) -> TrialRunner:
        return trial_runner_for(self.machine, self.exact_states)

    @cached_property
    def obstacle_finder(self) -> ObstacleFinder:
        trials = min(affordable_trial_count(self.trial_runner, 200, 3e8), self.max_trials)
        return ObstacleFinder(self.machine, self.trial_runner, trials, seed=self.seed)

    @property
    def verdict(self) -> Verdict:
        return self.obstacle_finder.verdict

    @property
    def lever_count(self) -> int:
        return self.verdict.parts.get("lever", 0) + self.verdict.parts.get("lever-dashpot", 0)

    @property
    def part_count(self) -> int:
        return sum(self.verdict.parts.values())

    def median_errors(self, spread: float, trials: int) -> TrialErrors:
        errors = run_random_trials(
            self.trial_runner, ErrorModel(spread), trials, self.seed, "Comparing the designs"
        )
        return TrialErrors(*(np.median(own.max(axis=1)) for own in errors))

    def description(self) -> dict[str, str]:
        """What it gains and what it costs."""
        setup = self.setup
        verdict = self.verdict
        inspection = self.obstacle_finder
        choices = setup.mapping_options
        springs = stiffness_magnitudes(self.machine.programme.strongest_parts)
        mirrored = (
            ", ".join(map(str, choices.mirror))
            if len(choices.mirror) <= 8
            else f"{len(choices.mirror):,} of them"
        )
        fastest = self.machine.apparatus.with_parts(self.machine.programme.strongest_parts).forces.rate_bound
        return {
            "obstacles": ", ".join(dict.fromkeys(obstacle.kind for obstacle in inspection.obstacles))
            or "none",
            "kind": setup.hardware.kind,
            "picture": setup.picture,
            "form": choices.form,
            "offset": f"{choices.offset / setup.mapped_model.energy_unit + 0.0:.6g}",
            "carrier": f"{setup.carrier:g}" if setup.carrier else "none",
            "mirrored": mirrored or "none",
            "reduced": "yes" if choices.reduce else "no",
            "verdict": verdict.name,
            "oscillators": f"{setup.mapping.size:,}",
            "parts": describe_part_counts(verdict.parts),
            "inverted anchors": f"{verdict.inverted_anchors:,}",
            "stiffest over softest": f"{springs.max() / springs.min():.3g}" if len(springs) else "none",
            "swings in the run": f"up to {fastest * setup.duration / (2 * np.pi):.3g}",
            "to be measured": _MEASURED[setup.picture],
            "builds that fall at ±1%": f"{inspection.fall_fraction:.0%}",
            "state error when tuned, p95": f"{inspection.tuned_error_p95:.3g}",
        }


@dataclass(frozen=True, eq=False)
class Redesign:
    source: SceneSource
    settings: dict[str, object]  # the keys of [mapping]
    comparison: list[tuple[str, str, str]]  # what, before, after
    errors: tuple[float, float]  # the median population errors, before and after
    remarks: list[str]


def scene_with_mapping_of(
    source: SceneSource, setup: Setup, **apparatus: object
) -> tuple[SceneSource, dict[str, object]]:
    """The scene with another setup's mapping, and the keys of that."""
    choices = setup.mapping_options
    settings = {
        "picture": setup.picture,
        "form": choices.form,
        "offset": float(f"{choices.offset / setup.mapped_model.energy_unit + 0.0:.15g}"),
        "mirror": list(choices.mirror),
        "reduce": choices.reduce,
        **({"drop": choices.drop} if choices.drop else {}),
        **({"carrier": setup.carrier} if setup.carrier else {}),
    }
    is_outdated = {
        "drop": True,
        "carrier": True,
        "coupling": choices.coupling == "exact",
        "steps": choices.steps is None,
    }
    outdated = {key: None for key in source.data.get("mapping", {}) if is_outdated.get(key)}
    changes = {f"mapping.{key}": value for key, value in (outdated | settings).items()}
    return source.with_changes(
        changes | {f"apparatus.{key}": value for key, value in apparatus.items()}
    ), settings


def compare_designs(
    source: SceneSource,
    settings: dict[str, object],
    before: Candidate,
    after: Candidate,
    spread: float,
    trials: int,
    remarks: list[str],
) -> Redesign:
    columns = before.description(), after.description()
    first, second = (float(one.median_errors(spread, trials).population_errors) for one in (before, after))
    remarks += [f"Still in the way: {obstacle.detail}" for obstacle in after.obstacle_finder.obstacles]
    return Redesign(
        source,
        settings,
        [(name, columns[0][name], columns[1][name]) for name in columns[0]],
        (first, second),
        remarks,
    )
