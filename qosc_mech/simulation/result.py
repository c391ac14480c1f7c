"""A finished run: the motion, what is read from it, and its distance from the exact solution."""

from functools import cached_property

import numpy as np

from qosc_mech import limits
from qosc_mech.errors import QoscError, warn
from qosc_mech.matrices import Array
from qosc_mech.mechanics.apparatus import Apparatus
from qosc_mech.quantum import states
from qosc_mech.quantum.exact import Propagator
from qosc_mech.simulation.forecast import forecast_failure
from qosc_mech.simulation.machine import Machine
from qosc_mech.simulation.setup import Setup


def check_storage(setup: Setup, samples: int) -> None:
    each = 2 * setup.state_size
    size = setup.model.size
    fitting = limits.STORED_NUMBERS.maximum // each
    advice = f"{fitting:,} samples would fit" if fitting else "not one sample would fit"
    if setup.state_size > size:
        advice += f", and a ket picture needs {2 * size:,} oscillators for these {size:,} levels, not N²"
    limits.STORED_NUMBERS.check(samples * each, advice)


class Result:
    def __init__(self, machine: Machine, times: Array | None = None) -> None:
        self._machine = machine
        self._setup = machine.setup
        self._times = self._setup.times if times is None else times
        shown = self._setup.shown_times if times is None else None
        self.t: Array = self._times + self._setup.origin if shown is None else shown
        check_storage(self._setup, len(self._times))
        self._forecast = forecast_failure(machine)
        if self._forecast is not None:
            warn(self._forecast.message)
        self._motion, self._switching = machine.run(self._times)

    @property
    def apparatus(self) -> Apparatus:
        """The masses and parts that were simulated; for a driven run, as they are at t = 0."""
        return self._machine.apparatus

    @property
    def tolerance(self) -> float:
        return self._setup.tolerance

    @property
    def carrier(self) -> float | None:
        """Ω in the energy unit, in the carrier picture."""
        return self._setup.carrier

    @property
    def x(self) -> Array:
        """Positions, samples × oscillators."""
        return self._motion.x

    @property
    def v(self) -> Array:
        """Velocities, samples × oscillators."""
        return self._motion.v

    @property
    def switches(self) -> int:
        """How often a drive's schedule changes the parts."""
        return self._switching.switches

    @property
    def largest_kick(self) -> float:
        """The largest sudden change of a velocity at a switch."""
        return self._switching.largest_kick

    @cached_property
    def _states(self) -> Array:
        return self._setup.mapping.read_states(self._motion, self._times)

    @cached_property
    def populations(self) -> Array:
        """Samples × levels."""
        return states.populations(self._states)

    @cached_property
    def observables(self) -> dict[str, Array]:
        """The expectation value of each of the scene's observables, at each sample."""
        return {name: states.expectation(self._states, one) for name, one in self._setup.observables.items()}

    @cached_property
    def psi(self) -> Array:
        """Kets, samples × levels. From ρ only a pure state can be had, up to its global phase."""
        if self._states.ndim == 2:
            return self._states
        kets = states.kets_from_densities(self._states)
        mixed = np.abs(states.densities(kets) - self._states).max(axis=(1, 2)) > max(
            1e-6, 10 * self.tolerance
        )
        if mixed.any():
            moment = self._setup.format_time(self._times[mixed.argmax()])
            raise QoscError(f"psi: the state is mixed at {moment}, so no ket describes it; use rho")
        return kets

    @cached_property
    def rho(self) -> Array:
        """Density matrices, samples × levels × levels."""
        limits.STORED_NUMBERS.check(
            2 * len(self._times) * self._setup.model.size**2, "use psi, populations or expect"
        )
        return states.densities(self._states)

    @cached_property
    def _propagator(self) -> Propagator:
        return Propagator(self._setup.mapping.picture.reference_model, self._setup.mapped_model.cycle_length)

    @cached_property
    def _exact_states(self) -> Array:
        return self._propagator(self._propagator.initial_state, 0.0, self._times)

    @cached_property
    def _errors(self) -> Array:
        return self._setup.state_distances(self._states, self._exact_states)

    @cached_property
    def _relative_errors(self) -> Array:
        return self._errors / states.error_scales(self._exact_states)

    def max_error(self, relative: bool = False) -> float:
        """The largest difference in ψ or ρ from the exact propagator, which is computed only now.

        `relative` divides by the size of a state that has grown past 1, as the tolerance is meant.
        """
        return float((self._relative_errors if relative else self._errors).max())
