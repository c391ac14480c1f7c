"""Stable or not, and powered or not: what can be said of an apparatus without running it."""

from dataclasses import dataclass

import numpy as np

from qosc_mech import limits
from qosc_mech.mapping.stability import growth
from qosc_mech.matrices import EPSILON, Array, dense
from qosc_mech.mechanics.apparatus import Apparatus
from qosc_mech.mechanics.modes import normal_modes
from qosc_mech.mechanics.parts import Parts, powered_parts
from qosc_mech.simulation.machine import Machine

VERDICTS = ("passive", "active", "unstable")  # from best to worst
_PLAIN_NAMES = {"nonreciprocal": "non-reciprocal element", "drag": "negative drag"}
_MOMENTS_OF_A_DRIVE = 6


@dataclass(frozen=True)
class Verdict:
    name: str
    reason: str
    growth_rate: float  # the largest real part among the apparatus's modes
    parts: dict[str, int]
    inverted_anchors: int


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'s' * (count != 1)}"


def listed_parts(counts: dict[str, int]) -> str:
    names = {"nonreciprocal": _PLAIN_NAMES["nonreciprocal"]}
    return ", ".join(counted(count, names.get(kind, kind)) for kind, count in counts.items()) or "none"


def judge(machine: Machine) -> Verdict:
    parts = machine.scheduled_parts or machine.all_parts
    powered = powered_parts(parts)
    weights = machine.typical_weights
    rows = {
        *weights.argmin(axis=0),
        *weights.argmax(axis=0),
        *range(0, len(weights), len(weights) // _MOMENTS_OF_A_DRIVE + 1),
    }
    rates = np.array([_growth_at(machine, weights[row]) for row in rows])
    rate, excess = float(rates[:, 0].max()), float(rates[:, 1].max())
    if excess > 0:
        name = "unstable"
        reason = (
            f"One of its modes grows at the rate {rate:.3g}, faster than any of the quantum "
            "model's, so the smallest error takes over."
        )
        if machine.setup.mapping.form.errors_grow and not machine.setup.mapping.is_rotation:
            reason += " The damped and reciprocal forms are stable."
    elif powered:
        name = "active"
        needs = " and ".join(counted(count, _PLAIN_NAMES.get(kind, kind)) for kind, count in powered.items())
        reason = f"It is stable, but needs power for {needs}."
    else:
        name, reason = "passive", "It is stable, and no part needs power."
    if machine.is_driven:
        reason += " The drive must switch the parts and kick the masses."
    counts = {kind: len(group.on) for kind, group in parts.items()}
    return Verdict(name, reason, rate, counts, _inverted_anchors(parts))


def _growth_at(machine: Machine, weights: Array) -> tuple[float, float]:
    """The apparatus's growth rate, and by how much it outgrows the model."""
    mapping, design = machine.setup.mapping, machine.apparatus
    of_model, of_errors = growth(mapping, mapping.flow(weights).generator)
    rate = max(of_model, of_errors)
    if machine.built is not None or mapping.choices.drop:
        parts = machine.parts_for(weights) if machine.is_driven else design.groups
        rate = normal_modes(Apparatus(design.masses, design.x0, design.v0, parts)).growth
    # ρ's trace, or a ket's phase, is a mode of the quantum model that never decays.
    allowed = max(of_model, 0.0)
    return rate + 0.0, rate - allowed if rate > allowed * (1 + 1e-6) else 0.0


def _inverted_anchors(parts: Parts) -> int:
    return int(np.atleast_2d(parts["anchor"].values < 0).any(axis=0).sum()) if "anchor" in parts else 0


def free_modes(apparatus: Apparatus) -> int | None:
    """How many displacements meet no restoring force; None if the apparatus is too large to tell."""
    if apparatus.size > limits.MODES.most:
        return None
    symmetric = "nonreciprocal" not in apparatus.groups
    forces = dense(apparatus.forces.stiffness) * apparatus.masses[:, None]
    strengths = np.linalg.svd(forces, compute_uv=False, hermitian=symmetric)
    return int((strengths <= 16 * apparatus.size * EPSILON * strengths.max(initial=0)).sum())
