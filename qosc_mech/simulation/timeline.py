"""A run with no end: the real engine and the exact propagator, stepped on demand, in bounded memory."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from qosc_mech import progress
from qosc_mech.errors import QoscError, RunawayError
from qosc_mech.matrices import Array
from qosc_mech.mechanics import energy
from qosc_mech.mechanics.apparatus import Motion
from qosc_mech.mechanics.parts import Parts, powered_parts, row_of
from qosc_mech.mechanics.springs import Series
from qosc_mech.quantum import states
from qosc_mech.quantum.exact import Propagator
from qosc_mech.simulation.machine import Machine
from qosc_mech.simulation.preview import LARGEST_IN_LANES, Preview

_HISTORY_BYTES = 192 * 2**20
_MOST_STEPS_KEPT = 12_000
ENERGIES = ("kinetic", "stored", "dissipated", "supplied")


@dataclass(frozen=True, eq=False)
class Stretch:
    """Some steps of a timeline, a row for each. What is read from them is computed when first wanted."""

    machine: Machine
    steps: Array
    t: Array
    x: Array
    v: Array
    exact: list[Array]  # the model's exact states, then those of any others that the masses follow
    energies: Array  # in the order of ENERGIES

    @cached_property
    def states(self) -> Array:
        return self.machine.setup.mapping.read(Motion(self.x, self.v), self.t)

    @cached_property
    def populations(self) -> Array:
        return states.populations(self.states)

    @cached_property
    def exact_populations(self) -> Array:
        return states.populations(self.exact[0])

    @cached_property
    def errors(self) -> Array:
        return self.machine.setup.distances(self.states, self.exact[0]) / states.sizes(self.exact[0])

    @cached_property
    def ghost(self) -> Array:
        """Where the exact solution puts the masses."""
        mapping = self.machine.setup.mapping
        return mapping.positions(self.exact[1:] or self.exact, self.t)

    @cached_property
    def parts(self) -> Parts:
        """As they are at the first of the steps."""
        return row_of(self.machine.programme.parts_at(self.t[:1]), 0)


def steps_that_fit(machine: Machine) -> int:
    mapping = machine.setup.mapping
    each = 24 * mapping.size + 16 * machine.setup.state_size
    return int(np.clip(_HISTORY_BYTES // each, 8, _MOST_STEPS_KEPT))


def has_dear_steps(machine: Machine) -> bool:
    """Driven pendulums are set up anew twice a step."""
    return machine.programme.varies and machine.hardware.kind != "springs"


class Timeline:
    """Step k is at time k·step. A page is `page_steps` steps: one sweep of the traces."""

    def __init__(self, machine: Machine, preview: Preview, page: float, page_steps: int) -> None:
        self.machine, self.setup, self.preview = machine, machine.setup, preview
        self.page, self.page_steps, self.step = page, page_steps, page / page_steps
        picture, apparatus = self.setup.mapping.picture, machine.apparatus
        models = [picture.judged_by, *(picture.members if picture.follows_others else [])]
        self._propagators = [Propagator(model, self.setup.blueprint.length) for model in models]
        self._capacity = capacity = min(2 * page_steps + 256, steps_that_fit(machine))
        self._x, self._v = np.empty((2, capacity, apparatus.size))
        self._exact = [np.empty((capacity, *p.initial_state.shape), complex) for p in self._propagators]
        self._energies = np.zeros((capacity, len(ENERGIES)))
        self.oldest = self.newest = 0
        self.ended = ""  # why there can be no later step
        self.revision = 0  # counts the times that steps already computed were replaced
        self.is_cheap = (
            isinstance(machine.engine, Series)
            and not machine.programme.varies
            and apparatus.size <= LARGEST_IN_LANES
        )
        self._few = 2 if has_dear_steps(machine) else 8
        self._x[0], self._v[0] = apparatus.x0, apparatus.v0
        for ring, propagator in zip(self._exact, self._propagators, strict=True):
            ring[0] = propagator.initial_state
        self._energies[0, :2] = self._balance(np.zeros(1), self._x[:1], self._v[:1])[0, :2]

    def page_start(self, step: int) -> int:
        """A page owns its last step, so that a run ends on full traces."""
        return max(step - 1, 0) // self.page_steps * self.page_steps

    def stretch(self, steps: Array) -> Stretch:
        rows = steps % self._capacity
        exact = [ring[rows] for ring in self._exact]
        times = steps * self.step
        return Stretch(self.machine, steps, times, self._x[rows], self._v[rows], exact, self._energies[rows])

    def frame(self, step: int) -> Stretch:
        """The step, or the nearest that there is."""
        while self.newest < step and not self.ended:
            self.extend(step)
        return self.stretch(np.array([min(max(step, self.oldest), self.newest)]))

    def extend(self, wanted: int) -> None:
        """Compute a few more steps; many at once if they are cheap."""
        count = max(64, min(wanted - self.newest, self.page_steps)) if self.is_cheap else self._few
        count = min(count, self._capacity // 2)
        while True:
            try:
                with progress.watched_by(None), np.errstate(over="ignore", invalid="ignore"):
                    return self._append(count)
            except QoscError as error:
                count = count // 2 if isinstance(error, RunawayError) else 0
                if not count:
                    self.ended = str(error)
                    return None

    def _append(self, count: int) -> None:
        steps = self.newest + np.arange(count + 1)
        times, rows = steps * self.step, steps % self._capacity
        last, new = rows[0], rows[1:]
        motion = self.machine.resume(
            self._x[last].copy(), self._v[last].copy(), times[0], self.step * np.arange(1, count + 1)
        )
        exact = [
            p(ring[last], times[0], times[1:]) for ring, p in zip(self._exact, self._propagators, strict=True)
        ]
        self._x[new], self._v[new] = motion.x, motion.v
        for ring, series in zip(self._exact, exact, strict=True):
            ring[new] = series
        balance = self._balance(times, self._x[rows], self._v[rows])
        gained = balance[1:, :2].sum(axis=1) - balance[0, :2].sum()
        lost = np.cumsum(balance[1:, 2] + balance[:-1, 2]) * self.step / 2
        if not self._is_powered:  # friction is the only way out, so no quadrature is needed
            lost = -gained * (balance[:, 2].any() or self.machine.hardware.kind == "bench")
        self._energies[new, :2] = balance[1:, :2]
        self._energies[new, 2] = self._energies[last, 2] + lost
        self._energies[new, 3] = self._energies[last, 3] + (gained + lost) * self._is_powered
        self.newest += count
        self.oldest = max(self.oldest, self.newest - self._capacity + 1)

    @cached_property
    def _is_powered(self) -> bool:
        return self.machine.programme.varies or bool(powered_parts(self.machine.apparatus.groups))

    def _balance(self, times: Array, x: Array, v: Array) -> Array:
        """Kinetic energy, stored energy and the power lost to friction, a row for each time."""
        kinetic, parts = (
            energy.kinetic(self.machine.apparatus.masses, v),
            self.machine.programme.parts_at(times),
        )
        return np.column_stack([kinetic, energy.stored(parts, x), energy.dissipation(parts, x, v)])

    def push(self, step: int, x: Array, v: Array) -> None:
        """Put the masses somewhere by hand. The exact solution goes on as it was."""
        row = step % self._capacity
        before = self._energies[row, :2].sum()
        self._x[row], self._v[row] = x, v
        self._energies[row, :2] = self._balance(np.array([step * self.step]), x[None], v[None])[0, :2]
        self._energies[row, 3] += self._energies[row, :2].sum() - before
        self.newest, self.ended = step, ""
        self.revision += 1
