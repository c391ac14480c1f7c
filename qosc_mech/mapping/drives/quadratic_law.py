"""The parts for any weights of a drive, on one fixed sparse pattern.

The flow is linear in the weights, so Newton's law is quadratic in them. Its entries are found once for
each product of two weights, and the parts that supply them are that product's gang.
"""

from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy import sparse

from qosc_mech import limits
from qosc_mech.mapping.flow import Flow
from qosc_mech.mapping.forms import TOO_MANY_PARTS_ADVICE, Form
from qosc_mech.mapping.splitting import Entries, above_noise, parts_from
from qosc_mech.matrices import ROUNDING_NOISE, Array, Matrix, nonzero_entries
from qosc_mech.mechanics.forces import matrix_entries
from qosc_mech.mechanics.parametric_parts import ProportionalGroups
from qosc_mech.mechanics.parts import FAMILIES, PartGroup, Parts

_Sparse = tuple[Array, tuple[Array, Array]]  # values, and their rows and columns


class _Entries(NamedTuple):
    """Of a matrix, or of a vector if the columns are the rows. Several may lie in one place."""

    gangs: Array
    rows: Array
    columns: Array
    values: Array
    scales: Array  # of the terms that each was summed from

    def where(self, chosen: Array) -> "_Entries":
        return _Entries(*(column[chosen] for column in self))

    def above_noise(self) -> "_Entries":
        return self.where(np.abs(self.values) > ROUNDING_NOISE * self.scales)


