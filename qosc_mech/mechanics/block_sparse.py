"""This module stores a force law that changes in time, in the sparse layout that the compiled kernel reads.

The acceleration is A·x + B·v + f. These three *terms* are the stiffness, the friction and the load. The
parts come in *groups* that vary in proportion, so each term is a sum over the groups of a fixed matrix
times the group's present strength.

The layout is a blocked form of diagonal (DIA) storage, made for SIMD arithmetic:

- A *block* is eight consecutive rows, one for each lane of a SIMD vector.
- A *slot* is the piece of one diagonal that lies within one block. Lattices and spins fill their slots
  well, and even a slot with a single entry costs about what that entry would cost alone.
- A *contribution* is the eight values that one group adds to one slot, at unit strength.
"""

from typing import NamedTuple

import numpy as np

from qosc_mech.matrices import Array, distinct_keys
from qosc_mech.mechanics.forces import ForceEntries
from qosc_mech.mechanics.parts import Sense

LANES = 8
STIFFNESS = 0
FRICTION = 1
LOAD = 2
SENSE_OF_TERM: tuple[Sense, ...] = ("position", "velocity", "nothing")


class BlockSparseLaw(NamedTuple):
    """A BlockSparseLaw holds the slots of a force law, and the contributions that fill them.

    The first contributions belong to the slots in order, one to each, so that they can overwrite the slots
    where the remaining ones must add to them.
    """

    block_starts: Array  # terms × (blocks + 1): each block's first slot, and then the end of the last block
    slot_columns: Array  # the column of each slot's first lane, which may lie a little outside the matrix
    contribution_slots: Array
    contribution_groups: Array
    contribution_values: Array  # contributions × LANES, flattened

    def entries(self, term: int) -> ForceEntries:
        """Unpack one term into the group, row, column and value of each entry that is not zero."""
        values = self.contribution_values.reshape(-1, LANES)
        starts = self.block_starts[term]
        is_in_term = (starts[0] <= self.contribution_slots) & (self.contribution_slots < starts[-1])
        contributions, lanes = np.nonzero((values != 0) & is_in_term[:, None])
        slots = self.contribution_slots[contributions]
        blocks = np.searchsorted(starts, slots, side="right") - 1
        return ForceEntries(
            self.contribution_groups[contributions],
            LANES * blocks + lanes,
            self.slot_columns[slots] + lanes,
            values[contributions, lanes],
        )


def block_sparse_law(entries_by_sense: dict[Sense, ForceEntries], size: int, groups: int) -> BlockSparseLaw:
    """Pack the entries of a force law on `size` oscillators, whose owners are numbered below `groups`."""
    no_entries = ForceEntries(*np.zeros((4, 0), int))
    entries_by_term = [entries_by_sense.get(sense, no_entries) for sense in SENSE_OF_TERM]
    entry_groups, rows, columns, values = map(np.concatenate, zip(*entries_by_term, strict=True))
    terms = np.repeat(np.arange(3), [len(entries.rows) for entries in entries_by_term])
    blocks = rows // LANES
    lanes = rows - LANES * blocks

    # One integer encodes (term, block, diagonal, group), so that sorting it puts the slots in order.
    block_count = -(-size // LANES)
    diagonal_count = size + LANES
    diagonals = columns - lanes + LANES
    entry_slot_keys = (terms * block_count + blocks) * diagonal_count + diagonals
    keys, _, contribution_of_entry = distinct_keys(entry_slot_keys * groups + entry_groups)
    slot_keys, contribution_groups = np.divmod(keys, max(groups, 1))

    distinct_slot_keys, first_in_slots, contribution_slots = distinct_keys(slot_keys)
    slot_blocks, slot_diagonals = np.divmod(distinct_slot_keys, diagonal_count)
    all_blocks = np.arange(3)[:, None] * block_count + np.arange(block_count + 1)

    # The first contribution to each slot moves to the front.
    is_later_in_slot = np.ones(len(keys), bool)
    is_later_in_slot[first_in_slots] = False
    order = is_later_in_slot.argsort(kind="stable")
    new_index = np.empty_like(order)
    new_index[order] = np.arange(len(order))
    packed_values = aligned_zeros(LANES * len(keys))
    value_indices = new_index[contribution_of_entry] * LANES + lanes
    packed_values[:] = np.bincount(value_indices, values, len(packed_values))

    return BlockSparseLaw(
        block_starts=np.searchsorted(slot_blocks, all_blocks),
        slot_columns=(slot_diagonals - LANES).astype(np.int32),
        contribution_slots=contribution_slots[order].astype(np.int32),
        contribution_groups=contribution_groups[order].astype(np.int32),
        contribution_values=packed_values,
    )


def aligned_zeros(count: int) -> Array:
    """Return an array of zeros that starts on a 64-byte cache line, so that no vector straddles two lines."""
    padded = np.zeros(count + LANES)
    first_aligned = -padded.ctypes.data // padded.itemsize % LANES
    return padded[first_aligned : first_aligned + count]
