"""Find the normal modes of an apparatus from its force law, ẍ = Kx + Cẋ + f.

K and C are forces per unit mass. A mode's rate is the complex s for which it moves as e^(st): the real part
is its growth, and the imaginary part its angular frequency. Unless the apparatus has nonreciprocal parts,
MK and MC are symmetric, where M is the diagonal matrix of masses.
"""

from dataclasses import dataclass

import numpy as np

from qosc_mech import limits
from qosc_mech.matrices import EPSILON, Array, Matrix, dense, identity_like, is_dense, max_abs
from qosc_mech.mechanics.apparatus import Apparatus
from qosc_mech.mechanics.forces import Forces
from qosc_mech.mechanics.parts import Parts

# Up to these numbers of oscillators, it is cheap enough to answer each question by finding every mode.
_MAX_SIZE_FOR_GROWTH = 64
_MAX_SIZE_FOR_FASTEST_RATE = 512
_GROWTH_MARGIN = 1e-6  # relative; it lies well above the √ε to which a repeated rate can be found
_LANCZOS_BREAKDOWN = 1e-8  # a new vector this short means that the excited modes are all found


@dataclass(frozen=True, eq=False)
class Modes:
    """Mode a moves as Re(shapes[:, a]·e^(rates[a]·t)). Of a conjugate pair only one is listed."""

    rates: Array  # growth + i·frequency, in order of rising frequency
    shapes: Array  # oscillators × modes

    @property
    def growth_rate(self) -> float:
        """Return the largest real part of any rate, which is positive if the apparatus is unstable."""
        return float(self.rates.real.max()) if len(self.rates) else 0.0

    @property
    def largest_rate(self) -> float:
        """Return the largest magnitude of any rate."""
        return max_abs(self.rates)


def normal_modes(apparatus: Apparatus) -> Modes:
    """Return all the modes, with shapes of unit length, from a dense eigenvalue problem."""
    forces = apparatus.forces
    limits.MODE_ANALYSIS_OSCILLATORS.check(
        apparatus.size, "use fewer levels, a ket picture or mapping.reduce"
    )
    if forces.friction is None and "nonreciprocal" not in apparatus.groups:
        rates, shapes = _conservative_modes(forces, apparatus.masses)
    else:
        rates, shapes = _general_modes(forces)

    order = np.lexsort((rates.real, rates.imag))
    shapes = shapes[:, order]
    lengths = np.maximum(np.linalg.norm(shapes, axis=0), 1e-300)  # never divide by 0
    return Modes(rates[order], shapes / lengths)


def _conservative_modes(forces: Forces, masses: Array) -> tuple[Array, Array]:
    """Return the rates and shapes of ẍ = Kx, from the symmetric matrix √M·K/√M, whose eigenvalues are s²."""
    root_masses = np.sqrt(masses)[:, None]
    squared_rates, vectors = np.linalg.eigh(root_masses * dense(forces.stiffness) / root_masses.T)
    # A free mode has s = 0, and rounding must not make it seem to grow.
    rounding = 16 * len(masses) * EPSILON * max_abs(squared_rates)
    squared_rates[np.abs(squared_rates) <= rounding] = 0
    return np.sqrt(squared_rates + 0j), vectors / root_masses


def _general_modes(forces: Forces) -> tuple[Array, Array]:
    """Return the rates and shapes of ẍ = Kx + Cẋ, from the companion matrix that acts on (x, ẋ).

    Time is rescaled so that no rate exceeds 1. Modes of negative frequency are left out.
    """
    size = forces.size
    scale = forces.rate_bound if forces.rate_bound else 1.0
    stiffness = dense(forces.stiffness)
    friction = np.zeros((size, size)) if forces.friction is None else dense(forces.friction)
    companion = np.block([[0 * friction, np.eye(size)], [stiffness / scale**2, friction / scale]])
    eigenvalues, vectors = np.linalg.eig(companion)

    # A repeated rate, which every free mode has, is only found to the square root of the rounding error.
    # So a real or imaginary part that small is taken to be zero.
    rounding = 8 * EPSILON**0.5
    has_growth = np.abs(eigenvalues.real) > rounding
    has_frequency = np.abs(eigenvalues.imag) > rounding
    rates = eigenvalues.real * has_growth + 1j * eigenvalues.imag * has_frequency
    is_listed = rates.imag >= 0
    return scale * rates[is_listed], vectors[:size, is_listed]


