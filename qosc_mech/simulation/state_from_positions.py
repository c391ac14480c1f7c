"""Find the quantum state that the masses stand for after the user has dragged one of them.

Not every set of positions is a valid state: a ket must have norm 1, and a density matrix must have trace 1
and no negative eigenvalue.
"""

import numpy as np

from qosc_mech.errors import QoscError
from qosc_mech.mapping.mapping import Mapping
from qosc_mech.matrices import Array
from qosc_mech.quantum import states

_MAX_LEVELS_FOR_A_FINE_SCAN = 16  # each point of the scan costs a diagonalisation, while the user drags


def nearest_state(mapping: Mapping, x: Array, v: Array) -> Array:
    """Return the state that positions `x` and velocities `v` read as, made valid.

    A ket is normalised. A density matrix loses its negative eigenvalues, and is then divided by its trace.
    """
    state = mapping.states_prepared_by(x[None], v[None])[0]
    if state.ndim == 1:
        norm = float(np.linalg.norm(state))
    else:
        eigenvalues, eigenvectors = np.linalg.eigh(state)
        state = (eigenvectors * np.maximum(eigenvalues, 0)) @ eigenvectors.conj().T
        norm = float(np.trace(state).real)
    if not 0 < norm < np.inf:
        raise QoscError("those positions are no quantum state; move a mass away from zero")
    return state / norm


def state_with_one_moved(mapping: Mapping, x: Array, v: Array, oscillator: int, position: float) -> Array:
    """Return the valid state after one `oscillator` of the motion `x`, `v` is dragged to `position`.

    The dragged mass stays there if it can. To make room, all the other positions and all the velocities are
    multiplied by one common scale.
    """
    dragged_x = np.zeros(len(x))
    dragged_x[oscillator] = position
    other_x = np.where(np.arange(len(x)) == oscillator, 0, x)
    if mapping.picture.holds_amplitudes and np.abs(other_x).max() < 1e-6 and len(x) > 1:
        # All of the state was in this mass, so its neighbour takes up what it gives away.
        other_x[(oscillator + 1) % len(x)] = 1

    scale_count = 129 if mapping.model.size <= _MAX_LEVELS_FOR_A_FINE_SCAN else 3
    scales = np.linspace(0, 1, scale_count)[:, None]
    scanned_states = mapping.states_prepared_by(dragged_x + scales * other_x, scales * v)
    if mapping.picture.holds_amplitudes:
        # The total population is linear in the square of the scale, and must come to 1.
        total_at_zero, total_at_one = states.populations(scanned_states[[0, -1]]).sum(axis=1)
        scale = 0.0
        if total_at_one != total_at_zero:
            scale = np.sqrt(max((1 - total_at_zero) / (total_at_one - total_at_zero), 0))
    else:
        # Take the largest scale at which the density matrix has no negative eigenvalue.
        lowest_eigenvalues = np.linalg.eigvalsh(scanned_states)[:, 0]
        valid_scales = scales[lowest_eigenvalues > -1e-9, 0]
        scale = valid_scales.max() if len(valid_scales) else 1.0
    return nearest_state(mapping, dragged_x + scale * other_x, scale * v)
