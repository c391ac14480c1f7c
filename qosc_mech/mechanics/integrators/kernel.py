"""For parts that change: Taylor steps through segment after segment, at any size.

In a segment each gang's strength is a polynomial in time, of degree 0 if the parts are switched. The
work lies in rows of `terms`, each a whole number of blocks with one block of zeros before it. Row k + 2
is the k-th derivative of the positions times stepᵏ/k!. Row 0 holds the velocities, and row 1 stays zero.
"""

from typing import Any

import numpy as np
from numba import uint64

from qosc_mech.compiled import compiled, inlined
from qosc_mech.matrices import Array
from qosc_mech.mechanics.block_sparse import LANES, BlockSparseLaw, aligned_zeros
from qosc_mech.mechanics.integrators.simd import load, plus_size, spread, store, times, times_plus, total

_MOST_TERMS = 64
# Terms this much larger than the first three would lose their sum too many digits.
_LARGEST_TERM = 4.0
_SEGMENTS_A_RATE = 16  # it is only a guide to when to stop, and need not be fresh
_STIFFNESS, _FRICTION, _LOAD = range(3)
_VELOCITIES = 0
_POSITIONS = 2

Pattern = tuple[Array, Array]  # the `firsts` and `columns` of some stamps


def workspace(stamps: BlockSparseLaw, kick: BlockSparseLaw, degree: int) -> tuple[Array, Array, Array]:
    """Room for the terms, the law and the kick."""
    terms = aligned_zeros(LANES * (stamps.firsts.shape[1] * (_MOST_TERMS + 2) + 1))
    return (
        terms,
        aligned_zeros(LANES * len(stamps.columns) * (degree + 1)),
        aligned_zeros(LANES * len(kick.columns)),
    )


@inlined
def _stamp(stamps: Any, strengths: Array, segment: int, power: int, law: Array) -> None:
    _, columns, slots, gangs, values = stamps
    at = power * len(columns)
    for stamp in range(len(columns)):
        strength = spread(strengths[segment, power, uint64(gangs[uint64(stamp)])])
        store(law, LANES * (at + stamp), times(strength, load(values, LANES * stamp)))
    for stamp in range(len(columns), len(slots)):
        strength = spread(strengths[segment, power, uint64(gangs[uint64(stamp)])])
        place = LANES * (at + slots[uint64(stamp)])
        store(law, place, times_plus(strength, load(values, LANES * stamp), load(law, place)))


@inlined
def _degree(strengths: Array, segment: int) -> int:
    for power in range(strengths.shape[1] - 1, 0, -1):
        for gang in range(strengths.shape[2]):
            if strengths[segment, power, gang] != 0:
                return power
    return 0


@inlined
def _product(pattern: Pattern, kind: int, block: int, law: Array, at: int, terms: Array, row: int) -> Any:
    firsts, columns = pattern
    result = spread(0.0)
    for slot in range(firsts[kind, uint64(block)], firsts[kind, uint64(block + 1)]):
        result = times_plus(load(law, at + LANES * slot), load(terms, row + columns[uint64(slot)]), result)
    return result


@inlined
def _load(pattern: Pattern, block: int, law: Array, at: int) -> Any:
    first = pattern[0][_LOAD, uint64(block)]
    return load(law, at + LANES * first) if first < pattern[0][_LOAD, uint64(block + 1)] else spread(0.0)


