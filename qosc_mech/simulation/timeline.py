"""This module plays a run with no end, for the window and for recordings.

The machine and the exact quantum solution are advanced together on demand, in equal steps of time. Only the
latest steps are kept, in ring buffers. A page is one sweep of the plotted traces across the screen.
"""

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
_MIN_STEPS_KEPT = 8
_MAX_STEPS_KEPT = 12_000
_MAX_OSCILLATORS_IN_BATCHES = 5000  # a larger apparatus is moved one step at a time

# These are the columns of a table of energies. The last two are totals since the start.
ENERGY_NAMES = ("kinetic", "stored", "dissipated", "supplied")
_KINETIC_AND_STORED = slice(0, 2)
_DISSIPATED = 2
_SUPPLIED = 3


@dataclass(frozen=True, eq=False)
class TimelineSamples:
    """These are some steps of a timeline. Every array has a row for each step."""

    machine: Machine
    steps: Array  # their numbers
    t: Array  # their times, from the start of the run
    x: Array  # positions, steps × oscillators
    v: Array  # velocities, likewise
    # First the model's exact states. If the masses follow other models, such as the members of an ensemble,
    # the exact states of those come next.
    exact_states: list[Array]
    energies: Array  # steps × ENERGY_NAMES

    @cached_property
    def states(self) -> Array:
        """Return the kets or density matrices that are read from the motion."""
        return self.machine.setup.mapping.read_states(Motion(self.x, self.v), self.t)

    @cached_property
    def populations(self) -> Array:
        """Return the populations that are read from the motion, as steps × levels."""
        return states.populations(self.states)

    @cached_property
    def exact_populations(self) -> Array:
        """Return the populations of the exact solution, as steps × levels."""
        return states.populations(self.exact_states[0])

    @cached_property
    def errors(self) -> Array:
        """Return the relative error of the state that is read from the motion, at each step."""
        exact_states = self.exact_states[0]
        distances = self.machine.setup.state_distances(self.states, exact_states)
        return distances / states.error_scales(exact_states)

    @cached_property
    def exact_positions(self) -> Array:
        """Return the positions at which the exact solution puts the masses, as steps × oscillators."""
        follows_other_models = len(self.exact_states) > 1
        followed_states = self.exact_states[1:] if follows_other_models else self.exact_states
        return self.machine.setup.mapping.positions_for_states(followed_states, self.t)

    @cached_property
    def parts(self) -> Parts:
        """Return the springs and other parts, with the values that they have at the first of the steps."""
        return parts_in_row(self.machine.programme.parts_at(self.t[:1]), 0)


