"""A row of machines stands side by side. All have parts in the same places, but each has its own values.

The parts come in groups that vary in proportion. The strength of a group is the product of two
*coefficients*. Each coefficient is a number for each machine, and may be multiplied by a *shape*, which is a
piecewise polynomial in time. The masses are 1, and the motion obeys ẍ = Kx + Cẋ + f.
"""

import math
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from qosc_mech.matrices import ALWAYS_DENSE_SIZE, Array, distinct_keys
from qosc_mech.mechanics.block_sparse import FRICTION, LANES, LOAD, SENSE_OF_TERM, STIFFNESS
from qosc_mech.mechanics.forces import ForceEntries, Forces
from qosc_mech.mechanics.integrators import scaling_squaring
from qosc_mech.mechanics.integrators.output_times import even_spacing
from qosc_mech.mechanics.parts import Sense

NO_SHAPE = -1
# Loading Numba takes most of a second, so it is left alone if NumPy can do a row of fewer machines than this.
_MIN_MACHINES_FOR_KERNEL = 500


class GroupedLaw(NamedTuple):
    """A GroupedLaw lists what each group of parts adds to K, C and f at strength 1.

    A *slot* is one entry of K, C or f that some group adds to. The slots are sorted by their term (K, C or
    f) and then by row. A *contribution* is what one group adds to one slot.
    """

    row_starts: Array  # terms × (oscillators + 1): each row's first slot, and then the end of the last row
    slot_columns: Array
    contribution_slots: Array
    contribution_groups: Array
    contribution_values: Array
    group_factors: Array  # groups × 2: the indices of the two coefficients whose product is the strength

    @property
    def size(self) -> int:
        """Return the number of oscillators in each machine."""
        return self.row_starts.shape[1] - 1

    def contribution_places(self) -> tuple[Array, Array]:
        """Return the term (K, C or f) and the row of each contribution."""
        first_slots = self.row_starts[:, :-1].ravel()
        return np.divmod(first_slots.searchsorted(self.contribution_slots, side="right") - 1, self.size)

    def of_groups(self, is_kept: Array) -> "GroupedLaw":
        """Return the law of only those groups that the mask marks. The groups keep their numbers."""
        is_kept_contribution = is_kept[self.contribution_groups]
        kept_slots, _, contribution_slots = distinct_keys(self.contribution_slots[is_kept_contribution])
        return GroupedLaw(
            kept_slots.searchsorted(self.row_starts),
            self.slot_columns[kept_slots],
            contribution_slots,
            self.contribution_groups[is_kept_contribution],
            self.contribution_values[is_kept_contribution],
            self.group_factors,
        )

    def summed(self, term: int, coefficients: Array) -> Array | None:
        """Sum one term for constant coefficients (coefficients × machines), or return None if it is absent.

        The result is rows × columns × machines. The load f has one column.
        """
        starts = self.row_starts[term]
        is_in_term = (starts[0] <= self.contribution_slots) & (self.contribution_slots < starts[-1])
        if not is_in_term.any():
            return None
        slots = self.contribution_slots[is_in_term]
        rows = np.searchsorted(starts, slots, side="right") - 1
        width = 1 if term == LOAD else self.size
        groups, _, group_of_contribution = distinct_keys(self.contribution_groups[is_in_term])
        unit_matrices = np.zeros((self.size * width, len(groups)))
        flat_indices = rows * width + self.slot_columns[slots]
        unit_matrices[flat_indices, group_of_contribution] = self.contribution_values[is_in_term]

        first_factors, second_factors = self.group_factors[groups].T
        strengths = coefficients[first_factors] * coefficients[second_factors]
        return (unit_matrices @ strengths).reshape(self.size, width, -1)

    def mean_friction(self, coefficients: Array) -> float:
        """Estimate the absolute row sum of C, on average over the rows and the machines."""
        first, stop = self.contribution_slots.searchsorted(self.row_starts[FRICTION, [0, -1]])
        if first == stop:
            return 0.0
        group_strengths = np.abs(coefficients).mean(axis=1)[self.group_factors].prod(axis=1)
        strengths = group_strengths[self.contribution_groups[first:stop]]
        return float(strengths @ np.abs(self.contribution_values[first:stop])) / self.size

    def stacked(self, coefficients: Array) -> Forces:
        """Sum the law for constant coefficients (coefficients × machines), with the machines in front."""
        stiffness = self.summed(STIFFNESS, coefficients)
        friction = self.summed(FRICTION, coefficients)
        load = self.summed(LOAD, coefficients)
        if stiffness is None:
            stiffness = np.zeros((self.size, self.size, coefficients.shape[1]))
        return Forces(
            stiffness.transpose(2, 0, 1),
            None if friction is None else friction.transpose(2, 0, 1),
            None if load is None else load[:, 0].T,
        )