def grows_faster_than(parts: Parts, masses: Array, allowed: float) -> bool:
    """Return whether a mode of these parts and masses grows faster than e^(allowed·t), beyond rounding."""
    apparatus = Apparatus(masses, np.zeros_like(masses), np.zeros_like(masses), parts)
    forces = apparatus.forces
    threshold = allowed * (1 + _GROWTH_MARGIN) + _GROWTH_MARGIN * forces.rate_bound
    if not threshold:
        return False
    if "nonreciprocal" in parts or (forces.friction is not None and len(masses) <= _MAX_SIZE_FOR_GROWTH):
        return normal_modes(apparatus).growth_rate > threshold

    # With reciprocal parts, a mode passes the rate s when the symmetric M·(s² − sC − K) has a negative
    # eigenvalue. That is much cheaper to test than it is to find the modes.
    dynamic_stiffness = threshold**2 * identity_like(forces.stiffness) - forces.stiffness
    if forces.friction is not None:
        dynamic_stiffness = dynamic_stiffness - threshold * forces.friction
    return _has_negative_eigenvalue(dynamic_stiffness * masses[:, None])


def _has_negative_eigenvalue(symmetric: Matrix) -> bool:
    if is_dense(symmetric):
        return bool(np.linalg.eigvalsh(symmetric)[0] < 0)
    from scipy.sparse.linalg import splu

    # With every pivot taken on the diagonal, LU is an LDLᵀ factorisation. By Sylvester's law of inertia,
    # its pivots have the same signs as the eigenvalues.
    factors = splu(
        symmetric.tocsc(), permc_spec="MMD_AT_PLUS_A", diag_pivot_thresh=0, options={"SymmetricMode": True}
    )
    return bool((factors.U.diagonal() < 0).any())


def excited_modes(apparatus: Apparatus, count: int) -> Modes:
    """Approximate up to `count` of the modes that the start excites, for an apparatus too large to solve.

    This is the Lanczos method with full reorthogonalisation, begun from the initial positions and
    velocities. It needs a symmetric K, as equal masses and springs give, and it ignores friction.
    """
    stiffness = apparatus.forces.stiffness
    rate = apparatus.forces.rate_bound
    if not rate:
        rate = 1.0

    krylov_basis = np.zeros((0, apparatus.size))  # orthonormal rows
    vector = apparatus.x0 + apparatus.v0 / rate
    for _ in range(count):
        length = np.linalg.norm(vector)
        if not length > _LANCZOS_BREAKDOWN:
            break
        krylov_basis = np.vstack([krylov_basis, vector / length])
        vector = stiffness @ krylov_basis[-1] / rate**2
        for _ in range(2):  # one pass of Gram-Schmidt leaves rounding that the next product would amplify
            vector -= krylov_basis.T @ (krylov_basis @ vector)

    squared_frequencies, ritz_vectors = np.linalg.eigh(-krylov_basis @ (stiffness @ krylov_basis.T))
    return Modes(1j * np.sqrt(np.maximum(squared_frequencies, 0)), krylov_basis.T @ ritz_vectors)


def fastest_rate(apparatus: Apparatus) -> float:
    """Return the magnitude of the fastest mode's rate, or an upper bound on it for a large apparatus.

    The result is never below an eighth of that bound. At an exceptional point the modes do not turn at
    all, however stiff the parts are, and the apparatus still needs a time scale.
    """
    bound = apparatus.forces.rate_bound
    if not 0 < apparatus.size <= _MAX_SIZE_FOR_FASTEST_RATE:
        return bound
    return max(normal_modes(apparatus).largest_rate, bound / 8)
