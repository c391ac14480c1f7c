"""Integrate ẍ = Kx + Cẋ + f for a small apparatus, by scaling and squaring the matrix exponential.

The equation is written as ẏ = Ay. The Taylor series of e^(Ah) gives the matrix of one short step h, and
squaring that gives steps of any length. Three things keep a stiff apparatus accurate:

- The state is y = (x, p), with p = v − Cx, and a last entry 1 if there are loads. Under heavy
  friction v is a huge multiple of x, and squaring a matrix on (x, v) would cancel most digits.
- A step is kept as its increment matrix, e^(Ah) − 1, since adding the 1 would round away what a
  slow mode does in one step.
- A long step is never taken before shorter ones, so that fast motion has died away before it.

States are rows, in arrays of … × samples × entries of y, and are multiplied from the right. So `generator`
is the transpose of A. Any leading axes hold a stack of apparatus, which are all moved at once. `rate` is a
bound on how fast any mode turns, grows or decays.
"""

import math

import numpy as np

from qosc_mech import progress
from qosc_mech.matrices import Array, max_abs
from qosc_mech.mechanics.forces import Forces
from qosc_mech.mechanics.integrators.output_times import PROGRESS_LABEL, even_spacing

_TAYLOR_ORDER = 16
# The longest step, in radians of the fastest mode, at which that order is exact to rounding.
_MAX_TAYLOR_PHASE = 0.75
# 1/k! for k from 1 to 16, in four groups of four.
_TAYLOR_COEFFICIENTS = np.array([1 / math.factorial(k) for k in range(1, _TAYLOR_ORDER + 1)]).reshape(4, 4)
_MAX_AMPLIFICATION = 1e3  # a step that multiplies positions by more than this shows an unstable apparatus


def first_order_matrix(forces: Forces) -> Array:
    """Return the matrix A of ẏ = Ay, which says that ẋ = Cx + p and ṗ = Kx + f."""
    n = forces.size
    width = 2 * n if forces.load is None else 2 * n + 1
    x = slice(0, n)
    p = slice(n, 2 * n)
    matrix = np.zeros((*forces.stiffness.shape[:-2], width, width))
    matrix[..., x, p] = np.eye(n)
    matrix[..., p, x] = forces.stiffness
    if forces.friction is not None:
        matrix[..., x, x] = forces.friction
    if forces.load is not None:
        matrix[..., p, -1] = forces.load
    return matrix


def _double_step(increment: Array) -> Array:
    """Return the increment matrix of a step twice as long: (1 + D)² − 1 = D² + 2D."""
    doubled = increment @ increment
    doubled += increment  # adding twice in place needs no temporary array
    doubled += increment
    return doubled


def _taylor_increment(exponent: Array) -> Array:
    """Return e^X − 1 for a small matrix X = `exponent`, from its Taylor series of order 16.

    The Paterson-Stockmeyer method needs only six matrix products. It forms X to X⁴, sums each group of four
    terms from those, and joins the groups by Horner's rule in X⁴.
    """
    powers = np.empty((4, *exponent.shape))
    powers[0] = exponent
    for k in range(3):
        np.matmul(powers[k], exponent, out=powers[k + 1])
    group_sums = (_TAYLOR_COEFFICIENTS @ powers.reshape(4, -1)).reshape(powers.shape)

    fourth_power = powers[3]
    increment = group_sums[3]
    for group_sum in group_sums[2::-1]:
        increment = fourth_power @ increment + group_sum
    return increment


def advance_states(states: Array, generator: Array, rate: float, duration: float) -> Array:
    """Move the states in place by `duration`, and return the increment matrix of that whole step."""
    phase = rate * duration
    squarings = math.ceil(math.log2(phase / _MAX_TAYLOR_PHASE)) if phase > _MAX_TAYLOR_PHASE else 0
    increment = _taylor_increment(generator * duration * 0.5**squarings)
    # The states take steps of h, h, 2h, 4h and so on, which add up to the duration with the shortest first.
    states += states @ increment
    for _ in range(squarings):
        states += states @ increment
        increment = _double_step(increment)
    return increment


