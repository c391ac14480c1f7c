"""Stable or not, and powered or not: what can be said of an apparatus without running it."""

import math
from dataclasses import dataclass

import numpy as np

from qosc_mech import limits
from qosc_mech.errors import RunawayError
from qosc_mech.matrices import EPSILON, Array, dense, max_abs
from qosc_mech.mechanics.apparatus import Apparatus
from qosc_mech.mechanics.modes import normal_modes
from qosc_mech.mechanics.parts import Parts, count_powered_parts
from qosc_mech.simulation.machine import RUNAWAY_DISTANCE, Machine

VERDICTS = ("passive", "active", "unstable")  # from best to worst
_RUNS_AWAY = 10  # times the start, which is far more than one mass can collect
_PLAIN_NAMES = {"nonreciprocal": "non-reciprocal element", "drag": "negative drag"}


@dataclass(frozen=True)
class Verdict:
    name: str
    reason: str
    growth_rate: float  # the largest real part among the apparatus's modes
    parts: dict[str, int]
    inverted_anchors: int
    drive_needs: str  # what the drive asks for; the reason ends with it


def count_with_noun(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'s' * (count != 1)}"


def describe_part_counts(counts: dict[str, int]) -> str:
    names = {"nonreciprocal": _PLAIN_NAMES["nonreciprocal"]}
    return (
        ", ".join(count_with_noun(count, names.get(kind, kind)) for kind, count in counts.items()) or "none"
    )


def describe_powered_parts(counts: dict[str, int]) -> str:
    return " and ".join(
        count_with_noun(count, _PLAIN_NAMES.get(kind, kind)) for kind, count in counts.items()
    )


def find_verdict(machine: Machine) -> Verdict:
    programme = machine.programme
    parts = programme.extreme_parts
    powered = count_powered_parts(programme.extreme_parts)
    rates = np.array([_growth_at(machine, dials) for dials in programme.representative_coefficients])
    rate = float(rates[:, 0].max())
    excess = float(rates[:, 1].max())
    if pumped := _pumped(machine):
        name = "unstable"
        rate = max(rate, pumped)
        reason = f"The drive pumps one of its modes, which grows at the rate {pumped:.3g} and takes over."
    elif excess > 0:
        name = "unstable"
        reason = (
            f"One of its modes grows at the rate {rate:.3g}, faster than any of the quantum "
            "model's, so the smallest error takes over."
        )
        if machine.setup.mapping.errors_grow:
            reason += " The damped and reciprocal forms are stable."
    elif programme.varies and machine.hardware.kind == "bench":
        name = "active"
        reason = "It is stable, but needs power for its servos."
    elif powered:
        name = "active"
        reason = f"It is stable, but needs power for {describe_powered_parts(powered)}."
    else:
        name = "passive"
        reason = "It is stable, and no part needs power."
    counts = {kind: len(group.on) for kind, group in parts.items()}
    return Verdict(
        name, f"{reason} {programme.needs}".strip(), rate, counts, _inverted_anchors(parts), programme.needs
    )


def _pumped(machine: Machine) -> float:
    """The growth rate of an approximate machine in parametric resonance, which no moment's modes show."""
    setup = machine.setup
    is_approximate = setup.mapping.approximation or setup.mapping_options.drop
    if not (machine.programme.varies and is_approximate and setup.model.hermitian and machine.duration):
        return 0.0
    times = np.linspace(0, machine.duration, 65)
    try:
        x = machine.as_springs().run(times)[0].x
    except RunawayError as runaway:
        return math.log(RUNAWAY_DISTANCE) / runaway.time
    grown = max_abs(x) / max(float(np.linalg.norm(x[0])), 1.0)
    return math.log(grown) / machine.duration if grown > _RUNS_AWAY else 0.0


def _growth_at(machine: Machine, dials: Array) -> tuple[float, float]:
    """The apparatus's growth rate, and by how much it outgrows the model."""
    mapping = machine.setup.mapping
    design = machine.apparatus
    of_model, of_errors = mapping.growth_rates(dials)
    rate = max(of_model, of_errors)
    if machine.built_apparatus is not None or mapping.options.drop:
        rate = normal_modes(design.with_parts(machine.programme.parts_for(dials))).growth_rate
    # ρ's trace, or a ket's phase, is a mode of the quantum model that never decays.
    allowed = max(of_model, 0.0)
    return rate + 0.0, rate - allowed if rate > allowed * (1 + 1e-6) else 0.0


def _inverted_anchors(parts: Parts) -> int:
    return int(np.atleast_2d(parts["anchor"].values < 0).any(axis=0).sum()) if "anchor" in parts else 0


def count_free_modes(apparatus: Apparatus) -> int | None:
    """How many displacements meet no restoring force; None if the apparatus is too large to tell."""
    if apparatus.size > limits.MODE_ANALYSIS_OSCILLATORS.maximum:
        return None
    symmetric = "nonreciprocal" not in apparatus.groups
    forces = dense(apparatus.forces.stiffness) * apparatus.masses[:, None]
    strengths = np.linalg.svd(forces, compute_uv=False, hermitian=symmetric)
    return int((strengths <= 16 * apparatus.size * EPSILON * strengths.max(initial=0)).sum())
