"""The default integrator of ẍ = Kx + Cẋ + f sums a series of high order in whichever way is cheapest.

A block is a set of oscillators that chains of parts join. Blocks move independently, and those at rest are
skipped. Small blocks go to `scaling_squaring` as stacks of dense matrices. The others are moved together by
sparse products: by `chebyshev` if the forces are conservative, and by `taylor` if they are not.
"""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from scipy import sparse

from qosc_mech import limits
from qosc_mech.matrices import ALWAYS_DENSE_SIZE, EPSILON, Array, Matrix, count_nonzero, dense, submatrix
from qosc_mech.mechanics.apparatus import Apparatus, Motion
from qosc_mech.mechanics.forces import Forces
from qosc_mech.mechanics.integrators import chebyshev, scaling_squaring, taylor

_MAX_DENSE_BLOCK = 2048  # oscillators; a larger block's matrices would take too much memory
_MAX_STACK_ENTRIES = 2**22  # the numbers in the matrices and samples of one stack of blocks
_CALL_OVERHEAD = 8_000  # the fixed cost of one sparse product, in multiply-adds
# A step aims at this fraction of its share of the tolerance, within these bounds. A series of high order
# gains each further digit cheaply, so the margin is generous.
_SAFETY_FACTOR = 1e-3
_FINEST_ACCURACY = EPSILON / 8
_COARSEST_ACCURACY = 1e-10


class _BlockPlan(NamedTuple):
    """A _BlockPlan holds the indices of the oscillators that each method is to move."""

    dense_stacks: list[Array]  # each is blocks × oscillators, for blocks of one size
    sparse_blocks: list[Array]  # each is flat


def integrate(apparatus: Apparatus, times: Array, tolerance: float) -> Motion:
    """Return the motion at the increasing `times`, after a release at time 0, to within `tolerance`."""
    forces = apparatus.forces
    x0, v0 = apparatus.x0, apparatus.v0
    rate = forces.rate_bound
    phase = rate * times[-1]
    limits.PHASE.check(phase, "rounding would leave no digit right, so shorten the run")
    if apparatus.size <= ALWAYS_DENSE_SIZE:
        return Motion(*scaling_squaring.integrate(forces, x0, v0, times))

    is_conservative = (
        forces.friction is None and forces.load is None and "nonreciprocal" not in apparatus.groups
    )
    # An error in one step can be carried, and grown, by every later one.
    accuracy = float(np.clip(tolerance * _SAFETY_FACTOR / (1 + phase), _FINEST_ACCURACY, _COARSEST_ACCURACY))
    plan = _plan_blocks(apparatus, rate, times, is_conservative)
    if sum(map(len, plan.sparse_blocks)) == apparatus.size:
        return _integrate_sparse(forces, x0, v0, times, accuracy, is_conservative)

    pieces = []  # the indices of some oscillators, with their motion
    for blocks in plan.dense_stacks:
        pieces.append((blocks.ravel(), _integrate_dense_blocks(forces, x0, v0, times, blocks)))
    if plan.sparse_blocks:
        members = np.sort(np.concatenate(plan.sparse_blocks))
        motion = _integrate_sparse(
            _forces_among(forces, members), x0[members], v0[members], times, accuracy, is_conservative
        )
        pieces.append((members, motion))
    return _join_motions(pieces, (len(times), apparatus.size))


