"""Choose which oscillators to mirror, so that the fewest levers remain.

A spring acts on the difference of two positions, and a lever, which is harder to build, on their sum.
Mirroring an oscillator reverses the sign of its position, and so swaps the springs and levers that end on it.

The best choice is the ground state of an Ising model: find signs s = ±1 that maximise sᵀ·J·s, where the
symmetric `couplings` J are positive for a spring and negative for a lever. A sign of −1 means mirrored.
"""

import numpy as np
from scipy import sparse
from scipy.sparse import csgraph

from qosc_mech.matrices import Array, Matrix, submatrix
from qosc_mech.mechanics.parts import Parts

_MAX_SIZE_FOR_BRUTE_FORCE = 16  # which has 32,768 choices


def best_mirrors(parts: Parts, size: int, by_strength: bool = False) -> list[int]:
    """Return which of the `size` oscillators to mirror.

    No lever is left if the signs allow it. If they do not, a small connected group gets the fewest
    possible, and a large one a local optimum. `by_strength` minimises the levers' total strength instead of
    their number.
    """
    couplings = _ising_couplings(parts, size, by_strength)
    _, group_of = csgraph.connected_components(couplings, directed=False)
    oscillators_with_levers, _ = couplings.minimum(0).nonzero()

    signs = np.ones(size)
    for group in np.unique(group_of[oscillators_with_levers]):
        members = np.flatnonzero(group_of == group)
        group_couplings = submatrix(couplings, members)
        if len(members) <= _MAX_SIZE_FOR_BRUTE_FORCE:
            group_signs = _signs_by_brute_force(group_couplings)
        else:
            group_signs = _improve_by_single_flips(group_couplings, _signs_by_spanning_tree(group_couplings))
        # Reversing a whole group changes no part, so take the choice that mirrors fewer.
        signs[members] = group_signs if group_signs.sum() >= 0 else -group_signs
    return np.flatnonzero(signs < 0).tolist()


def _ising_couplings(parts: Parts, size: int, by_strength: bool) -> sparse.csr_array:
    """Return the matrix J, which is positive where two oscillators should have the same sign."""
    # One lever outweighs all the lever-dashpots together.
    spring_weight = 1 + sum(len(group.on) for group in parts.values())
    weights = {"spring": spring_weight, "lever": -spring_weight, "dashpot": 1, "lever-dashpot": -1}

    couplings = sparse.csr_array((size, size))
    for kind, weight in weights.items():
        if kind in parts:
            first_ends, second_ends = parts[kind].on.astype(np.int32).T
            strengths = parts[kind].values if by_strength else np.ones(len(first_ends))
            couplings += sparse.csr_array((weight * strengths, (first_ends, second_ends)), shape=(size, size))
    couplings = couplings + couplings.T
    couplings.eliminate_zeros()
    return couplings


def _signs_by_brute_force(couplings: Matrix) -> Array:
    """Return the best signs by trying every choice in which the first is +1."""
    size = couplings.shape[0]
    even_numbers = 2 * np.arange(2 ** (size - 1))
    bits = (even_numbers[:, None] >> np.arange(size)) & 1  # choices × oscillators
    choices = 1.0 - 2 * bits
    scores = np.einsum("cn,cn->c", choices @ couplings.toarray(), choices)
    return choices[scores.argmax()]


def _signs_by_spanning_tree(couplings: Matrix) -> Array:
    """Return the signs that satisfy every coupling of a maximum spanning tree.

    If any signs satisfy all the couplings, these do.
    """
    costs = abs(couplings)
    costs.data = 1 / costs.data  # so that the minimum spanning tree holds the strongest couplings
    order, parents = csgraph.breadth_first_order(csgraph.minimum_spanning_tree(costs), 0, directed=False)
    children = order[1:]
    relative_signs = np.sign(couplings[children, parents[children]])

    signs = np.ones(couplings.shape[0])
    for child, relative_sign in zip(children, relative_signs, strict=True):
        signs[child] = signs[parents[child]] * relative_sign
    return signs


def _improve_by_single_flips(couplings: Matrix, signs: Array) -> Array:
    """Return a local optimum, by greedily flipping the sign that gains most until no flip gains.

    The search starts from the given signs, or from all +1 if that is better.
    """
    signs = max(signs, np.ones(len(signs)), key=lambda start: start @ (couplings @ start))
    while True:
        agreement_with_neighbours = signs * (couplings @ signs)
        worst = agreement_with_neighbours.argmin()
        if agreement_with_neighbours[worst] >= 0:
            return signs
        signs[worst] *= -1
