"""The default integrator: a high-order series in the force law, summed in whichever way is cheapest.

Oscillators that no chain of parts joins are moved separately, and those at rest not at all. Small
blocks go to `ladder`; the rest go to `chebyshev` if conservative, and to `taylor` if not.
"""

from collections.abc import Iterator

import numpy as np
from scipy import sparse

from qosc_mech import limits
from qosc_mech.matrices import ALWAYS_DENSE_SIZE, EPSILON, Array, Matrix, count_nonzero, dense, submatrix
from qosc_mech.mechanics.apparatus import Apparatus, Motion
from qosc_mech.mechanics.forces import Forces
from qosc_mech.mechanics.integrators import chebyshev, scaling_squaring, taylor

_LARGEST_LADDER = 2048
_CALL_OVERHEAD = 8_000  # of one sparse product, in multiply-adds
_STACK_ENTRIES = 2**22


def integrate(apparatus: Apparatus, times: Array, tolerance: float) -> Motion:
    forces = apparatus.forces
    x0 = apparatus.x0
    v0 = apparatus.v0
    rate = forces.rate_bound
    limits.PHASE.check(rate * times[-1], "rounding would leave no digit right, so shorten the run")
    if apparatus.size <= ALWAYS_DENSE_SIZE:
        return Motion(*scaling_squaring.integrate(forces, x0, v0, times))
    conservative = forces.friction is None and forces.load is None and "nonreciprocal" not in apparatus.groups
    # An error in one step can be carried, and grown, by every later one.
    accuracy = float(np.clip(tolerance * 1e-3 / (1 + rate * times[-1]), EPSILON / 8, 1e-10))
    products = (chebyshev if conservative else taylor).estimate_products(rate, times)
    entries = count_nonzero(forces.stiffness) + 4 * apparatus.size
    if forces.friction is not None:
        entries += count_nonzero(forces.friction)
    sparse_work = products * (entries + _CALL_OVERHEAD)

    stacks = []
    rest = []
    work = 0.0
    for members in _moving_blocks(forces, x0, v0):
        count, size = members.shape
        as_ladder = count * scaling_squaring.estimate_work(size, rate, times)
        as_sparse = sparse_work * members.size / len(x0)
        if size <= _LARGEST_LADDER and as_ladder < as_sparse + products * _CALL_OVERHEAD * size / len(x0):
            per_stack = max(1, _STACK_ENTRIES // (4 * size * (size + len(times))))
            stacks += np.array_split(members, -(-count // per_stack))
            work += as_ladder
        else:
            rest.append(members.ravel())
            work += as_sparse
    limits.OPERATIONS.check(work, "shorten the run, or take out the largest energy with mapping.offset")
    if rest and sum(map(len, rest)) == apparatus.size:
        return _by_products(forces, x0, v0, times, accuracy, conservative)

    pieces = [(members.ravel(), _by_ladder(forces, x0, v0, times, members)) for members in stacks]
    if rest:
        rows = np.sort(np.concatenate(rest))
        part = _restricted(forces, rows)
        pieces.append((rows, _by_products(part, x0[rows], v0[rows], times, accuracy, conservative)))

    def gathered(name: str) -> Array:
        result = np.zeros((len(times), apparatus.size))
        for columns, motion in pieces:
            result[:, columns] = getattr(motion, name)
        return result

    return Motion(gathered("x"), lambda: gathered("v"))


def _moving_blocks(forces: Forces, x0: Array, v0: Array) -> Iterator[Array]:
    """For each size of connected block that is not at rest: its members, blocks × size."""
    from scipy.sparse.csgraph import connected_components

    links = forces.stiffness if forces.friction is None else abs(forces.stiffness) + abs(forces.friction)
    _, block = connected_components(sparse.csr_array(links), directed=False)
    pushed = (x0 != 0) | (v0 != 0) | (False if forces.load is None else forces.load != 0)
    sizes = np.where(np.bincount(block, pushed) > 0, np.bincount(block), 0)
    order = np.argsort(block, kind="stable")
    size_of = sizes[block[order]]
    for size in np.unique(sizes[sizes > 0]):
        yield order[size_of == size].reshape(-1, size)


def _restricted(forces: Forces, rows: Array) -> Forces:
    friction = None if forces.friction is None else submatrix(forces.friction, rows)
    return Forces(
        submatrix(forces.stiffness, rows), friction, None if forces.load is None else forces.load[rows]
    )


def _by_ladder(forces: Forces, x0: Array, v0: Array, times: Array, members: Array) -> Motion:
    count, size = members.shape

    def blocks(matrix: Matrix) -> Array:
        rows = np.repeat(members, size, axis=1).ravel()
        columns = np.tile(members, size).ravel()
        return dense(matrix[rows, columns]).reshape(count, size, size)

    friction = None if forces.friction is None else blocks(forces.friction)
    stack = Forces(blocks(forces.stiffness), friction, None if forces.load is None else forces.load[members])
    x, v = scaling_squaring.integrate(stack, x0[members], v0[members], times)
    return Motion(x.swapaxes(0, 1).reshape(len(times), -1), lambda: v.swapaxes(0, 1).reshape(len(times), -1))


def _by_products(
    forces: Forces, x0: Array, v0: Array, times: Array, accuracy: float, conservative: bool
) -> Motion:
    if not (conservative and count_nonzero(forces.stiffness)):
        return Motion(*taylor.integrate(forces, x0, v0, times, accuracy))
    method = chebyshev.ChebyshevIntegrator(forces.stiffness, accuracy)

    def positions(x: Array, v: Array) -> Array:
        try:
            return method.positions(x, v, times)
        except chebyshev.GrowingModeError:
            return taylor.integrate(forces, x, v, times, accuracy)[0]

    # The velocities obey the same law as the positions, from (v, a) instead of (x, v).
    return Motion(positions(x0, v0), lambda: positions(v0, forces.stiffness @ x0))
