"""The normal modes of an apparatus, from its forces alone."""

from dataclasses import dataclass

import numpy as np

from qosc_mech import limits
from qosc_mech.matrices import EPSILON, Array, dense, largest
from qosc_mech.mechanics.apparatus import Apparatus


@dataclass(frozen=True, eq=False)
class Modes:
    """Mode a moves as Re(shapes[:, a]·e^(rates[a]·t)). Of a conjugate pair only one is listed."""

    rates: Array  # growth + i·frequency, by rising frequency
    shapes: Array

    @property
    def growth(self) -> float:
        return float(self.rates.real.max(initial=0.0))

    @property
    def fastest(self) -> float:
        return largest(self.rates)


def normal_modes(apparatus: Apparatus) -> Modes:
    size, forces = apparatus.size, apparatus.forces
    limits.MODES.check(size, "use fewer levels, a ket picture or mapping.reduce")
    stiffness = dense(forces.stiffness)
    if forces.friction is None and "nonreciprocal" not in apparatus.groups:
        root = np.sqrt(apparatus.masses)[:, None]
        squares, shapes = np.linalg.eigh(root * stiffness / root.T)
        squares[np.abs(squares) <= 16 * size * EPSILON * largest(squares)] = 0
        rates, shapes = np.sqrt(squares + 0j), shapes / root
    else:
        scale = forces.top_rate or 1.0
        friction = np.zeros((size, size)) if forces.friction is None else dense(forces.friction)
        companion = np.block([[0 * friction, np.eye(size)], [stiffness / scale**2, friction / scale]])
        rates, vectors = np.linalg.eig(companion)
        # A repeated rate, which every free mode has, is only found to the root of the rounding error.
        blur = 8 * EPSILON**0.5
        rates = rates.real * (np.abs(rates.real) > blur) + 1j * rates.imag * (np.abs(rates.imag) > blur)
        rates, shapes = scale * rates[rates.imag >= 0], vectors[:size, rates.imag >= 0]
    order = np.lexsort((rates.real, rates.imag))
    return Modes(rates[order], shapes[:, order] / np.linalg.norm(shapes[:, order], axis=0))