@inlined
def _two_terms(
    pattern: Pattern, law: Array, degree: int, step: float, share: float, k: int, terms: Array
) -> tuple[float, float]:
    """Work out terms k + 2 and k + 3, which share the cost of reading the stiffness. Gives their lengths."""
    firsts, columns = pattern
    blocks = firsts.shape[1] - 1
    width = LANES * len(columns)
    stride = LANES * (blocks + 1)
    has_friction = firsts[_FRICTION, blocks] > firsts[_FRICTION, 0]
    own = LANES + (k + _POSITIONS) * stride
    first_sizes = spread(0.0)
    second_sizes = spread(0.0)
    first_scale = spread(step / ((k + 1) * (k + 2)))
    second_scale = spread(step / ((k + 2) * (k + 3)))
    for block in range(blocks):
        first = spread(0.0)
        second = spread(0.0)
        factor = 1.0
        for power in range(min(degree, k + 1) + 1):
            at = power * width
            row = own - power * stride
            one = _load(pattern, block, law, at) if power == k else spread(0.0)
            other = _load(pattern, block, law, at) if power == k + 1 else spread(0.0)
            for slot in range(firsts[_STIFFNESS, uint64(block)], firsts[_STIFFNESS, uint64(block + 1)]):
                value = load(law, at + LANES * slot)
                place = row + columns[uint64(slot)]
                one = times_plus(value, load(terms, place), one)
                other = times_plus(value, load(terms, place + stride), other)
            first = times_plus(spread(factor * step), one, first)
            second = times_plus(spread(factor * step), other, second)
            if has_friction:
                drag = _product(pattern, _FRICTION, block, law, at, terms, row + stride)
                first = times_plus(spread(factor * (k + 1 - power)), drag, first)
            factor *= share
        first = times(first, first_scale)
        place = own + 2 * stride + LANES * block
        second = second if has_friction else times(second, second_scale)
        store(terms, place, first)
        store(terms, place + stride, second)
        first_sizes = plus_size(first_sizes, first)
        second_sizes = plus_size(second_sizes, second)
    if has_friction:  # which acts on the whole of the term before
        second_sizes = spread(0.0)
        for block in range(blocks):
            place = own + 3 * stride + LANES * block
            factor = 1.0
            second = load(terms, place)
            for power in range(min(degree, k + 1) + 1):
                drag = _product(
                    pattern, _FRICTION, block, law, power * width, terms, own + (2 - power) * stride
                )
                second = times_plus(spread(factor * (k + 2 - power)), drag, second)
                factor = factor * share
            second = times(second, second_scale)
            store(terms, place, second)
            second_sizes = plus_size(second_sizes, second)
    return total(first_sizes), total(second_sizes)


@inlined
def _step(
    pattern: Pattern,
    law: Array,
    degree: int,
    rate: float,
    step: float,
    share: float,
    accuracy: float,
    terms: Array,
) -> bool:
    """Across a share of a segment. False, with nothing moved, if the step is too long."""
    blocks = pattern[0].shape[1] - 1
    width = LANES * len(pattern[1])
    stride = LANES * (blocks + 1)
    x = LANES + _POSITIONS * stride
    v = LANES + _VELOCITIES * stride
    positions = spread(0.0)
    speeds = spread(0.0)
    pushes = spread(0.0)
    for block in range(blocks):
        travel = times(load(terms, v + LANES * block), spread(step))
        factor = step * step / 2
        store(terms, x + stride + LANES * block, travel)
        positions = plus_size(positions, load(terms, x + LANES * block))
        speeds = plus_size(speeds, travel)
        for power in range(degree + 1):
            pushes = plus_size(pushes, times(_load(pattern, block, law, power * width), spread(factor)))
            factor *= share
    position = total(positions)
    speed = total(speeds)
    pushed = total(pushes)
    before = position + speed
    ceiling = 0.0
    floor = 0.0
    quiet = 0
    last = 1
    # Where the law changes, an old term comes back with each of its powers.
    while quiet <= degree:
        if last + 2 >= _MOST_TERMS:
            return False
        first, second = _two_terms(pattern, law, degree, step, share, last - 1, terms)
        if last == 1:
            ceiling = _LARGEST_TERM * max(position, speed, first, pushed)
            floor = accuracy * (position + (speed + first + pushed) / 20)
        if first > ceiling or second > ceiling:
            return False
        # The next two fall as these did, or as the fastest mode's would, which may be hidden so far.
        falling = max(2 * (first + second) / before, (rate * step) ** 2 / ((last + 2) * (last + 3)))
        coming = (first + second) * (1.0 if degree else min(1.0, falling))
        quiet = 0 if coming > floor else quiet + 2
        before = first + second
        last = last + 2
    for block in range(blocks):
        place = spread(0.0)
        pace = spread(0.0)
        for order in range(last, -1, -1):
            term = load(terms, x + order * stride + LANES * block)
            place = times_plus(spread(1.0), term, place)
            pace = times_plus(spread(order), term, pace)
        store(terms, x + LANES * block, place)
        store(terms, v + LANES * block, times(pace, spread(1 / step)))
    return True


@inlined
def _top_rate(pattern: Pattern, law: Array, terms: Array) -> float:
    """As `Forces.top_rate`."""
    firsts = pattern[0]
    rate = 0.0
    for kind in range(_LOAD):
        largest = 0.0
        for block in range(firsts.shape[1] - 1):
            sums = spread(0.0)
            for slot in range(firsts[kind, block], firsts[kind, block + 1]):
                sums = plus_size(sums, load(law, LANES * slot))
            largest = _largest(sums, largest, terms)
        rate += largest if kind == _FRICTION else np.sqrt(largest)
    return rate


