"""Where the masses stand, seen from above: in a row, or in the shape of the model's ring or lattice."""

from typing import NamedTuple

import numpy as np

from qosc_mech.matrices import Array, dense
from qosc_mech.simulation.setup import Setup

_FEWEST_IN_A_RING = 5
_FEWEST_IN_A_SHEET = 8


class FloorPlan(NamedTuple):
    across: Array  # from 0 to 1
    depth: Array  # from 0 at the back to 1 in front; all 0 in a row
    copies: Array  # the masses of one level are in different copies, which are laid out alike
    bonds: set[tuple[int, int]]  # the neighbours


def floor_plan_for(setup: Setup) -> FloorPlan:
    mapping = setup.mapping
    levels = [mapping.level_of(index) for index in range(mapping.size)]
    if None in levels:
        copies = np.zeros(len(levels), int)
    else:  # a copy ends where the levels begin again
        copies = np.cumsum(np.diff(np.array(levels), prepend=-1) <= 0)
    shape = None if None in levels or copies.max() > 1 else _shape(setup)
    if shape is None:
        slots = np.arange(len(levels)) + 0.5 * copies + 0.5
        bonds = {(index, index + 1) for index in np.flatnonzero(np.diff(copies) == 0).tolist()}
        return FloorPlan(slots / (slots[-1] + 0.5), 0 * slots, copies, bonds)
    points, joined = shape
    own = np.array(levels)
    is_bond = np.triu(joined[np.ix_(own, own)] & (copies[:, None] == copies))
    across = (copies + 0.08 + 0.84 * points[own, 0]) / (copies.max() + 1)
    return FloorPlan(across, points[own, 1], copies, {(i, j) for i, j in np.argwhere(is_bond).tolist()})


def _shape(setup: Setup) -> tuple[Array, Array] | None:
    """A point in the unit square for each level, and which are joined; None for a chain or a tangle."""
    from scipy.sparse.csgraph import shortest_path

    model = setup.model
    if not _FEWEST_IN_A_RING <= model.size <= setup.mapping.size:
        return None
    strengths = np.abs(dense(model.hamiltonian)) * (1 - np.eye(model.size))
    joined = (strengths + strengths.T) > 0.1 * strengths.max()
    degrees = joined.sum(axis=1)
    steps = shortest_path(joined, unweighted=True)
    if not np.isfinite(steps).all() or degrees.sum() < 2 * model.size or degrees.max() > 6:
        return None
    if (degrees == 2).all():
        order = [0, int(joined[0].argmax())]
        while len(order) < model.size:
            order.append(next(k for k in np.flatnonzero(joined[order[-1]]).tolist() if k != order[-2]))
        turns = (np.argsort(order) + 0.25) / model.size * 2 * np.pi
        points = np.column_stack([-np.cos(turns), np.sin(turns)])
    elif model.size < _FEWEST_IN_A_SHEET or steps.max() < 3:
        return None
    else:
        points = _sheet(model.subsystems, joined, steps)
    return _in_the_unit_square(points), joined


def _in_the_unit_square(points: Array) -> Array:
    return (points - points.min(axis=0)) / np.maximum(np.ptp(points, axis=0), 1e-9)


def _sheet(subsystems: tuple[int, ...], joined: Array, steps: Array) -> Array:
    """The first of three layouts in which no two levels meet and every bond is short."""
    size = len(joined)
    levels = np.arange(len(joined))
    # Two far corners, and one that is far from both, give axes along a square lattice's own sides.
    first = int(steps.max(axis=1).argmax())
    last = int(steps[first].argmax())
    third = int(np.lexsort((steps[first], joined.sum(axis=1) + 9 * np.isin(levels, [first, last])))[0])
    grids = [np.column_stack([steps[first] - steps[third], steps[third] - steps[last]]) / 2]
    if len(subsystems) == 2:
        grids.insert(0, np.column_stack(np.unravel_index(levels, subsystems)[::-1]))
    bonds = np.argwhere(joined).T
    for points in grids:
        points = points - points.min(axis=0)
        is_whole = (points % 1 == 0).all() and len(np.unique(points, axis=0)) == size
        if is_whole and np.abs(points[bonds[0]] - points[bonds[1]]).max() <= 1:
            break
    else:  # the distances must do
        centred = steps**2 - (steps**2).mean(axis=0) - (steps**2).mean(axis=1)[:, None] + (steps**2).mean()
        spreads, directions = np.linalg.eigh(-centred)
        points = (directions * np.sqrt(np.abs(spreads)))[:, [-1, -2]]
    points = _in_the_unit_square(points[:, np.argsort(-np.ptp(points, axis=0), kind="stable")])
    return points - np.outer(
        points[:, 1], [0.16, 0]
    )  # seen a little from the side, so that no mass hides another
