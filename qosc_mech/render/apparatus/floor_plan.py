"""This module decides where the masses stand, as seen from above.

They stand in a line, or in the shape of the model's ring or lattice.

The shape comes from the graph whose nodes are the quantum levels, and whose edges (bonds) are the strong
off-diagonal entries of H. A level may have several masses, such as one for Re ψ and one for Im ψ. The masses
then fall into copies of the model, which are laid out alike and side by side.
"""

from typing import NamedTuple

import numpy as np
from scipy.sparse.csgraph import shortest_path

from qosc_mech.matrices import Array, dense
from qosc_mech.simulation.setup import Setup

# Graphs that are smaller or denser than this are easier to read in a line.
_MIN_RING_SIZE = 5
_MIN_LATTICE_SIZE = 8
_MIN_LATTICE_DIAMETER = 3  # bonds
_MAX_NEIGHBOURS = 6  # as in a triangular lattice

_MIN_RELATIVE_BOND = 0.1  # |H_ij| + |H_ji| must exceed this fraction of the largest coupling
_SHEAR = 0.16  # a lattice is seen a little from the side, so that no mass hides the one behind it


class FloorPlan(NamedTuple):
    """A FloorPlan places the masses in the unit square. Each array has an entry for each mass."""

    across: Array  # from 0 at the left to 1 at the right
    depth: Array  # from 0 at the back to 1 in front; all 0 if the masses stand in a line
    copy_of_mass: Array  # which copy of the model the mass is in, counted from 0
    bonds: set[tuple[int, int]]  # the pairs of masses that are neighbours, lower index first


class _LevelLayout(NamedTuple):
    points: Array  # in the unit square; axes: level, (across, depth)
    adjacency: Array  # whether two levels share a bond; axes: level, level


def floor_plan_for(setup: Setup) -> FloorPlan:
    """Lay the masses out as a ring or lattice if the model is one, in at most two copies; else in a line."""
    mapping = setup.mapping
    levels = [mapping.level_of(index) for index in range(mapping.size)]
    if None in levels:  # some mass belongs to no single level
        return _line_plan(np.zeros(len(levels), int))

    level_of_mass = np.array(levels)
    starts_new_copy = np.diff(level_of_mass, prepend=-1) <= 0
    copies = np.cumsum(starts_new_copy)
    layout = _lay_out_levels(setup) if copies.max() <= 1 else None
    if layout is None:
        return _line_plan(copies)

    # Each copy has an equal share of the width, with a margin of 8% on either side.
    across = (copies + 0.08 + 0.84 * layout.points[level_of_mass, 0]) / (copies.max() + 1)
    depth = layout.points[level_of_mass, 1]
    in_same_copy = copies[:, None] == copies
    is_bond = np.triu(layout.adjacency[np.ix_(level_of_mass, level_of_mass)] & in_same_copy)
    return FloorPlan(across, depth, copies, {(i, j) for i, j in np.argwhere(is_bond).tolist()})


def _line_plan(copies: Array) -> FloorPlan:
    """Stand the masses in a line, given the copy that each is in. Half a space separates two copies."""
    slots = np.arange(len(copies)) + 0.5 * copies + 0.5
    next_is_in_same_copy = np.diff(copies) == 0
    bonds = {(index, index + 1) for index in np.flatnonzero(next_is_in_same_copy).tolist()}
    return FloorPlan(slots / (slots[-1] + 0.5), np.zeros(len(copies)), copies, bonds)


def _lay_out_levels(setup: Setup) -> _LevelLayout | None:
    """Place the model's levels in the plane if their bonds form a ring or a lattice.

    Return None if the graph is small, disconnected, dense or a tree (such as a chain), or if there are fewer
    masses than levels.
    """
    model = setup.model
    if not _MIN_RING_SIZE <= model.size <= setup.mapping.size:
        return None

    couplings = np.abs(dense(model.hamiltonian)) * (1 - np.eye(model.size))
    adjacency = (couplings + couplings.T) > _MIN_RELATIVE_BOND * couplings.max()
    degrees = adjacency.sum(axis=1)
    distances = shortest_path(adjacency, unweighted=True)

    is_connected = np.isfinite(distances).all()
    has_a_loop = degrees.sum() >= 2 * model.size  # a connected graph with as many edges as nodes has one
    if not is_connected or not has_a_loop or degrees.max() > _MAX_NEIGHBOURS:
        return None

    if (degrees == 2).all():
        points = _ring_points(adjacency)
    elif model.size >= _MIN_LATTICE_SIZE and distances.max() >= _MIN_LATTICE_DIAMETER:
        points = _lattice_points(model.subsystems, adjacency, distances)
    else:
        return None
    return _LevelLayout(_scale_to_unit_square(points), adjacency)