@inlined
def _largest(values: Any, so_far: float, terms: Array) -> float:
    if total(plus_size(spread(0.0), values)) > so_far:
        spare = len(terms) - 2 * LANES
        store(terms, spare, values)
        for lane in range(LANES):
            so_far = max(so_far, abs(terms[uint64(spare + lane)]))
    return so_far


@inlined
def _start_later(law: Array, width: int, degree: int, share: float) -> None:
    """Rewrite the law's polynomials about a later moment."""
    for lowest in range(degree):
        for power in range(degree - 1, lowest - 1, -1):
            for at in range(power * width, (power + 1) * width, LANES):
                store(law, at, times_plus(spread(share), load(law, at + width), load(law, at)))


@inlined
def _kick(pattern: Pattern, law: Array, terms: Array, largest: float) -> float:
    """Gives the largest kick so far."""
    blocks = pattern[0].shape[1] - 1
    stride = LANES * (blocks + 1)
    x = LANES + _POSITIONS * stride
    v = LANES + _VELOCITIES * stride
    for block in range(blocks):
        gained = _product(pattern, _STIFFNESS, block, law, 0, terms, x)
        place = LANES * block
        velocities = times_plus(spread(1.0), gained, _load(pattern, block, law, 0))
        change = times_plus(spread(-1.0), load(terms, v + place), velocities)
        store(terms, v + place, velocities)
        largest = _largest(change, largest, terms)
    return largest


@inlined
def _copy(state: Array, terms: Array, inward: bool) -> None:
    size = len(state) // 2
    stride = (len(terms) - LANES) // (_MOST_TERMS + 2)
    for half in range(2):
        ours = uint64(LANES + (_VELOCITIES if half else _POSITIONS) * stride)
        theirs = uint64(half * size)
        for i in range(uint64(size)):
            if inward:
                terms[ours + i] = state[theirs + i]
            else:
                state[theirs + i] = terms[ours + i]


@compiled
def cross(
    stamps: Any,
    strengths: Array,
    kick: Any,
    kick_strengths: Array,
    segments: Any,
    room: tuple[Array, Array, Array],
    state: Array,
    kept: Array,
    first: int,
    most_steps: tuple[int, int],
) -> tuple[int, float, float]:
    """Move `state` through the segments from `first`. Stamps and segments come as plain tuples.

    Gives where it stopped, the largest kick, and the share of that segment that is left. It stops
    early in one that would take more than `most_steps`: the first if its parts hold still.
    """
    durations, kicks, accuracies, sources, targets = segments
    terms, law, gain = room
    pattern = stamps[:2]
    largest_kick = 0.0
    longest = np.inf
    segment = first
    left = 0.0
    rate = 0.0
    _copy(state, terms, True)
    while segment < len(durations):
        if sources[segment] >= 0:
            longest = np.inf
            _copy(kept[sources[segment]], terms, True)
        if kicks[segment]:
            _stamp(kick, kick_strengths, segment, 0, gain)
            largest_kick = _kick(kick[:2], gain, terms, largest_kick)
        degree = _degree(strengths, segment)
        for power in range(degree + 1):
            _stamp(stamps, strengths, segment, power, law)
        if (segment - first) % _SEGMENTS_A_RATE == 0 or sources[segment] >= 0:
            rate = _top_rate(pattern, law, terms)
        duration = durations[segment]
        left = 1.0 * (durations[segment] > 0)
        while left > 0:
            steps = max(1.0, np.ceil(left * duration / longest - 1e-9))
            if steps > most_steps[min(degree, 1)]:
                break
            share = left / steps
            accuracy = max(accuracies[segment] * share * share, 2e-17)
            if _step(pattern, law, degree, rate, share * duration, share, accuracy, terms):
                left = 0.0 if steps == 1 else left - share
                longest = longest * 1.02
                _start_later(law, LANES * len(pattern[1]), degree * (left > 0), share)
            else:
                longest = 0.6 * share * duration
        if left > 0:
            break
        if targets[segment] >= 0:
            _copy(kept[targets[segment]], terms, False)
        segment += 1
    _copy(state, terms, False)
    return segment, largest_kick, left
