"""This module finds the real symmetric matrices that the carrier picture reproduces, and chooses a carrier.

The carrier Ω is the frequency near which all the masses swing: the modes have the frequencies Ω + E, for the
eigenvalues E of H less its mean. It must keep those positive, and be fast beside the changes of a drive.
Energies and frequencies are in radians per unit of time. Under a drive, H is a constant matrix plus further
ones times weights, which are given as a waveform (polynomials on pieces of time).
"""

import math
from dataclasses import dataclass
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from qosc_mech.errors import QoscError
from qosc_mech.mapping.request import APPROXIMATE_TOLERANCE, MappingRequest
from qosc_mech.matrices import Array, Matrix, absolute_row_sums, infinity_norm, is_dense

if TYPE_CHECKING:
    from qosc_mech.mapping.waveforms.waveform import Waveform

# The usual carrier over the half-width of the spectrum. It makes few springs to the wall negative, and is
# near the ratio at which errors in the parts matter least.
_USUAL_RATIO = 4.0
_MIN_RADIANS_PER_RUN = 8 * math.pi  # four swings
_MIN_SLOWEST_MODE = 1e-3  # as a fraction of the carrier
# To bring an approximate machine within its tolerance, the carrier is raised up to this many times the
# usual one. It aims at a fraction of the tolerance, since the error is only roughly known.
MAX_RAISE_FACTOR = 64
_TARGET_ERROR = 0.6 * APPROXIMATE_TOLERANCE
# The operations to spend on the spectra of a driven H. One costs about N³, plus a fixed overhead.
_MAX_SPECTRA_WORK = 2**27
_SPECTRUM_OVERHEAD = 500
_MIN_PIECE_FRACTION = 1e-7  # of the run


@dataclass(frozen=True, eq=False)
class LevelMatrices:
    """LevelMatrices holds a Hamiltonian H(t) − iG(t)/2.

    Each list holds the constant matrix, and then one for each weight.
    """

    energies: list[Matrix]  # H(t) − Tr H(0)/N
    losses: list[Matrix] | None  # G(t), or None if the energies are real


class CarrierDemands(NamedTuple):
    """CarrierDemands holds the properties of H(t) over a run that decide how high the carrier must be."""

    lowest_energy: float
    highest_energy: float
    max_slope: float = 0.0  # the largest ‖Ḣ‖
    max_curvature: float = 0.0  # the largest ‖Ḧ‖
    total_jumps: float = 0.0  # the sum of the sizes of the jumps in H
    total_corners: float = 0.0  # the sum of the sizes of the jumps in Ḣ
    max_loss: float = 0.0  # the largest ‖G‖


def carrier_demands(
    levels: LevelMatrices, weights: "Waveform | None", request: MappingRequest
) -> CarrierDemands:
    """Measure the spectrum of H, and how fast it changes. `weights` is None for a constant H."""
    loss_norms = [infinity_norm(loss) for loss in levels.losses] if levels.losses else [0.0]
    if weights is None:
        lowest, highest = _spectrum_ends(levels.energies[0], request.options.carrier)
        return CarrierDemands(lowest, highest, max_loss=loss_norms[0])

    operators = np.array(levels.energies[1:])
    operator_norms = np.linalg.norm(operators, 2, axis=(1, 2))
    weight_samples = weights.at_nodes().reshape(-1, len(operators))
    lowest, highest = _driven_spectrum_ends(levels.energies[0], operators, weight_samples)

    max_loss = loss_norms[0]
    if levels.losses:
        max_loss += (np.abs(weight_samples) @ loss_norms[1:]).max()

    slopes = weights.derivative()
    return CarrierDemands(
        lowest_energy=lowest,
        highest_energy=highest,
        max_slope=_largest_norm(slopes, operator_norms),
        max_curvature=_largest_norm(slopes.derivative(), operator_norms),
        total_jumps=_sum_of_jumps(weights, operator_norms),
        total_corners=_sum_of_jumps(slopes, operator_norms),
        max_loss=float(max_loss),
    )


def _largest_norm(weights: "Waveform", operator_norms: Array) -> float:
    """Return the largest Σ |weight|·‖operator‖ over time, which bounds the norm of the weighted sum.

    Very short pieces, such as those at the steep start of a square root, are ignored. They must not set the
    carrier for the whole run.
    """
    is_long_enough = weights.widths > _MIN_PIECE_FRACTION * (weights.edges[-1] - weights.edges[0])
    norms = np.abs(weights.at_nodes()) @ operator_norms  # pieces × nodes
    return float((norms * is_long_enough[:, None]).max())