def max_stored_steps(machine: Machine) -> int:
    """Return how many steps of this machine fit in the memory that a timeline may use."""
    # Three doubles are allowed for each oscillator, and a complex number for each entry of the state.
    bytes_per_step = 24 * machine.setup.mapping.size + 16 * machine.setup.state_size
    return int(np.clip(_HISTORY_BYTES // bytes_per_step, _MIN_STEPS_KEPT, _MAX_STEPS_KEPT))


def has_costly_steps(machine: Machine) -> bool:
    """Return whether the machine has driven pendulums, which are set up anew twice in every step."""
    return machine.programme.varies and machine.hardware.kind != "springs"


class Timeline:
    """A timeline computes the steps of a run as they are asked for, and remembers the latest.

    A page covers the time `page_duration` in `page_steps` steps, and step k is at k·`step_duration`. The
    steps from `oldest_step` to `newest_step` are stored, with step k in row k modulo the buffers' capacity.
    """

    def __init__(self, machine: Machine, preview: Preview, page_duration: float, page_steps: int) -> None:
        self.machine = machine
        self.setup = machine.setup
        self.preview = preview
        self.page_duration = page_duration
        self.page_steps = page_steps
        self.step_duration = page_duration / page_steps
        self.oldest_step = 0
        self.newest_step = 0
        self.end_reason = ""  # the error that prevents any later step, once there is one
        self.revision = 0  # counts the times that steps already computed were replaced

        picture = self.setup.mapping.picture
        apparatus = machine.apparatus
        models = [picture.reference_model]
        if picture.tracks_other_models:
            models += picture.tracked_models
        self._propagators = [Propagator(model, self.setup.mapped_model.cycle_length) for model in models]

        self._capacity = min(2 * page_steps + 256, max_stored_steps(machine))
        self._x, self._v = np.empty((2, self._capacity, apparatus.size))
        self._exact_buffers = [
            np.empty((self._capacity, *propagator.initial_state.shape), complex)
            for propagator in self._propagators
        ]
        self._energies = np.zeros((self._capacity, len(ENERGY_NAMES)))

        self.is_cheap = (  # whether a whole page can be computed at once without a noticeable wait
            isinstance(machine.engine, SeriesEngine)
            and not machine.programme.varies
            and apparatus.size <= MAX_OSCILLATORS_IN_LANES
        )
        self._min_batch, self._max_batch = self._batch_limits()

        self._store_motion(0, apparatus.x0, apparatus.v0)
        for buffer, propagator in zip(self._exact_buffers, self._propagators, strict=True):
            buffer[0] = propagator.initial_state

    def _batch_limits(self) -> tuple[int, int]:
        """Return the fewest and the most steps to compute together.

        A large batch spreads the overhead of a call, but none should take more than part of a frame.
        """
        size = self.machine.apparatus.size
        if self.is_cheap:
            return 64, max(64, self.page_steps)
        if has_costly_steps(self.machine) or size > _MAX_OSCILLATORS_IN_BATCHES:
            return 1, 1
        if size > MAX_OSCILLATORS_IN_LANES:
            return 2, 4
        return (8, 32) if isinstance(self.machine.engine, SeriesEngine) else (8, 8)

    def page_start(self, step: int) -> int:
        """Return the first step of the page that shows `step`.

        A step on a boundary belongs to the page that it ends, so that a run finishes on full traces.
        """
        page_number = max(step - 1, 0) // self.page_steps
        return page_number * self.page_steps

    def samples_at(self, steps: Array) -> TimelineSamples:
        """Return copies of the given steps, which must be among those that are stored."""
        rows = steps % self._capacity
        exact_states = [buffer[rows] for buffer in self._exact_buffers]
        times = steps * self.step_duration
        return TimelineSamples(
            self.machine, steps, times, self._x[rows], self._v[rows], exact_states, self._energies[rows]
        )

    def frame(self, step: int) -> TimelineSamples:
        """Return one step, computing up to it if need be. If it is out of reach, return the nearest."""
        while self.newest_step < step and not self.end_reason:
            self.extend(step)
        nearest_step = min(max(step, self.oldest_step), self.newest_step)
        return self.samples_at(np.array([nearest_step]))

    def extend(self, wanted_step: int) -> None:
        """Compute one batch of steps towards `wanted_step`, or set `end_reason` if none can be computed."""
        count = max(wanted_step - self.newest_step, self._min_batch)
        count = min(count, self._max_batch, self._capacity // 2)

        while True:
            try:
                with progress.watched_by(None), np.errstate(over="ignore", invalid="ignore"):
                    self._append_steps(count)
                return
            except QoscError as error:
                # A shorter batch may still stop short of an overflow. No other error is worth a retry.
                count = count // 2 if isinstance(error, RunawayError) else 0
                if not count:
                    self.end_reason = str(error)
                    return

    def _append_steps(self, count: int) -> None:
        """Compute and store the next `count` steps, overwriting the oldest once the buffers are full."""
        steps = self.newest_step + np.arange(count + 1)  # the newest stored step, and then the new ones
        times = steps * self.step_duration
        rows = steps % self._capacity
        last_row = rows[0]
        new_rows = rows[1:]

        # Nothing is stored until both solvers have succeeded.
        elapsed = self.step_duration * np.arange(1, count + 1)
        motion = self.machine.resume(self._x[last_row].copy(), self._v[last_row].copy(), times[0], elapsed)
        new_exact_states = [
            propagator(buffer[last_row], times[0], times[1:])
            for buffer, propagator in zip(self._exact_buffers, self._propagators, strict=True)
        ]

        self._x[new_rows] = motion.x
        self._v[new_rows] = motion.v
        for buffer, new_states in zip(self._exact_buffers, new_exact_states, strict=True):
            buffer[new_rows] = new_states
        self._account_for_energy(times, rows)
        self.newest_step += count
        self.oldest_step = max(self.oldest_step, self.newest_step - self._capacity + 1)

    def _account_for_energy(self, times: Array, rows: Array) -> None:
        """Fill in the energies of `rows[1:]` from their motion, carrying on the totals of `rows[0]`.

        The energy supplied is not measured. It is whatever makes the books balance.
        """
        last_row = rows[0]
        new_rows = rows[1:]
        energies, friction_power = self._energies_and_friction_power(times, self._x[rows], self._v[rows])
        gained = energies[1:].sum(axis=1) - energies[0].sum()

        if self._is_powered:
            # The trapezoidal rule integrates the power that friction takes.
            dissipated = np.cumsum(friction_power[1:] + friction_power[:-1]) * self.step_duration / 2
            supplied = gained + dissipated
        else:
            # Friction is the only way out, so no quadrature is needed. A bench's is not among the parts.
            has_friction = friction_power.any() or self.machine.hardware.kind == "bench"
            dissipated = -gained if has_friction else 0.0
            supplied = 0.0

        self._energies[new_rows, _KINETIC_AND_STORED] = energies[1:]
        self._energies[new_rows, _DISSIPATED] = self._energies[last_row, _DISSIPATED] + dissipated
        self._energies[new_rows, _SUPPLIED] = self._energies[last_row, _SUPPLIED] + supplied

    @cached_property
    def _is_powered(self) -> bool:
        """Say whether a drive or an active part can put energy into the apparatus."""
        return self.machine.programme.varies or bool(count_powered_parts(self.machine.apparatus.groups))

    def _energies_and_friction_power(self, times: Array, x: Array, v: Array) -> tuple[Array, Array]:
        """Return the kinetic and stored energies, as times × 2, and the power lost to friction at each."""
        kinetic = energy.kinetic_energy(self.machine.apparatus.masses, v)
        parts = self.machine.programme.parts_at(times)
        stored = energy.potential_energy(parts, x)
        return np.column_stack([kinetic, stored]), energy.dissipated_power(parts, x, v)

    def _store_motion(self, step: int, x: Array, v: Array) -> None:
        """Store the positions and velocities of one step, with their kinetic and stored energies."""
        row = step % self._capacity
        self._x[row] = x
        self._v[row] = v
        energies, _ = self._energies_and_friction_power(
            np.array([step * self.step_duration]), x[None], v[None]
        )
        self._energies[row, _KINETIC_AND_STORED] = energies[0]

    def displace_masses(self, step: int, x: Array, v: Array) -> None:
        """Set the positions and velocities at `step` by hand, and discard all later steps.

        The change in energy counts as supplied. The exact solution goes on undisturbed.
        """
        row = step % self._capacity
        energy_before = self._energies[row, _KINETIC_AND_STORED].sum()
        self._store_motion(step, x, v)
        self._energies[row, _SUPPLIED] += self._energies[row, _KINETIC_AND_STORED].sum() - energy_before

        self.newest_step = step
        self.end_reason = ""
        self.revision += 1