def _plan_blocks(apparatus: Apparatus, rate: float, times: Array, is_conservative: bool) -> _BlockPlan:
    """Give each size of moving block to the cheaper method, and refuse a run that is too much work.

    `rate` bounds how fast any mode turns. Work is counted in sparse multiply-adds.
    """
    forces = apparatus.forces
    sparse_method = chebyshev if is_conservative else taylor
    product_count = sparse_method.estimate_products(rate, times)
    work_per_product = count_nonzero(forces.stiffness) + 4 * apparatus.size  # with the sums of vectors
    if forces.friction is not None:
        work_per_product += count_nonzero(forces.friction)
    work_if_all_sparse = product_count * (work_per_product + _CALL_OVERHEAD)

    plan = _BlockPlan([], [])
    total_work = 0.0
    for blocks in _moving_blocks(forces, apparatus.x0, apparatus.v0):
        block_count, block_size = blocks.shape
        dense_work = block_count * scaling_squaring.estimate_work(block_size, rate, times)
        sparse_work = work_if_all_sparse * blocks.size / apparatus.size
        overhead_share = product_count * _CALL_OVERHEAD * block_size / apparatus.size
        if block_size <= _MAX_DENSE_BLOCK and dense_work < sparse_work + overhead_share:
            entries_per_block = 4 * block_size * (block_size + len(times))
            blocks_per_stack = max(1, _MAX_STACK_ENTRIES // entries_per_block)
            plan.dense_stacks.extend(np.array_split(blocks, math.ceil(block_count / blocks_per_stack)))
            total_work += dense_work
        else:
            plan.sparse_blocks.append(blocks.ravel())
            total_work += sparse_work
    limits.OPERATIONS.check(total_work, "shorten the run, or take out the largest energy with mapping.offset")
    return plan


def _moving_blocks(forces: Forces, x0: Array, v0: Array) -> Iterator[Array]:
    """Yield the blocks that are not at rest: for each size, their oscillators' indices as blocks × size."""
    from scipy.sparse.csgraph import connected_components

    links = forces.stiffness if forces.friction is None else abs(forces.stiffness) + abs(forces.friction)
    _, block_of_oscillator = connected_components(sparse.csr_array(links), directed=False)
    is_disturbed = (x0 != 0) | (v0 != 0)
    if forces.load is not None:
        is_disturbed |= forces.load != 0
    block_moves = np.bincount(block_of_oscillator, weights=is_disturbed) > 0
    block_sizes = np.where(block_moves, np.bincount(block_of_oscillator), 0)  # 0 for a block at rest

    oscillators_by_block = np.argsort(block_of_oscillator, kind="stable")
    size_of_their_block = block_sizes[block_of_oscillator[oscillators_by_block]]
    for size in np.unique(block_sizes[block_moves]):
        yield oscillators_by_block[size_of_their_block == size].reshape(-1, size)


def _forces_among(forces: Forces, members: Array) -> Forces:
    """Return the force law of just these oscillators, which no part may join to any other."""
    friction = None if forces.friction is None else submatrix(forces.friction, members)
    load = None if forces.load is None else forces.load[members]
    return Forces(submatrix(forces.stiffness, members), friction, load)


def _integrate_dense_blocks(forces: Forces, x0: Array, v0: Array, times: Array, blocks: Array) -> Motion:
    """Move blocks of one size together, by scaling and squaring. `blocks` has a row of indices for each.

    The motion has a column for each of those oscillators, in the order of `blocks.ravel()`.
    """
    block_count, block_size = blocks.shape

    def diagonal_blocks(matrix: Matrix) -> Array:
        rows = np.repeat(blocks, block_size, axis=1).ravel()
        columns = np.tile(blocks, block_size).ravel()
        return dense(matrix[rows, columns]).reshape(block_count, block_size, block_size)

    def side_by_side(values: Array) -> Array:
        """Turn blocks × times × oscillators into times × the oscillators of all the blocks."""
        return values.swapaxes(0, 1).reshape(len(times), -1)

    friction = None if forces.friction is None else diagonal_blocks(forces.friction)
    load = None if forces.load is None else forces.load[blocks]
    stacked_forces = Forces(diagonal_blocks(forces.stiffness), friction, load)
    x, v = scaling_squaring.integrate(stacked_forces, x0[blocks], v0[blocks], times)
    return Motion(side_by_side(x), lambda: side_by_side(v))


def _integrate_sparse(
    forces: Forces, x0: Array, v0: Array, times: Array, accuracy: float, is_conservative: bool
) -> Motion:
    """Move the oscillators by a Chebyshev series where that holds, and otherwise by Taylor steps.

    `accuracy` is the relative error allowed in one step.
    """
    if not is_conservative or not count_nonzero(forces.stiffness):
        return Motion(*taylor.integrate(forces, x0, v0, times, accuracy))
    integrator = chebyshev.ChebyshevIntegrator(forces.stiffness, accuracy)

    def positions_from(x: Array, v: Array) -> Array:
        try:
            return integrator.positions(x, v, times)
        except chebyshev.GrowingModeError:
            positions, _ = taylor.integrate(forces, x, v, times, accuracy)
            return positions

    # The velocities obey the same law as the positions, but start from (v, a) instead of (x, v).
    return Motion(positions_from(x0, v0), lambda: positions_from(v0, forces.stiffness @ x0))


def _join_motions(pieces: list[tuple[Array, Motion]], shape: tuple[int, int]) -> Motion:
    """Put each piece's motion in the columns of its oscillators, and leave all the others at rest.

    `shape` is times × oscillators. The velocities are only gathered if they are asked for.
    """
    positions = np.zeros(shape)
    for oscillators, motion in pieces:
        positions[:, oscillators] = motion.x

    def gather_velocities() -> Array:
        velocities = np.zeros(shape)
        for oscillators, motion in pieces:
            velocities[:, oscillators] = motion.v
        return velocities

    return Motion(positions, gather_velocities)
