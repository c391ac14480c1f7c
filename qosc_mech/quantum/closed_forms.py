"""This module holds the two closed-form propagators of Skinner's paper.

Each returns an array of times × N × N.
"""

import numpy as np

from qosc_mech.matrices import Array


def _sine_over_frequency(frequency: Array, time: Array) -> Array:
    """Return sin(ωt)/ω, or its limit t where ω = 0."""
    return time * np.sinc(frequency * time / np.pi)


def normal_mode_propagator(rotation: Array, times: Array) -> Array:
    """Return e^(Ωt) at each time, for the real antisymmetric matrix Ω = `rotation`.

    It is Σ|a⟩⟨a|(cos ωₐt + Ω sin(ωₐt)/ωₐ), summed over the normal modes a, for which Ω²|a⟩ = −ωₐ²|a⟩.
    """
    # The singular vectors of Ω are the eigenvectors of Ω², found without the digits that squaring would lose.
    modes, frequencies, _ = np.linalg.svd(rotation)
    time = times[:, None, None]
    cosine = (modes * np.cos(frequencies * time)) @ modes.T
    sine = (modes * _sine_over_frequency(frequencies, time)) @ modes.T
    return cosine + sine @ rotation


def cayley_klein_propagator(hamiltonian: Array, times: Array) -> Array:
    """Return e^(−iHt) at each time, for a Hermitian two-level H.

    It is e^(−iω₀t)·[[a, b], [−b*, a*]], with the mean energy ω₀ and the Cayley-Klein parameters a and b.
    """
    mean_energy = (hamiltonian[0, 0] + hamiltonian[1, 1]).real / 2
    half_detuning = (hamiltonian[0, 0] - hamiltonian[1, 1]).real / 2
    coupling = hamiltonian[0, 1]
    frequency = np.hypot(half_detuning, abs(coupling))

    sine = _sine_over_frequency(frequency, times)
    a = np.cos(frequency * times) - 1j * half_detuning * sine
    b = -1j * coupling * sine
    propagators = np.exp(-1j * mean_energy * times) * np.array([[a, b], [-b.conj(), a.conj()]])
    return np.moveaxis(propagators, -1, 0)
