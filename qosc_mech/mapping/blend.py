"""The parts for many segments of a schedule at once.

The flow is linear in the drive's weights, so Newton's law is quadratic in them. Its entries are found
once for each product of two weights, and a segment's are then a weighted sum.
"""

import numpy as np

from qosc_mech.mapping.flow import Flow
from qosc_mech.mapping.forms import Form, Law
from qosc_mech.mapping.splitting import Entries, entries_of
from qosc_mech.matrices import Array, dense, largest
from qosc_mech.mechanics.parts import all_values, with_values
from qosc_mech.mechanics.stacks import mixed


class Blend:
    def __init__(self, flows: list[Flow], form: Form, is_rotation: bool) -> None:
        # Each flow is brought to unit size, since noise is judged against both factors of a product.
        self._sizes = np.array([largest(flow.generator) or 1.0 for flow in flows])
        self._generators = np.array([dense(flow.generator) for flow in flows]) / self._sizes[:, None, None]
        self._inflows = np.array([flow.inflow for flow in flows]) / self._sizes[:, None]
        self._first, self._second = np.array(
            [(a, b) for a in range(len(flows)) for b in range(a, len(flows))]
        ).T
        self._entries = entries_of(self._terms(form, is_rotation))
        self._table = all_values(self._entries).T

    def _terms(self, form: Form, is_rotation: bool) -> Law:
        generators, inflows, a, b = self._generators, self._inflows[:, :, None], self._first, self._second
        s = form.error_generator(generators)
        once = np.where(a == b, -0.5, -1.0)[:, None, None]
        rows, columns = np.sqrt((s * s).sum(axis=2)), np.sqrt((generators * generators).sum(axis=1))
        inflow = np.abs(inflows).sum(axis=1)
        return Law(
            stiffness=once * (s[a] @ generators[b] + s[b] @ generators[a]),
            # Friction is linear: it belongs to the products with the constant flow's weight.
            friction=None
            if is_rotation
            else (generators + s)[b] * ((a == 0) / self._sizes[0])[:, None, None],
            load=(once * (s[a] @ inflows[b] + s[b] @ inflows[a]))[:, :, 0],
            row_scale=rows[a] + rows[b],
            column_scale=columns[a] + columns[b],
            inflow_scale=inflow[a] + inflow[b],
            friction_scale=columns[b] * ((a == 0) / self._sizes[0])[:, None],
        )

    def _mixtures(self, weights: Array) -> Array:
        mixtures = np.empty((len(self._sizes), len(weights)))
        mixtures[0], mixtures[1:] = self._sizes[0], weights.T * self._sizes[1:, None]
        return mixtures

    def entries(self, weights: Array) -> Entries:
        mixtures = self._mixtures(weights)
        return with_values(self._entries, (self._table @ (mixtures[self._first] * mixtures[self._second])).T)

    def flow(self, weights: Array) -> Flow:
        mixtures, size = self._mixtures(weights), self._inflows.shape[1]
        generators = mixed(self._generators.reshape(len(mixtures), -1), mixtures.T, size)
        return Flow(generators.reshape(len(weights), size, size), (self._inflows.T @ mixtures).T)