def grouped_law(entries_by_sense: dict[Sense, ForceEntries], size: int, group_factors: Array) -> GroupedLaw:
    """Sum the entries of a force law on `size` oscillators into slots. Each entry's owner is its group."""
    # One integer encodes (term, row, column, group), so that sorting it puts the slots in order.
    entry_keys = [np.zeros(0, int)]
    entry_values = [np.zeros(0)]
    for term, sense in enumerate(SENSE_OF_TERM):
        if sense in entries_by_sense:
            groups, rows, columns, values = entries_by_sense[sense]
            places = (term * size + rows.astype(int)) * size + (0 if term == LOAD else columns)
            entry_keys.append(places * len(group_factors) + groups)
            entry_values.append(values)

    keys, _, contribution_of_entry = distinct_keys(np.concatenate(entry_keys))
    sums = np.bincount(contribution_of_entry, np.concatenate(entry_values)).astype(float)
    is_contribution = sums != 0
    places, contribution_groups = np.divmod(keys[is_contribution], len(group_factors))
    opens_slot = np.ones(len(places), bool)
    opens_slot[1:] = places[1:] != places[:-1]
    slot_rows, slot_columns = np.divmod(places[opens_slot], size)
    row_starts = slot_rows.searchsorted(np.arange(3)[:, None] * size + np.arange(size + 1))
    return GroupedLaw(
        row_starts,
        slot_columns,
        opens_slot.cumsum() - 1,
        contribution_groups,
        sums[is_contribution],
        group_factors,
    )


class RowShapes(NamedTuple):
    """RowShapes holds the shapes in time for each *batch* of eight neighbouring machines.

    A batch has its own range of segments, which cover the run. Batches whose shapes are the same share one
    range. On a segment, each shape is a polynomial in the fraction of the segment that has passed.
    """

    segment_ranges: Array  # batches × 2: the first segment, and the one after the last
    starts: Array  # of each segment
    durations: Array
    degrees: Array  # segments × shapes
    polynomials: Array  # segments × shapes × rising powers × the eight machines