class QuadraticLaw:
    def __init__(
        self, flows: list[Flow], form: Form, is_conservative: bool, drop: float, with_slopes: bool
    ) -> None:
        self._size = len(flows[0].inflow)
        self._count = len(flows) + with_slopes * (len(flows) - 1)
        self._drop = drop
        size = self._size
        generators = [flow.generator for flow in flows]
        gamma = matrix_entries(generators)
        s = (
            gamma._replace(values=-gamma.values)
            if is_conservative
            else matrix_entries(map(form.error_generator, generators))
        )
        # What rounding is relative to, for each flow and oscillator.
        row_lengths = np.sqrt(np.bincount(s.owners * size + s.rows, s.values**2, len(flows) * size))
        column_lengths = np.sqrt(
            np.bincount(gamma.owners * size + gamma.columns, gamma.values**2, len(row_lengths))
        )

        # With the flows' F as further columns, block (a, b) of this product is Sₐ·(Γ_b, F_b).
        b, i, inflows = nonzero_entries(np.array([flow.inflow for flow in flows]))
        inflow = (b, i, i, inflows)
        right = (
            np.append(gamma.rows, i),
            np.append(gamma.owners * size + gamma.columns, len(row_lengths) + b),
        )
        scales = np.append(column_lengths, np.bincount(b, np.abs(inflows), len(flows)))
        rows, columns, values = _product(
            (s.values, (s.owners * size + s.rows, s.columns)),
            (np.append(gamma.values, inflows), right),
            (len(row_lengths), size, len(scales)),
        )
        a, i = np.divmod(rows, size)
        b, j = np.divmod(columns, size)
        is_load = columns >= len(row_lengths)
        gangs = self._gang(a, np.where(is_load, columns - len(row_lengths), b))
        law = _Entries(gangs, i, np.where(is_load, i, j), -values, row_lengths[rows] * scales[columns])
        if with_slopes:  # Γ̇ and Ḟ: each slope times 1, with the entries of its flow
            owners, i, j, values = map(np.append, gamma, inflow)
            varying = owners > 0
            is_inflow = np.arange(len(owners)) >= len(gamma.owners)
            slopes = _Entries(owners + len(flows) - 1, i, j, values, np.abs(values)).where(varying)
            law = _Entries(*map(np.append, law, slopes))
            is_load = np.append(is_load, is_inflow[varying])
        is_reciprocal = is_conservative and not with_slopes
        found = self._halves("stiffness", law.where(~is_load), "" if is_reciprocal else "nonreciprocal")
        if not is_conservative:
            b, i, j, values = map(np.append, gamma, s)
            scales = np.sqrt(column_lengths[b * size + i] * column_lengths[b * size + j])
            found |= self._halves("friction", _Entries(b, i, j, values, scales / 2))
        if is_load.any():
            found["load"] = law.where(is_load).above_noise()

        used = np.unique(np.concatenate([[0], *(entries.gangs for entries in found.values())]))
        self._first, self._second = np.divmod(used, self._count)
        self._found = {name: e._replace(gangs=np.searchsorted(used, e.gangs)) for name, e in found.items()}

    def _gang(self, a: Array, b: Array) -> Array:
        return np.minimum(a, b) * self._count + np.maximum(a, b)

    def _halves(self, name: str, entries: _Entries, antisymmetric: str = "") -> dict[str, _Entries]:
        """The diagonal, the symmetric half above it, and the antisymmetric half if it has a name."""
        gangs, i, j, values, scales = entries
        low = np.minimum(i, j)
        high = np.maximum(i, j)
        _, first, place_of = np.unique((gangs * self._size + low) * self._size + high, True, True)
        sums = np.bincount(place_of, values), np.bincount(place_of, scales)
        whole = _Entries(gangs[first], low[first], high[first], *sums)
        is_diagonal = whole.rows == whole.columns
        halves = {name: np.where(is_diagonal, 0, whole.values)}
        if antisymmetric:
            halves[antisymmetric] = np.bincount(place_of, values * np.sign(j - i))
        found = {
            key: whole._replace(values=half / 2, scales=whole.scales / 2).above_noise()
            for key, half in halves.items()
        }
        return found | {f"{name} diagonal": whole.where(is_diagonal).above_noise()}

    def strengths(self, dials: Array) -> Array:
        weights = np.ones((len(dials), self._count))
        weights[:, 1:] = dials
        return weights[:, self._first] * weights[:, self._second]

    @property
    def gangs(self) -> ProportionalGroups | None:
        if self._drop:  # which couplings are left out then depends on the weights
            return None
        parts: Parts = {}
        owners = []
        for name, (gangs, i, j, values, _) in self._found.items():
            if name in FAMILIES:
                to_wall, straight, _ = FAMILIES[name]
                own = self._found[f"{name} diagonal"]
                on = np.concatenate([own.rows, i, j])
                rest = -np.concatenate([own.values, values, values])
                parts |= {
                    to_wall: PartGroup(on[:, None], rest),
                    straight: PartGroup(_ends(name, i, j), values),
                }
                owners += [own.gangs, gangs, gangs, gangs]
            elif not name.endswith("diagonal"):
                parts[name] = PartGroup(_ends(name, i, j), values)
                owners.append(gangs)
        acting = {kind: group for kind, group in parts.items() if len(group.on)}
        return ProportionalGroups(acting, np.concatenate(owners), self.strengths)

    @cached_property
    def _tables(self) -> dict[str, tuple[Array, Matrix, Matrix]]:
        """For each kind of entry: its places, and its values and their scales as places × gangs."""
        tables = {}
        for name, (gangs, i, j, values, scales) in self._found.items():
            if name.endswith("diagonal"):
                on = np.arange(self._size)[:, None]
                place_of = i
            else:
                _, first, place_of = np.unique(i * self._size + j, True, True)
                on = _ends(name, i[first], j[first])
            shape = len(on), len(self._first)
            both = (sparse.csr_array((one, (place_of, gangs)), shape=shape) for one in (values, scales))
            tables[name] = on, *(one.toarray() if shape[1] <= 16 else one for one in both)
        return tables  # type: ignore[return-value]

    def parts(self, dials: Array) -> Parts:
        strengths = self.strengths(dials)
        sizes = np.abs(strengths)
        entries: Entries = {}
        for name, (on, values, scales) in self._tables.items():
            sums = strengths @ values.T
            scale = sizes @ scales.T
            entries[name] = PartGroup(on, above_noise(sums, scale))
            if name.endswith("diagonal"):
                entries[name.replace("diagonal", "scale")] = PartGroup(on, scale)
        return parts_from(entries, self._drop)


def _product(left: _Sparse, right: _Sparse, sides: tuple[int, int, int]) -> tuple[Array, Array, Array]:
    height, inner, width = sides
    terms = np.bincount(left[1][1], minlength=inner) @ np.bincount(right[1][0], minlength=inner).astype(float)
    limits.PARTS.check(min(terms / 4, height * width / 2), TOO_MANY_PARTS_ADVICE)
    # BLAS does hundreds of products in the time of one sparse one, and starts sooner.
    if height * inner * width > 200 * terms + 2**21:
        return nonzero_entries(
            sparse.csr_array(left, (height, inner)) @ sparse.csr_array(right, (inner, width))
        )
    first = np.zeros((height, inner))
    second = np.zeros((inner, width))
    first[left[1]] = left[0]
    second[right[1]] = right[0]
    return nonzero_entries(first @ second)


def _ends(name: str, i: Array, j: Array) -> Array:
    return i[:, None] if name == "load" else np.column_stack([i, j])
