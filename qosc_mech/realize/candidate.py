"""One way of building a model, and how it compares with another."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from qosc_mech.matrices import Array
from qosc_mech.realize.assessment import usual_trials
from qosc_mech.realize.hardware import workshop_for
from qosc_mech.realize.obstacles import Inspection
from qosc_mech.realize.sizes import spring_values
from qosc_mech.realize.trials import Errors, Scatter, Workshop
from qosc_mech.realize.verdict import Verdict, listed_parts
from qosc_mech.realize.workers import random_trials
from qosc_mech.scene.source import Source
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
    exact: Array | None
    seed: int
    most_trials: int = 200

    @cached_property
    def machine(self) -> Machine:
        return Machine(self.setup)

    @cached_property
    def workshop(self) -> Workshop:
        return workshop_for(self.machine, self.exact)

    @cached_property
    def inspection(self) -> Inspection:
        trials = min(usual_trials(self.workshop, 200, 3e8), self.most_trials)
        return Inspection(self.machine, self.workshop, trials, seed=self.seed)

    @property
    def verdict(self) -> Verdict:
        return self.inspection.verdict

    @property
    def levers(self) -> int:
        return self.verdict.parts.get("lever", 0) + self.verdict.parts.get("lever-dashpot", 0)

    @property
    def part_count(self) -> int:
        return sum(self.verdict.parts.values())

    def median_errors(self, spread: float, trials: int) -> Errors:
        errors = random_trials(self.workshop, Scatter(spread), trials, self.seed, "Comparing the designs")
        return Errors(*(np.median(own.max(axis=1)) for own in errors))

    def description(self) -> dict[str, str]:
        """What it gains and what it costs."""
        setup, verdict, inspection = self.setup, self.verdict, self.inspection
        choices, springs = setup.choices, spring_values(self.machine.programme.strongest)
        mirrored = (
            ", ".join(map(str, choices.mirror))
            if len(choices.mirror) <= 8
            else f"{len(choices.mirror):,} of them"
        )
        fastest = self.machine.apparatus.with_parts(self.machine.programme.strongest).forces.top_rate
        return {
            "obstacles": ", ".join(dict.fromkeys(obstacle.kind for obstacle in inspection.obstacles))
            or "none",
            "kind": setup.hardware.kind,
            "picture": setup.picture,
            "form": choices.form,
            "offset": f"{choices.offset / setup.blueprint.energy_unit + 0.0:.6g}",
            "carrier": f"{setup.carrier:g}" if setup.carrier else "none",
            "mirrored": mirrored or "none",
            "reduced": "yes" if choices.reduce else "no",
            "verdict": verdict.name,
            "oscillators": f"{setup.mapping.size:,}",
            "parts": listed_parts(verdict.parts),
            "inverted anchors": f"{verdict.inverted_anchors:,}",
            "stiffest over softest": f"{springs.max() / springs.min():.3g}" if len(springs) else "none",
            "swings in the run": f"up to {fastest * setup.duration / (2 * np.pi):.3g}",
            "to be measured": _MEASURED[setup.picture],
            "builds that fall at ±1%": f"{inspection.falls:.0%}",
            "state error when tuned, p95": f"{inspection.tuned_error:.3g}",
        }


@dataclass(frozen=True, eq=False)
class Redesign:
    source: Source
    settings: dict[str, object]  # the keys of [mapping]
    comparison: list[tuple[str, str, str]]  # what, before, after
    errors: tuple[float, float]  # the median population errors, before and after
    remarks: list[str]


def adopted(source: Source, setup: Setup, **apparatus: object) -> tuple[Source, dict[str, object]]:
    """The scene with another setup's mapping, and the keys of that."""
    choices = setup.choices
    settings = {
        "picture": setup.picture,
        "form": choices.form,
        "offset": float(f"{choices.offset / setup.blueprint.energy_unit + 0.0:.15g}"),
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
    return source.changed(changes | {f"apparatus.{key}": value for key, value in apparatus.items()}), settings


def compared(
    source: Source,
    settings: dict[str, object],
    before: Candidate,
    after: Candidate,
    spread: float,
    trials: int,
    remarks: list[str],
) -> Redesign:
    columns = before.description(), after.description()
    first, second = (float(one.median_errors(spread, trials).of_populations) for one in (before, after))
    remarks += [f"Still in the way: {obstacle.detail}" for obstacle in after.inspection.obstacles]
    return Redesign(
        source,
        settings,
        [(name, columns[0][name], columns[1][name]) for name in columns[0]],
        (first, second),
        remarks,
    )