def no_shapes(machines: int, duration: float) -> RowShapes:
    """Return the shapes of machines whose parts never change, for which the whole run is one segment."""
    segment_ranges = np.tile([0, 1], (-(-machines // LANES), 1))
    return RowShapes(
        segment_ranges, np.zeros(1), np.array([duration]), np.zeros((1, 0), int), np.zeros((1, 0, 1, LANES))
    )


@dataclass(frozen=True, eq=False)
class ApparatusRow:
    """An ApparatusRow holds the parts of a row of machines, and the positions from which they are released.

    At the release, and again at the start of each segment of time, a kick sets the velocities to G·x + b.
    `kick` holds G in the place of K, and b in the place of f.
    """

    forces: GroupedLaw
    kick: GroupedLaw
    coefficients: Array  # coefficients × machines
    shape_indices: Array  # for each coefficient, the shape that multiplies it, or NO_SHAPE
    is_derivative: Array  # for each coefficient, whether it takes its shape's time derivative instead
    x0: Array  # machines × oscillators
    rates: Array  # for each machine, roughly the rate of its fastest mode, averaged over the run

    @property
    def size(self) -> int:
        """Return the number of oscillators in each machine."""
        return self.x0.shape[1]

    def select(self, machines: slice | Array) -> "ApparatusRow":
        """Return a row of only some of the machines."""
        return replace(
            self,
            coefficients=self.coefficients[:, machines],
            x0=self.x0[machines],
            rates=self.rates[machines],
        )

    @cached_property
    def is_constant(self) -> bool:
        """Say whether the parts never change."""
        return bool((self.shape_indices == NO_SHAPE).all())

    @property
    def _can_be_squared(self) -> bool:
        return self.is_constant and self.size <= ALWAYS_DENSE_SIZE

    @property
    def suits_kernels(self) -> bool:
        """Say whether the row is long enough to be worth loading the compiler, and that is switched on."""
        if len(self.x0) < _MIN_MACHINES_FOR_KERNEL:
            return False
        from qosc_mech.compiled import JIT_IS_ENABLED

        return JIT_IS_ENABLED

    def estimate_stepping_cost(self, times: Array) -> float:
        """Estimate the nanoseconds that Taylor steps take for each machine. The constants are empirical."""
        phase = float(self.rates.mean()) * times[-1]
        work_per_term = len(self.forces.slot_columns) + 4 * self.size
        terms_per_radian = 7 if self.is_constant else 40
        return (20 + terms_per_radian * phase) * work_per_term / LANES + 3 * len(times) * self.size

    def estimate_squaring_cost(self, times: Array) -> float:
        """Estimate the nanoseconds that scaling and squaring takes for each machine, or inf if it cannot."""
        if not self._can_be_squared:
            return math.inf
        phase = float(self.rates.max()) * times[-1]
        matrices = 1 if even_spacing(times) else len(times)
        products = matrices * (3 + math.log2(2 + 4 * phase / len(times)))
        return 30 + (self.size + 1) ** 2 * (products * self.size + 4 * len(times)) / 4

    def move_by_squaring(self, times: Array, tolerance: float, averages: bool) -> Array:
        """Move constant machines through the increasing times, by the compiled kernel that squares.

        Return the positions, as machines × times × oscillators. With `averages` there is one time, which
        holds the mean over the whole run.
        """
        from qosc_mech.mechanics.row_kernels.squaring import square_row  # imported late, since it loads Numba

        return square_row(self, times, tolerance, averages)

    def estimate_expansion_cost(self, times: Array) -> float:
        """Estimate the nanoseconds that a Chebyshev expansion takes for each machine, or inf if it cannot."""
        if not self.is_constant or len(times) > 1:
            return math.inf
        phase = float(self.rates.mean()) * times[-1]
        decay = self.forces.mean_friction(self.coefficients) * times[-1]
        terms = 20 + phase + 3 * decay
        return 200 + terms * (len(self.forces.slot_columns) + 8 * self.size) / 10

    def move_by_expansion(self, duration: float, tolerance: float, averages: bool) -> Array:
        """Move constant machines for `duration`, by the compiled kernel that sums a Chebyshev expansion.

        Return the final positions, or with `averages` their mean, as machines × 1 × oscillators. The machines
        of one batch share their steps, so the tolerance is relative to the largest of them.
        """
        from qosc_mech.mechanics.row_kernels.expansion import expand_row  # late, since it loads Numba

        return expand_row(self, duration, tolerance, averages)

    def estimate_uncompiled_cost(self, times: Array) -> float:
        """Estimate the nanoseconds that `move_uncompiled` takes for each machine, or inf if it cannot."""
        if not self._can_be_squared:
            return math.inf
        return 4000 + 3 * scaling_squaring.estimate_work(self.size, float(self.rates.max()), times)

    def move_uncompiled(self, times: Array) -> Array:
        """Move constant machines through the increasing times, by the NumPy integrator that trials use too.

        Return the positions, as machines × times × oscillators.
        """
        kick = self.kick.stacked(self.coefficients)
        v0 = np.einsum("mij,mj->mi", kick.stiffness, self.x0)
        if kick.load is not None:
            v0 += kick.load
        x, _ = scaling_squaring.integrate(self.forces.stacked(self.coefficients), self.x0, v0, times)
        return x

    def move_by_steps(self, shapes: RowShapes, times: Array, accuracy: float, averages: bool) -> Array:
        """Move the machines through the increasing times, by Taylor steps of a relative `accuracy` each.

        Return the positions, as machines × times × oscillators. With `averages` there is one time, which
        holds the mean over the whole run. The machines of one batch share their steps, so the accuracy is
        relative to the largest of them.
        """
        from qosc_mech.mechanics.row_kernels.stepping import step_row  # imported late, since it loads Numba

        return step_row(self, shapes, times, accuracy, averages)


def in_batches(values: Array) -> Array:
    """Rearrange machines × … as batches × … × 8. The last machine is repeated to fill the last batch."""
    spare_lanes = -len(values) % LANES
    if spare_lanes:
        values = np.concatenate([values, np.repeat(values[-1:], spare_lanes, axis=0)])
    return np.ascontiguousarray(np.moveaxis(values.reshape(-1, LANES, *values.shape[1:]), 1, -1))
