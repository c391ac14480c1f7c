"""From masses put somewhere by hand to the quantum state that they then stand for."""

import numpy as np

from qosc_mech.errors import QoscError
from qosc_mech.mapping.mapping import Mapping
from qosc_mech.matrices import Array
from qosc_mech.quantum import states


def nearest_state(mapping: Mapping, x: Array, v: Array) -> Array:
    """The nearest proper state to what these positions read as."""
    state = mapping.states_prepared_by(x[None], v[None])[0]
    if state.ndim == 1:
        size = float(np.linalg.norm(state))
    else:
        weights, vectors = np.linalg.eigh(state)
        state = (vectors * np.maximum(weights, 0)) @ vectors.conj().T
        size = float(np.trace(state).real)
    if not 0 < size < np.inf:
        raise QoscError("those positions are no quantum state; move a mass away from zero")
    return state / size


def state_with_one_moved(mapping: Mapping, x: Array, v: Array, oscillator: int, position: float) -> Array:
    """The moved mass stays under the hand if it can, and the others give way to keep the state proper."""
    held = np.zeros(len(x))
    held[oscillator] = position
    others = np.where(np.arange(len(x)) == oscillator, 0, x)
    if mapping.picture.holds_amplitudes and np.abs(others).max() < 1e-6 and len(x) > 1:
        # All of the state was in this mass, so its neighbour takes up what it gives away.
        others[(oscillator + 1) % len(x)] = 1
    shares = np.linspace(0, 1, 129 if mapping.model.size <= 16 else 3)[:, None]
    trials = mapping.states_prepared_by(held + shares * others, shares * v)
    if mapping.picture.holds_amplitudes:  # their squares must sum to 1
        own, whole = states.populations(trials[[0, -1]]).sum(axis=1)
        share = np.sqrt(max((1 - own) / (whole - own), 0)) if whole != own else 0.0
    else:
        proper = shares[np.linalg.eigvalsh(trials)[:, 0] > -1e-9, 0]
        share = proper.max() if len(proper) else 1.0
    return nearest_state(mapping, held + share * others, share * v)
