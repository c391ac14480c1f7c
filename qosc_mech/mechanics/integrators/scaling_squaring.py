"""For small apparatus: build one short Taylor step as a matrix, then square it to any length.

Everything here takes a stack of apparatus at once. Three things keep a stiff apparatus accurate:

- The state is y = (x, p), and a last entry 1 if there are loads, with p = v − Cx. Under heavy
  friction v is a huge multiple of x, and squaring a matrix on (x, v) would cancel most digits.
- A matrix is kept as its difference from the identity, since adding the 1 would round away what a
  slow mode does in one step.
- A long step is never taken before shorter ones, so that fast motion has died away before it.
"""

import math

import numpy as np

from qosc_mech import progress
from qosc_mech.matrices import Array, max_abs
from qosc_mech.mechanics.forces import Forces
from qosc_mech.mechanics.integrators.output_times import PROGRESS_LABEL, even_spacing

_ORDER = 16
# The longest step, in radians of the fastest mode, at which that order is exact to rounding.
_REACH = 0.75
_GROWN = 1e3
_COEFFICIENTS = np.array([1 / math.factorial(k) for k in range(1, _ORDER + 1)]).reshape(4, 4)


def first_order_matrix(forces: Forces) -> Array:
    """A in ẏ = Ay."""
    n = forces.size
    width = 2 * n + (forces.load is not None)
    matrix = np.zeros((*forces.stiffness.shape[:-2], width, width))
    matrix[..., :n, n : 2 * n] = np.eye(n)
    matrix[..., n : 2 * n, :n] = forces.stiffness
    if forces.friction is not None:
        matrix[..., :n, :n] = forces.friction
    if forces.load is not None:
        matrix[..., n : 2 * n, -1] = forces.load
    return matrix


def _doubled(change: Array) -> Array:
    result = change @ change
    result += change
    result += change
    return result


def _short_step(scaled: Array) -> Array:
    """The step matrix less the identity, for `scaled` = A·h."""
    powers = np.empty((4, *scaled.shape))
    powers[0] = scaled
    for k in range(3):
        np.matmul(powers[k], scaled, out=powers[k + 1])
    quarters = (_COEFFICIENTS @ powers.reshape(4, -1)).reshape(powers.shape)
    change = quarters[3]
    for quarter in quarters[2::-1]:
        change = powers[3] @ change + quarter
    return change


def advance_states(states: Array, scaled: Array, phase: float) -> Array:
    """Move the states in place over h, in which the fastest mode turns by `phase`. Gives that step's change.

    States are rows, so `scaled` is the transpose of A·h.
    """
    squarings = math.ceil(math.log2(phase / _REACH)) if phase > _REACH else 0
    change = _short_step(scaled * 0.5**squarings)
    states += states @ change
    for _ in range(squarings):
        states += states @ change
        change = _doubled(change)
    return change


def integrate(forces: Forces, x0: Array, v0: Array, times: Array) -> tuple[Array, Array]:
    """Positions and velocities, … × samples × oscillators."""
    n = forces.size
    rate = forces.rate_bound
    matrix = first_order_matrix(forces).swapaxes(-1, -2)
    states = np.ones((*matrix.shape[:-2], len(times), matrix.shape[-1]))
    states[..., 0, :n] = x0
    states[..., 0, n : 2 * n] = v0
    if forces.friction is not None:
        states[..., :1, n : 2 * n] -= states[..., :1, :n] @ matrix[..., :n, :n]
    interval = even_spacing(times)
    if interval is None:
        states[..., 1:, :] = states[..., :1, :]
        _climb(states, matrix, rate, times)
    else:
        if times[0]:
            advance_states(states[..., :1, :], matrix * times[0], rate * times[0])
        states[..., 1, :] = states[..., 0, :]
        _fill_evenly(
            states[..., 1:, :], advance_states(states[..., 1:2, :], matrix * interval, rate * interval)
        )
    if forces.friction is not None:
        states[..., n : 2 * n] += states[..., :n] @ matrix[..., :n, :n]
    return states[..., :n], states[..., n : 2 * n]


def _fill_evenly(states: Array, change: Array) -> None:
    """From the first sample, reach ever more of the others with ever longer steps."""
    total = states.shape[-2]
    known = 1
    stride = 1
    single = change
    positions = change.shape[-1] // 2
    may_double = True
    while known < total:
        progress.report(PROGRESS_LABEL, known / total)
        # A squaring costs as much as one sample for each row of the matrix.
        if (
            may_double
            and known >= 2 * stride
            and total - known > 2 * stride
            and stride * change.shape[-1] < 16 * total
        ):
            change = _doubled(change)
            stride = 2 * stride
            if max_abs(change[..., :positions, :positions]) > _GROWN:
                # Samples reached by different strides would each grow their own rounding errors.
                known = 1
                stride = 1
                change = single
                may_double = False
        count = min(stride, total - known)
        earlier = states[..., known - stride :, :][..., :count, :]
        later = states[..., known:, :][..., :count, :]
        np.matmul(earlier, change, out=later)
        later += earlier
        known += count


def _climb(states: Array, matrix: Array, rate: float, times: Array) -> None:
    """Reach uneven times: a part of a step by its own series, then one or two of each longer step."""
    if not times[-1]:
        return
    rungs = max(0, math.ceil(math.log2(max(rate * times[-1] / _REACH, 1))))
    step = 2.0 ** math.floor(math.log2(times[-1]) - rungs)
    whole, rest = np.divmod(times, step)
    term = states
    for k in range(1, _ORDER + 1):
        term = term @ matrix * (rest / k)[:, None]
        states += term
    change = _short_step(matrix * step)
    remaining = whole.astype(np.int64)
    while remaining.any():
        repeats = np.where(remaining > 0, 2 - remaining % 2, 0)
        for due in (repeats >= 1, repeats == 2):
            states[..., due, :] += states[..., due, :] @ change
        change = _doubled(change)
        remaining = (remaining - repeats) // 2


def estimate_work(size: int, rate: float, times: Array) -> float:
    """The cost, in the time of one sparse multiply-add, which buys about twenty dense ones."""
    doublings = math.log2(2 + rate * times[-1] + len(times))
    products_per_sample = 1 if even_spacing(times) else _ORDER + 1.5 * doublings
    width = 2 * size
    return (width**3 * (6 + doublings) + width**2 * len(times) * products_per_sample) / 20
