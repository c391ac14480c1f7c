"""This module finds the quantum system that damped oscillators play, which inverts the carrier picture.

A ket ψ = q + ip that obeys ψ' = −i(A − iB)·ψ, for real symmetric A and B, is played by masses at
x = A^(−1/2)·q. They obey x'' + C·x' + K·x = 0, where, with X = A^(1/2)·B·A^(−1/2),

    C = X + Xᵀ    and    K = A² + X·Xᵀ.

A is the Hamiltonian plus the carrier, and B holds the losses. Without friction, A is √K.
"""

from typing import NamedTuple

import numpy as np

from qosc_mech.matrices import Array

_MAX_ITERATIONS = 500
_TOLERANCE = 1e-13  # relative to K; standard errors are found from small differences of the result


class CarrierModel(NamedTuple):
    """A CarrierModel holds the matrices A and B that some oscillators play."""

    energies: Array  # A
    losses: Array  # B
    is_exact: bool  # False if a mode is too damped to swing, so that A is only √K

    @property
    def carrier(self) -> float:
        """Return the carrier frequency, which is the mean of A's diagonal."""
        return float(self.energies.diagonal().mean())

    @property
    def hamiltonian(self) -> Array:
        """Return H, which is A less the carrier."""
        return self.energies - self.carrier * np.eye(len(self.energies))

    def kets(self, positions: Array, velocities: Array) -> Array:
        """Return the unnormalised ψ for each row of the arguments. All three arrays are times × masses."""
        eigenvalues, vectors = np.linalg.eigh(self.energies)
        root = (vectors * np.sqrt(eigenvalues / self.carrier)) @ vectors.T
        real_parts = positions @ root
        imaginary_parts = (velocities @ root + real_parts @ self.losses) @ np.linalg.inv(self.energies)
        return real_parts + 1j * imaginary_parts


def carrier_model(stiffness: Array, damping: Array) -> CarrierModel:
    """Solve for A and B by fixed-point iteration, starting from A = √K.

    In the eigenbasis of A, each entry of C gives one entry of B. Then K − X·Xᵀ is a better A². If that is not
    positive definite, no ket moves as these oscillators do, and the first estimate is returned.
    """
    squared_energies = stiffness
    estimates: list[CarrierModel] = []
    for _ in range(_MAX_ITERATIONS):
        eigenvalues, vectors = np.linalg.eigh(squared_energies)
        if estimates and eigenvalues[0] <= 0:
            break
        frequencies = np.sqrt(np.abs(eigenvalues))
        ratios = np.sqrt(frequencies[:, None] / frequencies)
        modal_losses = vectors.T @ damping @ vectors / (ratios + ratios.T)
        energies = (vectors * frequencies) @ vectors.T
        estimates.append(CarrierModel(energies, vectors @ modal_losses @ vectors.T, is_exact=False))

        half_damping = vectors @ (ratios * modal_losses) @ vectors.T  # X
        previous = squared_energies
        squared_energies = stiffness - half_damping @ half_damping.T
        if np.abs(squared_energies - previous).max() <= _TOLERANCE * np.abs(stiffness).max():
            return estimates[-1]._replace(is_exact=True)
    return estimates[0]
