"""The real symmetric matrices that the masses play, and the choice of a carrier for them."""

import math
from dataclasses import dataclass
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from qosc_mech.errors import QoscError
from qosc_mech.mapping.request import APPROXIMATE_TOLERANCE, MappingRequest
from qosc_mech.matrices import Array, Matrix, absolute_row_sums, infinity_norm, is_dense

if TYPE_CHECKING:
    from qosc_mech.mapping.waveforms.waveform import Waveform

# Of the half-width of the spectrum. It inverts few anchors, and is near the least sensitive.
_USUAL_RATIO = 4.0
_FEWEST_RADIANS = 8 * math.pi
_LOWEST_SHARE = 1e-3  # of the carrier, for the slowest mode
_MOST_RAISED = 64  # times the usual carrier, to bring an approximation within its tolerance
_MOST_SPECTRA_WORK = 2**27


@dataclass(frozen=True, eq=False)
class LevelMatrices:
    """H(t) − Tr H(0)/N and the loss G(t). Each is its first matrix plus the weights times the others."""

    energies: list[Matrix]
    losses: list[Matrix] | None


class CarrierDemands(NamedTuple):
    """What a run asks of a carrier, in radians for each unit of time."""

    lowest: float
    highest: float
    slope: float = 0.0  # the largest |Ḣ|
    bend: float = 0.0  # and |Ḧ|
    jumps: float = 0.0  # the sum of the jumps in H
    corners: float = 0.0  # and of those in Ḣ
    loss: float = 0.0


def demands_of(levels: LevelMatrices, weights: "Waveform | None", brief: MappingRequest) -> CarrierDemands:
    losses = [infinity_norm(loss) for loss in levels.losses or [None]]
    if weights is None:
        return CarrierDemands(*spectrum(levels.energies[0], brief.options.carrier), loss=losses[0])
    constant = levels.energies[0]
    operators = np.array(levels.energies[1:])
    strengths = np.linalg.norm(operators, 2, axis=(1, 2))
    slopes = weights.derivative()
    values = weights.at_nodes().reshape(-1, len(operators))
    # The ends of the spectrum are convex in the weights, so the outermost rows go in whatever else does.
    stride = 1 + len(values) * (len(constant) ** 3 + 500) // _MOST_SPECTRA_WORK
    rows = np.concatenate([np.arange(0, len(values), stride), values.argmin(axis=0), values.argmax(axis=0)])
    energies = np.linalg.eigvalsh(constant + np.tensordot(values[rows], operators, 1))
    lasting = _is_lasting(weights)[:, None]
    slope, bend = (
        (np.abs(one.at_nodes()) @ strengths * lasting).max() for one in (slopes, slopes.derivative())
    )
    jumps, corners = ((np.abs(one.leaps) * one.jumps @ strengths).sum() for one in (weights, slopes))
    loss = losses[0] + ((np.abs(values) @ losses[1:]).max() if levels.losses else 0.0)
    return CarrierDemands(*map(float, (energies.min(), energies.max(), slope, bend, jumps, corners, loss)))


def _is_lasting(weights: "Waveform") -> Array:
    """Slivers, such as those around the start of a square root, must not set the carrier."""
    return weights.widths > 1e-7 * (weights.edges[-1] - weights.edges[0])


def spectrum(matrix: Matrix, carrier: float | None) -> tuple[float, float]:
    """Its ends. For a sparse matrix, bounds on them, made closer if the carrier would seem too low."""
    if is_dense(matrix):
        energies = np.linalg.eigvalsh(matrix)
        return float(energies[0]), float(energies[-1])
    diagonal = matrix.diagonal()
    radii = absolute_row_sums(matrix) - np.abs(diagonal)
    lowest = float((diagonal - radii).min())
    highest = float((diagonal + radii).max())
    if carrier is not None and carrier < -1.1 * lowest:
        from scipy.sparse.linalg import eigsh

        probe = np.random.default_rng(0).standard_normal(len(diagonal))
        found = float(eigsh(matrix, 1, which="SA", v0=probe, tol=1e-3, return_eigenvectors=False)[0])
        lowest = max(lowest, found - 0.01 * abs(found))
    return lowest, highest


def carrier_for(demands: CarrierDemands, brief: MappingRequest) -> float:
    """The user's if it is high enough, or else one that suits."""
    width = (demands.highest - demands.lowest) / 2
    unit = brief.energy_unit
    given = brief.options.carrier
    # A drive that is quick beside the carrier would take stiffnesses that dwarf the springs'.
    usual = max(
        _USUAL_RATIO * max(width, -0.75 * demands.lowest, math.sqrt(demands.slope) / 2),
        2 * demands.bend ** (1 / 3),
        _FEWEST_RADIANS / brief.cycle_length,
    )
    if given is None:
        allowed = 0.6 * APPROXIMATE_TOLERANCE
        wanted = (demands.jumps + demands.loss) / 2 / allowed + math.sqrt(demands.corners / 2 / allowed)
        return (
            round_up_to_two_figures(min(max(usual, wanted), _MOST_RAISED * max(usual, demands.loss)) / unit)
            * unit
        )
    if given + demands.lowest < _LOWEST_SHARE * given:
        raise _too_low(brief, given, demands.lowest, usual)
    return given


def _too_low(brief: MappingRequest, carrier: float, lowest: float, usual: float) -> QoscError:
    unit = brief.energy_unit
    return QoscError(
        f"mapping.carrier: {carrier / unit:g} is too low, since the spectrum reaches "
        f"{-lowest / unit:.4g} below its mean, and the slowest mode needs {_LOWEST_SHARE:.1%} of the carrier "
        f"to spare; use {round_up_to_two_figures(usual / unit):g}, or leave it out"
    )


def round_up_to_two_figures(value: float) -> float:
    """To two figures."""
    power = math.floor(math.log10(value)) - 1
    return float(f"{math.ceil(value / 10.0**power * (1 - 1e-9))}e{power}")