def _sum_of_jumps(weights: "Waveform", operator_norms: Array) -> float:
    """Return the sum, over every jump of every weight, of its size times the norm of that operator."""
    jump_sizes = np.abs(weights.edge_gaps) * weights.is_jump
    return float((jump_sizes @ operator_norms).sum())


def _driven_spectrum_ends(constant: Array, operators: Array, weight_samples: Array) -> tuple[float, float]:
    """Return the lowest and highest eigenvalue of constant + Σ weight·operator over samples × weights.

    If there are too many samples to diagonalise, they are thinned evenly. The ends of the spectrum are convex
    in the weights, so the samples at which a weight is least or greatest are always included.
    """
    work = len(weight_samples) * (len(constant) ** 3 + _SPECTRUM_OVERHEAD)
    thinned = np.arange(0, len(weight_samples), 1 + work // _MAX_SPECTRA_WORK)
    chosen = np.concatenate([thinned, weight_samples.argmin(axis=0), weight_samples.argmax(axis=0)])
    energies = np.linalg.eigvalsh(constant + np.tensordot(weight_samples[chosen], operators, 1))
    return float(energies.min()), float(energies.max())


def _spectrum_ends(matrix: Matrix, carrier: float | None) -> tuple[float, float]:
    """Return the lowest and the highest eigenvalue of a symmetric matrix, or bounds on them if it is sparse.

    The bounds are Gershgorin's. If the lower one comes near to ruling out the user's `carrier`, it is
    improved by Lanczos iteration.
    """
    if not matrix.shape[0]:
        return 0.0, 0.0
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
        estimate = float(eigsh(matrix, 1, which="SA", v0=probe, tol=1e-3, return_eigenvectors=False)[0])
        lowest = max(lowest, estimate - 0.01 * abs(estimate))  # a margin of ten times its tolerance
    return lowest, highest


def choose_carrier(demands: CarrierDemands, request: MappingRequest, is_loss_exact: bool) -> float:
    """Return the user's carrier, or a suitable one if none was given. One that is too low is refused.

    If `is_loss_exact`, the loss causes no error, and the masses need only swing faster than they decay.
    """
    usual = _usual_carrier(demands, request.cycle_length)
    if is_loss_exact:
        usual = max(usual, _USUAL_RATIO * demands.max_loss / 2)
    unit = request.energy_unit
    given = request.options.carrier
    if given is not None:
        if given + demands.lowest_energy < _MIN_SLOWEST_MODE * given:
            raise _too_low_error(given, demands.lowest_energy, usual, unit)
        return given

    # Jumps and losses cause an error of about their size over 2Ω, and corners one of their size over 2Ω².
    approximated_loss = 0.0 if is_loss_exact else demands.max_loss
    for_jumps_and_loss = (demands.total_jumps + approximated_loss) / 2 / _TARGET_ERROR
    for_corners = math.sqrt(demands.total_corners / 2 / _TARGET_ERROR)
    ceiling = MAX_RAISE_FACTOR * max(usual, demands.max_loss)
    carrier = min(max(usual, for_jumps_and_loss + for_corners), ceiling)
    return round_up_to_two_figures(carrier / unit) * unit


def _usual_carrier(demands: CarrierDemands, run_length: float) -> float:
    """Return the carrier that suits a model which the masses reproduce exactly.

    It is a few times the half-width of the spectrum. It is raised for a spectrum that reaches far below its
    mean, for a run that would hold too few swings, and for a quick drive, whose terms in Ḣ and Ḧ would
    otherwise dwarf the springs' stiffness Ω².
    """
    half_width = (demands.highest_energy - demands.lowest_energy) / 2
    return max(
        _USUAL_RATIO * max(half_width, -0.75 * demands.lowest_energy, math.sqrt(demands.max_slope) / 2),
        2 * demands.max_curvature ** (1 / 3),
        _MIN_RADIANS_PER_RUN / run_length,
    )


def _too_low_error(carrier: float, lowest_energy: float, suggestion: float, unit: float) -> QoscError:
    """Return the error for a carrier that is too low, with its figures in the user's energy `unit`."""
    return QoscError(
        f"mapping.carrier: {carrier / unit:g} is too low, since the spectrum reaches "
        f"{-lowest_energy / unit:.4g} below its mean, and the slowest mode needs {_MIN_SLOWEST_MODE:.1%} of "
        f"the carrier to spare; use {round_up_to_two_figures(suggestion / unit):g}, or leave it out"
    )


def round_up_to_two_figures(value: float) -> float:
    """Round a positive number up to two significant figures, so that 1234 becomes 1300."""
    exponent = math.floor(math.log10(value)) - 1
    figures = math.ceil(value / 10.0**exponent * (1 - 1e-9))  # rounding noise must not push it up
    return float(f"{figures}e{exponent}")  # parsed from text, so that it is the float nearest the decimal