def integrate(forces: Forces, x0: Array, v0: Array, times: Array) -> tuple[Array, Array]:
    """Return the positions and the velocities, each … × times × oscillators, from x0 and v0 at time 0."""
    n = forces.size
    x = slice(0, n)
    p = slice(n, 2 * n)
    rate = forces.rate_bound
    generator = first_order_matrix(forces).swapaxes(-1, -2)
    transposed_friction = generator[..., x, x]

    states = np.ones((*generator.shape[:-2], len(times), generator.shape[-1]))
    first_state = states[..., :1, :]
    first_state[..., 0, x] = x0
    first_state[..., 0, p] = v0
    if forces.friction is not None:
        first_state[..., p] -= first_state[..., x] @ transposed_friction  # p = v − Cx

    interval = even_spacing(times)
    if interval is None:
        states[..., 1:, :] = first_state
        _advance_to_uneven_times(states, generator, rate, times)
    else:
        if times[0]:
            advance_states(first_state, generator, rate, times[0])
        states[..., 1:2, :] = first_state
        increment = advance_states(states[..., 1:2, :], generator, rate, interval)
        _fill_even_samples(states[..., 1:, :], increment)

    if forces.friction is not None:
        states[..., p] += states[..., x] @ transposed_friction  # v = p + Cx
    return states[..., x], states[..., p]


def _fill_even_samples(states: Array, single_increment: Array) -> None:
    """Fill in all the samples after the first, given the increment matrix from one sample to the next.

    One matrix product moves the latest `stride` samples on by `stride` intervals. The stride keeps doubling
    while that pays, so that many samples take few calls.
    """
    sample_count = states.shape[-2]
    width = single_increment.shape[-1]
    x = slice(0, width // 2)
    increment = single_increment
    stride = 1
    done = 1
    may_double = True
    while done < sample_count:
        progress.report(PROGRESS_LABEL, done / sample_count)
        has_room = done >= 2 * stride and sample_count - done > 2 * stride
        # A squaring costs as much as `width` samples, and saves fewer calls the longer the stride is.
        is_worth_it = stride * width < 16 * sample_count
        if may_double and has_room and is_worth_it:
            increment = _double_step(increment)
            stride *= 2
            if max_abs(increment[..., x, x]) > _MAX_AMPLIFICATION:
                # Samples reached by different strides would each grow their own rounding errors, and
                # disagree. So start again, and go one sample at a time.
                increment = single_increment
                stride = 1
                done = 1
                may_double = False

        count = min(stride, sample_count - done)
        earlier = states[..., done - stride : done - stride + count, :]
        later = states[..., done : done + count, :]
        np.matmul(earlier, increment, out=later)
        later += earlier
        done += count


def _advance_to_uneven_times(states: Array, generator: Array, rate: float, times: Array) -> None:
    """Move each sample's row of `states` in place, from time 0 to its own time.

    Each time is a whole number of short steps h, and a remainder. The remainder is crossed by its own Taylor
    series. The rest is crossed by one or two steps each of h, 2h, 4h and so on. Unlike plain binary, that
    skips no length, so a long step always follows shorter ones.
    """
    if not times[-1]:
        return
    halvings = math.ceil(math.log2(max(rate * times[-1] / _MAX_TAYLOR_PHASE, 1)))
    short_step = 2.0 ** math.floor(math.log2(times[-1]) - halvings)  # a power of 2 divides times exactly
    whole_steps, remainders = np.divmod(times, short_step)

    # All the samples start from one state, so they share the terms of its series.
    terms = [states[..., :1, :]]
    for k in range(1, _TAYLOR_ORDER + 1):
        terms.append(terms[-1] @ generator * (short_step / k))
    powers = (remainders[:, None] / short_step) ** np.arange(1, _TAYLOR_ORDER + 1)
    states += powers @ np.concatenate(terms[1:], axis=-2)

    increment = _taylor_increment(generator * short_step)
    steps_left = whole_steps.astype(np.int64)  # counted in steps of the current length
    while steps_left.any():
        # Take one step if an odd number is left, and two if an even number is, to leave an even number.
        repeats = np.where(steps_left > 0, 2 - steps_left % 2, 0)
        unfinished = states[..., np.count_nonzero(repeats == 0) :, :]  # the later samples
        unfinished += unfinished @ increment
        takes_two = np.flatnonzero(repeats == 2)
        twice_moved = states.take(takes_two, axis=-2)
        twice_moved += twice_moved @ increment
        states[..., takes_two, :] = twice_moved
        increment = _double_step(increment)
        steps_left = (steps_left - repeats) // 2


def estimate_work(size: int, rate: float, times: Array) -> float:
    """Estimate the cost of moving `size` oscillators to the times, in units of one sparse multiply-add."""
    width = 2 * size
    doublings = math.log2(2 + rate * times[-1] + len(times))
    matrix_work = width**3 * (6 + doublings)  # the Taylor series takes six products
    products_per_sample = 1 if even_spacing(times) else _TAYLOR_ORDER + 1.5 * doublings
    sample_work = width**2 * len(times) * products_per_sample
    return (matrix_work + sample_work) / 20  # about twenty dense multiply-adds take as long as a sparse one
