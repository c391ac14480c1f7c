"""The two closed-form propagators of Skinner's paper."""

import numpy as np

from qosc_mech.matrices import Array


def _sine_over(frequency: Array, time: Array) -> Array:
    """sin(ωt)/ω, which is t at ω = 0."""
    return time * np.sinc(frequency * time / np.pi)


def normal_mode_propagator(rotation: Array, times: Array) -> Array:
    """e^(Ωt) = Σ|a⟩⟨a|(cos ωₐt + Ω sin(ωₐt)/ωₐ) at each time, for a real antisymmetric Ω."""
    # The singular vectors of Ω are the eigenvectors of Ω², without squaring the rounding error.
    modes, frequencies, _ = np.linalg.svd(rotation)
    time = times[:, None, None]
    cosine = (modes * np.cos(frequencies * time)) @ modes.T
    sine = (modes * _sine_over(frequencies, time)) @ modes.T
    return cosine + sine @ rotation


def cayley_klein_propagator(hamiltonian: Array, times: Array) -> Array:
    """e^(−iHt) = e^(−iω₀t)·[[a, b], [−b*, a*]] at each time, for a Hermitian two-level H."""
    mean = (hamiltonian[0, 0] + hamiltonian[1, 1]).real / 2
    splitting = (hamiltonian[0, 0] - hamiltonian[1, 1]).real / 2
    frequency = np.hypot(splitting, abs(hamiltonian[0, 1]))
    sine = _sine_over(frequency, times)
    a = np.cos(frequency * times) - 1j * splitting * sine
    b = -1j * hamiltonian[0, 1] * sine
    return np.moveaxis(np.exp(-1j * mean * times) * np.array([[a, b], [-b.conj(), a.conj()]]), -1, 0)
