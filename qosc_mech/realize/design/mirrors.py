"""Which oscillators to mount the other way round, so that the fewest levers remain."""

import numpy as np
from scipy import sparse
from scipy.sparse import csgraph

from qosc_mech.matrices import Array, Matrix, submatrix
from qosc_mech.mechanics.parts import Parts

_LARGEST_FOR_BRUTE_FORCE = 16


def best_mirrors(parts: Parts, size: int, by_strength: bool = False) -> list[int]:
    """No lever is left if the signs allow it. If not, a small group gets the fewest, and a large one few.

    `by_strength` leaves the weakest levers instead of the fewest.
    """
    # One lever outweighs all the lever-dashpots together.
    heavy = 1 + sum(len(group.on) for group in parts.values())
    wishes = sparse.csr_array((size, size))  # positive where two oscillators should be mounted alike
    for kind, weight in {"spring": heavy, "lever": -heavy, "dashpot": 1, "lever-dashpot": -1}.items():
        if kind in parts:
            on = parts[kind].on.astype(np.int32)
            wishes += sparse.csr_array(
                (weight * (parts[kind].values if by_strength else np.ones(len(on))), tuple(on.T)),
                shape=(size, size),
            )
    wishes = wishes + wishes.T
    wishes.eliminate_zeros()
    signs = np.ones(size)
    group_of = csgraph.connected_components(wishes, directed=False)[1]
    for group in np.unique(group_of[wishes.minimum(0).nonzero()[0]]):
        members = np.flatnonzero(group_of == group)
        own = submatrix(wishes, members)
        found = (
            _by_brute_force(own)
            if len(members) <= _LARGEST_FOR_BRUTE_FORCE
            else _improved(own, _along_a_tree(own))
        )
        signs[members] = found if found.sum() >= 0 else -found
    return np.flatnonzero(signs < 0).tolist()


def _by_brute_force(wishes: Matrix) -> Array:
    size = wishes.shape[0]
    signs = 1.0 - 2 * (2 * np.arange(2 ** (size - 1))[:, None] >> np.arange(size) & 1)
    return signs[np.einsum("cn,cn->c", signs @ wishes.toarray(), signs).argmax()]


def _along_a_tree(wishes: Matrix) -> Array:
    """Granting the wishes along a tree of the strongest grants all of them, whenever that can be done."""
    costs = abs(wishes)
    costs.data = 1 / costs.data
    order, parents = csgraph.breadth_first_order(csgraph.minimum_spanning_tree(costs), 0, directed=False)
    signs = np.ones(wishes.shape[0])
    for node, wish in zip(order[1:], np.sign(wishes[order[1:], parents[order[1:]]]), strict=True):
        signs[node] = signs[parents[node]] * wish
    return signs


def _improved(wishes: Matrix, signs: Array) -> Array:
    signs = max(signs, np.ones(len(signs)), key=lambda start: start @ (wishes @ start))
    while (content := signs * (wishes @ signs)).min() < 0:
        signs[content.argmin()] *= -1
    return signs
