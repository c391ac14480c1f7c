"""This module gives a driven apparatus's parts for any values of its coefficients, always in fixed places.

The flow ṙ = Γr + F is linear in the coefficients, so Newton's law ẍ = Kx + Cẋ + f is quadratic in them. Its
entries are found once for each product of two coefficients, of which either may be the constant 1. The
entries of one product vary in proportion, and are called a group. The product's value is the group's
strength. The kinds of entry, such as "stiffness", "stiffness diagonal" and "load", are those of `splitting`.
"""

from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy import sparse

from qosc_mech.mapping.drives.quadratic_entries import LawExpansion
from qosc_mech.mapping.flow import Flow
from qosc_mech.mapping.forms import Form
from qosc_mech.mapping.splitting import LawEntries, parts_from_entries, zero_below_noise
from qosc_mech.matrices import Array, Matrix, distinct_keys
from qosc_mech.mechanics.parametric_parts import ProportionalGroups
from qosc_mech.mechanics.parts import FAMILIES, PartGroup, Parts

_MAX_GROUPS_FOR_DENSE_TABLES = 16  # a dense table is quicker, but its memory grows with the groups


class _EntryTable(NamedTuple):
    """An _EntryTable holds what each group, at strength 1, adds to the entries of one kind."""

    on: Array  # places × ends: the one or two oscillators of each place
    values: Matrix  # places × groups
    scales: Matrix  # places × groups: the size of the terms that each value was summed from


class QuadraticLaw:
    """A QuadraticLaw gives Newton's law for a driven flow, as a function of the coefficients."""

    def __init__(
        self, flows: list[Flow], form: Form, is_conservative: bool, drop: float, with_derivatives: bool
    ) -> None:
        """Expand the law of the constant flow `flows[0]` plus each other flow times its coefficient.

        `is_conservative` says that every Γ is antisymmetric. Couplings below `drop` times the strongest are
        left out. `with_derivatives` makes the law of a smooth drive, whose coefficients are followed by
        their time derivatives.
        """
        expansion = LawExpansion(flows, form, is_conservative, with_derivatives)
        self._size = len(flows[0].inflow)
        self._factor_count = expansion.coefficient_count  # which includes the constant 1
        self._drop = drop

        # Renumber the groups, so that only the constant one and those with entries are left.
        by_kind = expansion.entries_by_kind()
        all_groups = np.concatenate([[0], *(entries.groups for entries in by_kind.values())])
        used_groups = distinct_keys(all_groups).values
        self._first_factors, self._second_factors = np.divmod(used_groups, self._factor_count)
        self._entries = {
            kind: entries._replace(groups=used_groups.searchsorted(entries.groups))
            for kind, entries in by_kind.items()
        }

    @property
    def group_factors(self) -> Array:
        """Return the two coefficients whose product is each group's strength, as groups × 2. Index 0 is 1."""
        return np.column_stack([self._first_factors, self._second_factors])

    def group_strengths(self, coefficients: Array) -> Array:
        """Return each group's product of two coefficients, as rows × groups, from rows × coefficients."""
        factors = np.ones((len(coefficients), self._factor_count))
        factors[:, 1:] = coefficients
        return factors.take(self._first_factors, axis=1) * factors.take(self._second_factors, axis=1)

    @property
    def proportional_groups(self) -> ProportionalGroups | None:
        """Return each group's parts at strength 1, so that an engine can sum each group's forces just once.

        Their values may have either sign, so no lever is needed. It is None if weak couplings are dropped,
        since which ones are dropped depends on the coefficients.
        """
        if self._drop:
            return None

        parts: Parts = {}
        group_numbers = []  # for each part, in the order in which the parts are added
        for kind, (groups, rows, columns, values, _) in self._entries.items():
            if kind in FAMILIES:  # the couplings of "stiffness" or "friction"
                wall_kind, straight_kind, _ = FAMILIES[kind]
                diagonal = self._entries[f"{kind} diagonal"]
                # A part of value k to the wall puts −k on the diagonal. So does a coupling at each of its
                # two ends, which two further parts to the wall must cancel.
                wall_places = np.concatenate([diagonal.rows, rows, columns])
                wall_values = -np.concatenate([diagonal.values, values, values])
                parts[wall_kind] = PartGroup(wall_places[:, None], wall_values)
                group_numbers += [diagonal.groups, groups, groups]
                parts[straight_kind] = PartGroup(_part_ends(kind, rows, columns), values)
                group_numbers.append(groups)
            elif not kind.endswith("diagonal"):
                parts[kind] = PartGroup(_part_ends(kind, rows, columns), values)
                group_numbers.append(groups)

        nonempty_parts = {kind: group for kind, group in parts.items() if len(group.on)}
        return ProportionalGroups(nonempty_parts, np.concatenate(group_numbers), self.group_strengths)

    @cached_property
    def _tables(self) -> dict[str, _EntryTable]:
        """Return for each kind of entry the table that turns the groups' strengths into entries' values."""
        group_count = len(self._first_factors)
        tables = {}
        for kind, (groups, rows, columns, values, scales) in self._entries.items():
            if kind.endswith("diagonal"):  # every oscillator has a place
                on = np.arange(self._size)[:, None]
                places = rows
            else:
                keys = rows * self._size + columns
                _, first, places = distinct_keys(keys)
                on = _part_ends(kind, rows[first], columns[first])

            shape = (len(on), group_count)
            value_table = sparse.csr_array((values, (places, groups)), shape=shape)
            scale_table = sparse.csr_array((scales, (places, groups)), shape=shape)
            if group_count <= _MAX_GROUPS_FOR_DENSE_TABLES:
                tables[kind] = _EntryTable(on, value_table.toarray(), scale_table.toarray())
            else:
                tables[kind] = _EntryTable(on, value_table, scale_table)
        return tables

    def parts_for(self, coefficients: Array) -> Parts:
        """Return the parts, with a row of values for each row of coefficients. Some values may be 0."""
        strengths = self.group_strengths(coefficients)
        magnitudes = np.abs(strengths)
        entries: LawEntries = {}
        for kind, table in self._tables.items():
            values = strengths @ table.values.T
            scales = magnitudes @ table.scales.T
            entries[kind] = PartGroup(table.on, zero_below_noise(values, scales))
            if kind.endswith("diagonal"):
                entries[kind.replace("diagonal", "scale")] = PartGroup(table.on, scales)
        return parts_from_entries(entries, self._drop)


def _part_ends(kind: str, rows: Array, columns: Array) -> Array:
    """Return the oscillators that entries act on, as entries × ends. A load has one end, a coupling two."""
    return rows[:, None] if kind == "load" else np.column_stack([rows, columns])
