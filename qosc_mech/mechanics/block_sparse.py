"""A fixed sparse pattern for a force law whose values change, laid out for the compiled kernel.

Oscillators are taken in blocks of eight. A slot holds the eight entries of one diagonal that lie in a
block's rows, which a processor multiplies at once. Lattices and spins fill their slots well, and even a
slot with one entry costs about what that entry would alone. A gang of parts adds its stamps to the
slots, times its strength.
"""

from typing import NamedTuple

import numpy as np

from qosc_mech.matrices import Array
from qosc_mech.mechanics.forces import ForceEntries
from qosc_mech.mechanics.parts import Sense

LANES = 8
_SENSES: tuple[Sense, ...] = ("position", "velocity", "nothing")


class BlockSparseLaw(NamedTuple):
    firsts: Array  # a row each for stiffness, friction and load: each block's first slot, and the end
    columns: Array  # of each slot's first entry; it may lie a little outside
    slots: Array  # of each stamp: one for every slot in turn, and then the rest
    gangs: Array  # of each stamp
    values: Array  # LANES for each stamp


def block_sparse_law(laws: dict[Sense, ForceEntries], size: int, gangs: int) -> BlockSparseLaw:
    blocks = -(-size // LANES)
    span = size + LANES
    listed = [laws.get(sense, ForceEntries(*np.zeros((4, 0), int))) for sense in _SENSES]
    owners, rows, columns, values = map(np.concatenate, zip(*listed, strict=True))
    kinds = np.repeat(np.arange(3), [len(terms.rows) for terms in listed])
    lanes = rows % LANES
    places = (kinds * blocks + rows // LANES) * span + (columns - lanes + LANES)
    keys, stamp_of = np.unique(places * gangs + owners, return_inverse=True)
    places, owners = np.divmod(keys, gangs or 1)
    opens = np.diff(places, prepend=-1) > 0
    homes, columns = np.divmod(places[opens], span)
    firsts = np.searchsorted(homes, np.arange(3)[:, None] * blocks + np.arange(blocks + 1))
    order = np.argsort(~opens, kind="stable")
    rank = np.empty_like(order)
    sums = aligned_zeros(LANES * len(keys))
    rank[order] = np.arange(len(order))
    sums[:] = np.bincount(rank[stamp_of] * LANES + lanes, values, len(sums))
    slots = (np.cumsum(opens) - 1).astype(np.int32)
    return BlockSparseLaw(
        firsts, (columns - LANES).astype(np.int32), slots[order], owners[order].astype(np.int32), sums
    )


def aligned_zeros(count: int) -> Array:
    """Zeros that start on a line of the cache."""
    room = np.zeros(count + LANES)
    first = -room.ctypes.data // room.itemsize % LANES
    return room[first : first + count]
