"""A fixed sparse pattern for a force law whose values change, laid out for the compiled kernel.

The law's values lie in one row of slots: the stiffness, the friction, and a load for each oscillator.
A gang of parts adds its stamp to that row, times its strength.
"""

from typing import NamedTuple

import numpy as np

from qosc_mech.matrices import Array
from qosc_mech.mechanics.forces import Terms
from qosc_mech.mechanics.parts import Sense

# Along a diagonal the processor takes many entries at once, so it pays to store some zeros there.
_SHORTEST_DIAGONAL, _LEAST_FILL = 12, 0.25
_NO_TERMS = Terms(*np.zeros((3, 0), int), np.zeros(0))

# The diagonals (first row, first column, length, first slot); each row's first slot for its other
# entries; and the column of each slot. Plain tuples, because the kernel is quicker to call with them.
Pattern = tuple[Array, Array, Array]
# The gangs that fill much of the row, and their stamps in full; then for each gang its first entry, and
# each entry's slot and value.
Table = tuple[Array, Array, Array, Array, Array]


class Stamps(NamedTuple):
    stiffness: Pattern
    friction: Pattern
    table: Table

    @property
    def slots(self) -> int:
        return self.table[1].shape[1]


def stamps_of(laws: dict[Sense, Terms], size: int, gangs: int) -> Stamps:
    stiffness, friction, load = (laws.get(sense, _NO_TERMS) for sense in ("position", "velocity", "nothing"))
    first, first_slots = _pattern(stiffness, size, 0)
    second, second_slots = _pattern(friction, size, int(first[1][-1]))
    loads_from = int(second[1][-1])
    slots = np.concatenate([first_slots, second_slots, loads_from + load.rows])
    owners = np.concatenate([stiffness.owners, friction.owners, load.owners])
    values = np.concatenate([stiffness.values, friction.values, load.values])
    return Stamps(first, second, _table(owners, slots, values, gangs, loads_from + size))


def _pattern(terms: Terms, size: int, first_slot: int) -> tuple[Pattern, Array]:
    """And the slot of each term."""
    if not len(terms.rows):
        return (
            np.zeros((0, 4), np.uint64),
            np.full(1, first_slot, np.uint64),
            np.zeros(0, np.uint32),
        ), terms.rows
    places, place_of = np.unique(terms.rows.astype(np.int64) * size + terms.columns, return_inverse=True)
    rows, columns = np.divmod(places, size)
    diagonal_of = columns - rows + size
    lengths = size - np.abs(np.arange(-size, size))
    lengths *= (lengths >= _SHORTEST_DIAGONAL) & (
        np.bincount(diagonal_of, None, 2 * size) >= _LEAST_FILL * lengths
    )
    starts, chosen = first_slot + np.cumsum(lengths) - lengths, np.flatnonzero(lengths)
    corners = np.maximum(size - chosen, 0), np.maximum(chosen - size, 0)
    diagonals = np.column_stack([*corners, lengths[chosen], starts[chosen]])

    slots, loose = starts[diagonal_of] + np.minimum(rows, columns), lengths[diagonal_of] == 0
    loose_from = first_slot + lengths.sum()
    slots[loose] = loose_from + np.arange(loose.sum())
    row_starts = loose_from + np.searchsorted(rows[loose], np.arange(size + 1))
    pattern = diagonals.astype(np.uint64), row_starts.astype(np.uint64), columns[loose].astype(np.uint32)
    return pattern, slots[place_of]


def _table(owners: Array, slots: Array, values: Array, gangs: int, width: int) -> Table:
    is_full = np.bincount(owners, minlength=gangs) > width / 6
    rank, in_full = np.cumsum(is_full) - 1, is_full[owners]
    full = np.bincount(rank[owners[in_full]] * width + slots[in_full], values[in_full], is_full.sum() * width)
    rest = np.flatnonzero(~in_full)
    rest = rest[np.argsort(owners[rest], kind="stable")]
    firsts = np.searchsorted(owners[rest], np.arange(gangs + 1)).astype(np.uint64)
    return (
        np.flatnonzero(is_full),
        full.reshape(-1, width) * 1.0,
        firsts,
        slots[rest].astype(np.uint64),
        values[rest],
    )
