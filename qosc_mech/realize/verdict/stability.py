"""Give the verdict on an apparatus with no random flaws: passive, active or unstable.

It is unstable if one of its modes grows faster than any of the quantum model's. Otherwise it is active if a
part needs power, and passive if none does. An anchor is a spring from a mass to the wall, and an inverted
anchor has negative stiffness, as an upside-down pendulum does.
"""

import math
from dataclasses import dataclass

import numpy as np

from qosc_mech import limits
from qosc_mech.errors import RunawayError, count_with_noun
from qosc_mech.matrices import EPSILON, Array, dense, max_abs
from qosc_mech.mechanics.apparatus import Apparatus
from qosc_mech.mechanics.modes import normal_modes
from qosc_mech.mechanics.parts import Parts, count_powered_parts
from qosc_mech.simulation.machine import RUNAWAY_DISTANCE, Machine

VERDICTS = ("passive", "active", "unstable")  # from best to worst
_PUMPED_GROWTH_FACTOR = 10  # far more than one mass can reach by collecting the motion of the others
_RATE_ROUNDING_MARGIN = 1e-6  # rates that differ by less than this fraction count as equal
# These are the names for users, where they differ from the kind of the part.
_PART_NAMES = {"nonreciprocal": "non-reciprocal element"}
_POWERED_PART_NAMES = {**_PART_NAMES, "drag": "negative drag"}


@dataclass(frozen=True)
class Verdict:
    """A verdict says whether an apparatus is stable and needs power, and counts its parts."""

    name: str  # one of VERDICTS
    reason: str  # sentences for the user
    growth_rate: float  # the largest real part among the apparatus's modes
    parts: dict[str, int]  # how many of each kind the run ever needs
    inverted_anchors: int
    drive_needs: str  # a sentence on what the drive asks of the builder, or ""; the reason ends with it


def describe_part_counts(counts: dict[str, int]) -> str:
    """Return counts by kind of part as text, such as "2 anchors, 1 spring", or "none"."""
    phrases = [count_with_noun(count, _PART_NAMES.get(kind, kind)) for kind, count in counts.items()]
    return ", ".join(phrases) or "none"


def describe_powered_parts(counts: dict[str, int]) -> str:
    """Return counts of powered parts as text, such as "1 non-reciprocal element and 2 negative drags"."""
    phrases = [count_with_noun(count, _POWERED_PART_NAMES.get(kind, kind)) for kind, count in counts.items()]
    return " and ".join(phrases)


def find_verdict(machine: Machine) -> Verdict:
    """Return the verdict on a machine. Under a drive, a few representative moments stand for the run."""
    programme = machine.programme
    parts = programme.extreme_parts
    powered_counts = count_powered_parts(parts)
    rates_and_excesses = np.array(
        [_growth_rate_and_excess(machine, moment) for moment in programme.representative_coefficients]
    )
    growth_rate, excess_rate = rates_and_excesses.max(axis=0).tolist()
    pumped_rate = _parametric_growth_rate(machine)

    if pumped_rate:
        name = "unstable"
        growth_rate = max(growth_rate, pumped_rate)
        reason = (
            f"The drive pumps one of its modes, which grows at the rate {pumped_rate:.3g} and takes over."
        )
    elif excess_rate > 0:
        name = "unstable"
        reason = (
            f"One of its modes grows at the rate {growth_rate:.3g}, faster than any of the quantum "
            "model's, so the smallest error takes over."
        )
        if machine.setup.mapping.errors_grow:
            reason += " The damped and reciprocal forms are stable."
    elif programme.varies and machine.hardware.kind == "bench":
        name = "active"
        reason = "It is stable, but needs power for its servos."
    elif powered_counts:
        name = "active"
        reason = f"It is stable, but needs power for {describe_powered_parts(powered_counts)}."
    else:
        name = "passive"
        reason = "It is stable, and no part needs power."

    return Verdict(
        name=name,
        reason=f"{reason} {programme.needs}".strip(),
        growth_rate=growth_rate,
        parts={kind: len(group.on) for kind, group in parts.items()},
        inverted_anchors=_count_inverted_anchors(parts),
        drive_needs=programme.needs,
    )


def _parametric_growth_rate(machine: Machine) -> float:
    """Return the rate at which the drive pumps an approximate machine by parametric resonance, or 0.

    The modes at any one moment do not show such growth, so the machine is run. Only a Hermitian model is
    tested, since its state cannot grow and any growth is then the machine's own.
    """
    setup = machine.setup
    is_approximate = setup.mapping.approximation or setup.mapping_options.drop
    if not (machine.programme.varies and is_approximate and setup.model.hermitian and machine.duration):
        return 0.0

    try:
        motion, _ = machine.as_springs().run(np.linspace(0, machine.duration, 65))
    except RunawayError as runaway:
        return math.log(RUNAWAY_DISTANCE) / runaway.time
    growth_factor = max_abs(motion.x) / max(float(np.linalg.norm(motion.x[0])), 1.0)
    if growth_factor > _PUMPED_GROWTH_FACTOR:
        return math.log(growth_factor) / machine.duration
    return 0.0


def _growth_rate_and_excess(machine: Machine, coefficients: Array) -> tuple[float, float]:
    """Return the apparatus's growth rate with the drive held at these coefficients, and its excess.

    The excess is by how much that rate exceeds the quantum model's own, or 0 if it does not.
    """
    mapping = machine.setup.mapping
    designed_rates = mapping.growth_rates(coefficients)
    rate = max(designed_rates.of_model, designed_rates.of_errors)
    if machine.built_apparatus is not None or mapping.options.drop:  # the parts differ from the design
        apparatus = machine.apparatus.with_parts(machine.programme.parts_for(coefficients))
        rate = normal_modes(apparatus).growth_rate

    # The trace of ρ, or a ket's phase, is a mode of the quantum model that never decays.
    allowed_rate = max(designed_rates.of_model, 0.0)
    excess = rate - allowed_rate if rate > allowed_rate * (1 + _RATE_ROUNDING_MARGIN) else 0.0
    return rate + 0.0, excess  # adding 0.0 turns −0.0 into 0.0, for printing


def _count_inverted_anchors(parts: Parts) -> int:
    """Count the anchors whose stiffness is negative at any of the moments that `parts` holds."""
    if "anchor" not in parts:
        return 0
    is_negative = np.atleast_2d(parts["anchor"].values < 0)  # moments × anchors
    return int(is_negative.any(axis=0).sum())


def count_free_modes(apparatus: Apparatus) -> int | None:
    """Count the displacements that meet no restoring force, or return None if the apparatus is too large.

    The count is the dimension of the stiffness matrix's null space, from its singular values.
    """
    if apparatus.size > limits.MODE_ANALYSIS_OSCILLATORS.maximum:
        return None
    is_symmetric = "nonreciprocal" not in apparatus.groups
    # The stored matrix gives accelerations. Only that of the forces can be symmetric.
    force_matrix = dense(apparatus.forces.stiffness) * apparatus.masses[:, None]
    singular_values = np.linalg.svd(force_matrix, compute_uv=False, hermitian=is_symmetric)
    # This is the usual threshold of numerical rank, with a margin for the rounding of the parts themselves.
    threshold = 16 * apparatus.size * EPSILON * singular_values.max(initial=0)
    return int((singular_values <= threshold).sum())
