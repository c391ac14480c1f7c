"""The normal modes of an apparatus, from its forces alone."""

from dataclasses import dataclass

import numpy as np

from qosc_mech import limits
from qosc_mech.matrices import EPSILON, Array, dense, identity_like, is_dense, max_abs
from qosc_mech.mechanics.apparatus import Apparatus
from qosc_mech.mechanics.parts import Parts

_LARGEST_BY_MODES = 64


@dataclass(frozen=True, eq=False)
class Modes:
    """Mode a moves as Re(shapes[:, a]·e^(rates[a]·t)). Of a conjugate pair only one is listed."""

    rates: Array  # growth + i·frequency, by rising frequency
    shapes: Array

    @property
    def growth_rate(self) -> float:
        return float(self.rates.real.max()) if len(self.rates) else 0.0

    @property
    def largest_rate(self) -> float:
        return max_abs(self.rates)


def normal_modes(apparatus: Apparatus) -> Modes:
    size = apparatus.size
    forces = apparatus.forces
    limits.MODE_ANALYSIS_OSCILLATORS.check(size, "use fewer levels, a ket picture or mapping.reduce")
    stiffness = dense(forces.stiffness)
    if forces.friction is None and "nonreciprocal" not in apparatus.groups:
        root = np.sqrt(apparatus.masses)[:, None]
        squares, shapes = np.linalg.eigh(root * stiffness / root.T)
        squares[np.abs(squares) <= 16 * size * EPSILON * max_abs(squares)] = 0
        rates = np.sqrt(squares + 0j)
        shapes = shapes / root
    else:
        scale = forces.rate_bound or 1.0
        friction = np.zeros((size, size)) if forces.friction is None else dense(forces.friction)
        companion = np.block([[0 * friction, np.eye(size)], [stiffness / scale**2, friction / scale]])
        rates, vectors = np.linalg.eig(companion)
        # A repeated rate, which every free mode has, is only found to the root of the rounding error.
        blur = 8 * EPSILON**0.5
        rates = rates.real * (np.abs(rates.real) > blur) + 1j * rates.imag * (np.abs(rates.imag) > blur)
        rates, shapes = scale * rates[rates.imag >= 0], vectors[:size, rates.imag >= 0]
    order = np.lexsort((rates.real, rates.imag))
    return Modes(
        rates[order], shapes[:, order] / np.maximum(np.linalg.norm(shapes[:, order], axis=0), 1e-300)
    )


def grows_faster_than(parts: Parts, masses: Array, allowed: float) -> bool:
    """Whether a mode grows faster than `allowed`, by more than rounding could make it seem to."""
    apparatus = Apparatus(masses, 0 * masses, 0 * masses, parts)
    forces = apparatus.forces
    size = len(masses)
    least = allowed * (1 + 1e-6) + 1e-6 * forces.rate_bound
    if not least:
        return False
    if "nonreciprocal" in parts or (forces.friction is not None and size <= _LARGEST_BY_MODES):
        return normal_modes(apparatus).growth_rate > least
    # With reciprocal parts, a mode passes the rate s just when s²M − sC − K is not positive definite.
    law = least**2 * identity_like(forces.stiffness) - forces.stiffness
    law = law if forces.friction is None else law - least * forces.friction
    if is_dense(law):
        return bool(np.linalg.eigvalsh(law * masses[:, None])[0] < 0)
    from scipy.sparse.linalg import splu

    factors = splu((law * masses[:, None]).tocsc(), "MMD_AT_PLUS_A", 0, options={"SymmetricMode": True})
    return bool((factors.U.diagonal() < 0).any())


def excited_modes(apparatus: Apparatus, count: int) -> Modes:
    """For a large apparatus of equal masses and springs: the blends of modes that its start excites most.

    These are Lanczos's approximations, found from `count` products with the force law.
    """
    stiffness = apparatus.forces.stiffness
    rate = apparatus.forces.rate_bound or 1.0
    vectors = np.zeros((0, apparatus.size))
    vector = apparatus.x0 + apparatus.v0 / rate
    while len(vectors) < count and (length := np.linalg.norm(vector)) > 1e-8:
        vectors = np.vstack([vectors, vector / length])
        vector = stiffness @ vectors[-1] / rate**2
        for _ in range(2):  # once leaves rounding that the next product would amplify
            vector -= vectors.T @ (vectors @ vector)
    squares, blends = np.linalg.eigh(-vectors @ (stiffness @ vectors.T))
    return Modes(1j * np.sqrt(np.maximum(squares, 0)), vectors.T @ blends)


def fastest_rate(apparatus: Apparatus) -> float:
    """Of the fastest mode; a bound on it for a large apparatus, or if the modes stand still."""
    bound = apparatus.forces.rate_bound
    # The modes of an exceptional point do not turn, however stiff its parts are.
    return max(normal_modes(apparatus).largest_rate, bound / 8) if 0 < apparatus.size <= 512 else bound
