"""The parts for any weights of a drive, on one fixed sparse pattern.

The flow is linear in the weights, so Newton's law is quadratic in them. Its entries are found once for
each product of two weights, and the parts that supply them are that product's gang.
"""

from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy import sparse

from qosc_mech.mapping.flow import Flow
from qosc_mech.mapping.forms import Form, check_size, squared
from qosc_mech.mapping.splitting import SUPPLIERS, Entries, above_noise, parts_from
from qosc_mech.matrices import NOISE, Array, Matrix, is_dense, triplets
from qosc_mech.mechanics.parts import PartGroup, Parts
from qosc_mech.mechanics.rack import Gangs

_LARGEST_DENSE_PRODUCT = 2**22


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
        return self.where(np.abs(self.values) > NOISE * self.scales)


class Blend:
    def __init__(self, flows: list[Flow], form: Form, is_conservative: bool, drop: float = 0.0) -> None:
        self._size, self._count, self._drop = len(flows[0].inflow), len(flows), drop
        generators = [flow.generator for flow in flows]
        check_size(sum(map(abs, generators)))
        errors = [-one if is_conservative else form.error_generator(one) for one in generators]
        row_lengths = np.sqrt([squared(one) @ np.ones(self._size) for one in errors])
        column_lengths = np.sqrt([np.ones(self._size) @ squared(one) for one in generators])

        rows, columns, values = triplets(self._products(errors, generators))
        (a, i), (b, j) = np.divmod(rows, self._size), np.divmod(columns, self._size)
        stiffness = _Entries(self._gang(a, b), i, j, -values, row_lengths[a, i] * column_lengths[b, j])
        found = self._halves("stiffness", stiffness, "" if is_conservative else "nonreciprocal")
        if not is_conservative:
            sums = [triplets(one + error) for one, error in zip(generators, errors, strict=True)]
            b = np.repeat(np.arange(self._count), [len(one[0]) for one in sums])
            i, j, values = map(np.concatenate, zip(*sums, strict=True))
            scales = np.sqrt(column_lengths[b, i] * column_lengths[b, j])
            found |= self._halves("friction", _Entries(b, i, j, values, scales))
        inflows = np.array([flow.inflow for flow in flows])
        if inflows.any():
            rows, b, values = triplets(np.vstack([error @ inflows.T for error in errors]))
            a, i = np.divmod(rows, self._size)
            scales = row_lengths[a, i] * np.abs(inflows).sum(axis=1)[b]
            found["load"] = _Entries(self._gang(a, b), i, i, -values, scales).above_noise()

        used = np.unique(np.concatenate([[0], *(entries.gangs for entries in found.values())]))
        self._first, self._second = np.divmod(used, self._count)
        self._found = {name: e._replace(gangs=np.searchsorted(used, e.gangs)) for name, e in found.items()}

    def _gang(self, a: Array, b: Array) -> Array:
        return np.minimum(a, b) * self._count + np.maximum(a, b)

    def _products(self, errors: list[Matrix], generators: list[Matrix]) -> Matrix:
        """Block (a, b) is SₐΓ_b."""
        is_small = len(errors) == 2 or (self._count * self._size) ** 2 <= _LARGEST_DENSE_PRODUCT
        if is_small and all(map(is_dense, generators)):
            return np.vstack(errors) @ np.hstack(generators)
        left, right = ([sparse.csr_array(one) for one in side] for side in (errors, generators))
        return sparse.vstack(left, format="csr") @ sparse.hstack(right, format="csr")

    def _halves(self, name: str, entries: _Entries, antisymmetric: str = "") -> dict[str, _Entries]:
        """The diagonal, the symmetric half above it, and the antisymmetric half if it has a name."""
        gangs, i, j, values, scales = entries
        low, high = np.minimum(i, j), np.maximum(i, j)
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
    def gangs(self) -> Gangs | None:
        if self._drop:  # which couplings are left out then depends on the weights
            return None
        parts: Parts = {}
        owners = []
        for name, (gangs, i, j, values, _) in self._found.items():
            if name in SUPPLIERS:
                to_wall, straight, _ = SUPPLIERS[name]
                own = self._found[f"{name} diagonal"]
                on, rest = np.concatenate([own.rows, i, j]), -np.concatenate([own.values, values, values])
                parts |= {
                    to_wall: PartGroup(on[:, None], rest),
                    straight: PartGroup(_ends(name, i, j), values),
                }
                owners += [own.gangs, gangs, gangs, gangs]
            elif not name.endswith("diagonal"):
                parts[name] = PartGroup(_ends(name, i, j), values)
                owners.append(gangs)
        acting = {kind: group for kind, group in parts.items() if len(group.on)}
        return Gangs(acting, np.concatenate(owners), self.strengths)

    @cached_property
    def _tables(self) -> dict[str, tuple[Array, Matrix, Matrix]]:
        """For each kind of entry: its places, and its values and their scales as places × gangs."""
        tables = {}
        for name, (gangs, i, j, values, scales) in self._found.items():
            if name.endswith("diagonal"):
                on, place_of = np.arange(self._size)[:, None], i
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
            sums, scale = strengths @ values.T, sizes @ scales.T
            entries[name] = PartGroup(on, above_noise(sums, scale))
            if name.endswith("diagonal"):
                entries[name.replace("diagonal", "scale")] = PartGroup(on, scale)
        return parts_from(entries, self._drop)


def _ends(name: str, i: Array, j: Array) -> Array:
    return i[:, None] if name == "load" else np.column_stack([i, j])
