"""A run with no end: the real engine and the exact propagator, stepped on demand, in bounded memory."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from qosc_mech import progress
from qosc_mech.errors import QoscError, RunawayError
from qosc_mech.matrices import Array
from qosc_mech.mechanics import energy
from qosc_mech.mechanics.apparatus import Motion
from qosc_mech.mechanics.parts import Parts, count_powered_parts, parts_in_row
from qosc_mech.mechanics.spring_engines import SeriesEngine
from qosc_mech.quantum import states
from qosc_mech.quantum.exact import Propagator
from qosc_mech.simulation.machine import Machine
from qosc_mech.simulation.preview import MAX_OSCILLATORS_IN_LANES, Preview

_HISTORY_BYTES = 192 * 2**20
_MOST_STEPS_KEPT = 12_000
ENERGY_NAMES = ("kinetic", "stored", "dissipated", "supplied")


@dataclass(frozen=True, eq=False)
class TimelineSamples:
    """Some steps of a timeline, a row for each. What is read from them is computed when first wanted."""

    machine: Machine
    steps: Array
    t: Array
    x: Array
    v: Array
    exact_states: list[Array]  # the model's exact states, then those of any others that the masses follow
    energies: Array  # in the order of ENERGIES

    @cached_property
    def states(self) -> Array:
        return self.machine.setup.mapping.read_states(Motion(self.x, self.v), self.t)

    @cached_property
    def populations(self) -> Array:
        return states.populations(self.states)

    @cached_property
    def exact_populations(self) -> Array:
        return states.populations(self.exact_states[0])

    @cached_property
    def errors(self) -> Array:
        return self.machine.setup.state_distances(self.states, self.exact_states[0]) / states.error_scales(
            self.exact_states[0]
        )

    @cached_property
    def exact_positions(self) -> Array:
        """Where the exact solution puts the masses."""
        mapping = self.machine.setup.mapping
        return mapping.positions_for_states(self.exact_states[1:] or self.exact_states, self.t)

    @cached_property
    def parts(self) -> Parts:
        """As they are at the first of the steps."""
        return parts_in_row(self.machine.programme.parts_at(self.t[:1]), 0)


def max_stored_steps(machine: Machine) -> int:
    mapping = machine.setup.mapping
    each = 24 * mapping.size + 16 * machine.setup.state_size
    return int(np.clip(_HISTORY_BYTES // each, 8, _MOST_STEPS_KEPT))


def has_costly_steps(machine: Machine) -> bool:
    """Driven pendulums are set up anew twice a step."""
    return machine.programme.varies and machine.hardware.kind != "springs"


class Timeline:
    """Step k is at time k·step. A page is `page_steps` steps: one sweep of the traces."""

    def __init__(self, machine: Machine, preview: Preview, page: float, page_steps: int) -> None:
        self.machine = machine
        self.setup = machine.setup
        self.preview = preview
        self.page_duration = page
        self.page_steps = page_steps
        self.step_duration = page / page_steps
        picture = self.setup.mapping.picture
        apparatus = machine.apparatus
        models = [picture.reference_model, *(picture.tracked_models if picture.tracks_other_models else [])]
        self._propagators = [Propagator(model, self.setup.mapped_model.cycle_length) for model in models]
        self._capacity = capacity = min(2 * page_steps + 256, max_stored_steps(machine))
        self._x, self._v = np.empty((2, capacity, apparatus.size))
        self._exact = [np.empty((capacity, *p.initial_state.shape), complex) for p in self._propagators]
        self._energies = np.zeros((capacity, len(ENERGY_NAMES)))
        self.oldest_step = self.newest_step = 0
        self.end_reason = ""  # why there can be no later step
        self.revision = 0  # counts the times that steps already computed were replaced
        self.is_cheap = (
            isinstance(machine.engine, SeriesEngine)
            and not machine.programme.varies
            and apparatus.size <= MAX_OSCILLATORS_IN_LANES
        )
        self._few = 2 if has_costly_steps(machine) else 8
        self._x[0] = apparatus.x0
        self._v[0] = apparatus.v0
        for ring, propagator in zip(self._exact, self._propagators, strict=True):
            ring[0] = propagator.initial_state
        self._energies[0, :2] = self._balance(np.zeros(1), self._x[:1], self._v[:1])[0, :2]

    def page_start(self, step: int) -> int:
        """A page owns its last step, so that a run ends on full traces."""
        return max(step - 1, 0) // self.page_steps * self.page_steps

    def samples_at(self, steps: Array) -> TimelineSamples:
        rows = steps % self._capacity
        exact = [ring[rows] for ring in self._exact]
        times = steps * self.step_duration
        return TimelineSamples(
            self.machine, steps, times, self._x[rows], self._v[rows], exact, self._energies[rows]
        )

    def frame(self, step: int) -> TimelineSamples:
        """The step, or the nearest that there is."""
        while self.newest_step < step and not self.end_reason:
            self.extend(step)
        return self.samples_at(np.array([min(max(step, self.oldest_step), self.newest_step)]))

    def extend(self, wanted: int) -> None:
        """Compute a few more steps; many at once if they are cheap."""
        count = max(64, min(wanted - self.newest_step, self.page_steps)) if self.is_cheap else self._few
        count = min(count, self._capacity // 2)
        while True:
            try:
                with progress.watched_by(None), np.errstate(over="ignore", invalid="ignore"):
                    return self._append(count)
            except QoscError as error:
                count = count // 2 if isinstance(error, RunawayError) else 0
                if not count:
                    self.end_reason = str(error)
                    return None

    def _append(self, count: int) -> None:
        steps = self.newest_step + np.arange(count + 1)
        times = steps * self.step_duration
        rows = steps % self._capacity
        last = rows[0]
        new = rows[1:]
        motion = self.machine.resume(
            self._x[last].copy(), self._v[last].copy(), times[0], self.step_duration * np.arange(1, count + 1)
        )
        exact = [
            p(ring[last], times[0], times[1:]) for ring, p in zip(self._exact, self._propagators, strict=True)
        ]
        self._x[new] = motion.x
        self._v[new] = motion.v
        for ring, series in zip(self._exact, exact, strict=True):
            ring[new] = series
        balance = self._balance(times, self._x[rows], self._v[rows])
        gained = balance[1:, :2].sum(axis=1) - balance[0, :2].sum()
        lost = np.cumsum(balance[1:, 2] + balance[:-1, 2]) * self.step_duration / 2
        if not self._is_powered:  # friction is the only way out, so no quadrature is needed
            lost = -gained * (balance[:, 2].any() or self.machine.hardware.kind == "bench")
        self._energies[new, :2] = balance[1:, :2]
        self._energies[new, 2] = self._energies[last, 2] + lost
        self._energies[new, 3] = self._energies[last, 3] + (gained + lost) * self._is_powered
        self.newest_step += count
        self.oldest_step = max(self.oldest_step, self.newest_step - self._capacity + 1)

    @cached_property
    def _is_powered(self) -> bool:
        return self.machine.programme.varies or bool(count_powered_parts(self.machine.apparatus.groups))

    def _balance(self, times: Array, x: Array, v: Array) -> Array:
        """Kinetic energy, stored energy and the power lost to friction, a row for each time."""
        kinetic = energy.kinetic_energy(self.machine.apparatus.masses, v)
        parts = self.machine.programme.parts_at(times)
        return np.column_stack(
            [kinetic, energy.potential_energy(parts, x), energy.dissipated_power(parts, x, v)]
        )

    def displace_masses(self, step: int, x: Array, v: Array) -> None:
        """Put the masses somewhere by hand. The exact solution goes on as it was."""
        row = step % self._capacity
        before = self._energies[row, :2].sum()
        self._x[row] = x
        self._v[row] = v
        self._energies[row, :2] = self._balance(np.array([step * self.step_duration]), x[None], v[None])[
            0, :2
        ]
        self._energies[row, 3] += self._energies[row, :2].sum() - before
        self.newest_step = step
        self.end_reason = ""
        self.revision += 1