def _scale_to_unit_square(points: Array) -> Array:
    """Shift and stretch points (axes: point, coordinate) so that each coordinate runs from 0 to 1."""
    return (points - points.min(axis=0)) / np.maximum(np.ptp(points, axis=0), 1e-9)


def _ring_points(adjacency: Array) -> Array:
    """Return a point on the unit circle for each level of a ring, in the order in which they are bonded."""
    size = len(adjacency)
    walk = [0, int(adjacency[0].argmax())]
    while len(walk) < size:
        previous, current = walk[-2:]
        neighbours = np.flatnonzero(adjacency[current]).tolist()
        walk.append(next(level for level in neighbours if level != previous))

    # The extra quarter of a step keeps the levels at the back from standing right behind those in front.
    place_in_ring = np.argsort(walk)
    angles = (place_in_ring + 0.25) / size * 2 * np.pi
    return np.column_stack([-np.cos(angles), np.sin(angles)])


def _lattice_points(subsystem_sizes: tuple[int, ...], adjacency: Array, distances: Array) -> Array:
    """Return a point (across, depth) for each level of a lattice, with its longer side across.

    `distances` counts the bonds on the shortest path between any two levels.
    """
    points = _grid_coordinates(subsystem_sizes, adjacency, distances)
    if points is None:
        points = _multidimensional_scaling(distances)

    longer_axis_first = np.argsort(-np.ptp(points, axis=0), kind="stable")
    points = _scale_to_unit_square(points[:, longer_axis_first])
    return points - np.outer(points[:, 1], [_SHEAR, 0])


def _grid_coordinates(subsystem_sizes: tuple[int, ...], adjacency: Array, distances: Array) -> Array | None:
    """Return integer coordinates for each level (axes: level, coordinate), or None if no grid fits.

    A grid fits if no two levels share a point and every bond joins adjacent points, diagonals included. In a
    model of two subsystems, their two indices are tried first.
    """
    size = len(adjacency)
    candidates = []
    if len(subsystem_sizes) == 2:
        rows, columns = np.unravel_index(np.arange(size), subsystem_sizes)
        candidates.append(np.column_stack([columns, rows]))
    candidates.append(_coordinates_from_corners(adjacency, distances))

    bond_starts, bond_ends = np.nonzero(adjacency)
    for candidate in candidates:
        points = candidate - candidate.min(axis=0)
        are_integers = (points % 1 == 0).all()
        are_distinct = len(np.unique(points, axis=0)) == size
        bonds_are_short = np.abs(points[bond_starts] - points[bond_ends]).max() <= 1
        if are_integers and are_distinct and bonds_are_short:
            return points
    return None


def _coordinates_from_corners(adjacency: Array, distances: Array) -> Array:
    """Return each level's coordinates, up to a shift, supposing that the graph is a rectangular grid.

    On a grid the graph distance is |Δx| + |Δy|. So half the difference of a level's distances from two
    adjacent corners is its coordinate along the side between them.
    """
    first_corner = int(distances.max(axis=1).argmax())
    opposite_corner = int(distances[first_corner].argmax())

    # The third corner is another level with the fewest neighbours: of several, the nearest to the first.
    degrees = adjacency.sum(axis=1)
    degrees[[first_corner, opposite_corner]] = _MAX_NEIGHBOURS + 1  # rules these two out
    third_corner = int(np.lexsort((distances[first_corner], degrees))[0])

    along_one_side = distances[first_corner] - distances[third_corner]
    along_the_other = distances[third_corner] - distances[opposite_corner]
    return np.column_stack([along_one_side, along_the_other]) / 2


def _multidimensional_scaling(distances: Array) -> Array:
    """Return points in the plane whose separations are roughly in proportion to a matrix of distances.

    This is classical multidimensional scaling: the coordinates are the two leading eigenvectors of the
    double-centred squared distances, negated, each times the root of its eigenvalue.
    """
    squares = distances**2
    centred = squares - squares.mean(axis=0) - squares.mean(axis=1)[:, None] + squares.mean()
    eigenvalues, eigenvectors = np.linalg.eigh(-centred)
    return (eigenvectors * np.sqrt(np.abs(eigenvalues)))[:, [-1, -2]]
