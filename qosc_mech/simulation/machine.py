"""This module defines the machine, through which every setup is turned into motion.

A machine joins three things. Its apparatus is the masses and parts at t = 0. Its programme says how a drive
changes the parts, and when it kicks the masses by resetting their velocities. Its engine integrates Newton's
equations for one kind of hardware. Times count from the start of the run.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from qosc_mech.errors import RunawayError, warn
from qosc_mech.mapping.mapping import GrowthRates
from qosc_mech.matrices import Array
from qosc_mech.mechanics.apparatus import Apparatus, Motion
from qosc_mech.mechanics.engine import Engine
from qosc_mech.mechanics.programme import InitialConditions, Programme, Switching
from qosc_mech.simulation.engine_inputs import HardwareOptions
from qosc_mech.simulation.hardware import HARDWARE_KINDS
from qosc_mech.simulation.setup import Setup

# Beyond this a population, which is a square, would overflow.
RUNAWAY_DISTANCE = 1e150
# The engine's tolerance is tightened by at most e^7, about a thousand, to keep its steps affordable.
_MAX_E_FOLDINGS_COMPENSATED = 7.0

ProgrammeChange = Callable[[Programme], Programme]


class GrowthInterval(NamedTuple):
    """A GrowthInterval is a time interval, with the exponential growth rates of the apparatus's modes."""

    start: float
    stop: float
    rates: GrowthRates


@dataclass(frozen=True, eq=False)
class Machine:
    """A machine moves the apparatus of a setup, either as designed or as it was built."""

    setup: Setup
    built_apparatus: Apparatus | None = None  # at t = 0, if it differs from the design
    programme_changes: tuple[ProgrammeChange, ...] = ()  # applied in turn to the design's programme

    @property
    def apparatus(self) -> Apparatus:
        """Return the apparatus at t = 0: the built one if there is one, and otherwise the design."""
        return self.built_apparatus or self.setup.mapping.apparatus

    @cached_property
    def programme(self) -> Programme:
        """Return the values of the parts over time, including how they differ from the design."""
        programme = self.setup.mapping.programme
        for change in self.programme_changes:
            programme = change(programme)
        return programme

    @cached_property
    def engine(self) -> Engine:
        """Return the integrator for this machine's kind of hardware."""
        return HARDWARE_KINDS[self.hardware.kind].engine(self)

    @property
    def hardware(self) -> HardwareOptions:
        return self.setup.hardware

    @property
    def duration(self) -> float:
        return self.setup.duration

    @property
    def tolerance(self) -> float:
        """Return the accuracy that the programme and the engine work to. `Setup.tolerance` may be looser."""
        return self.setup.mapped_model.tolerance

    def as_springs(self) -> "Machine":
        """Return the same machine made of ideal linear springs, on the default engine."""
        return replace(self, setup=self.setup.as_springs())

    @cached_property
    def longest_kick_free_growth(self) -> GrowthInterval:
        """Return the longest interval without a kick, which is where errors have the most time to grow."""
        mapping = self.setup.mapping
        if mapping.is_conservative or not self.duration:
            return GrowthInterval(0.0, self.duration, GrowthRates())
        start, stop, drive_coefficients = self.programme.longest_kick_free_interval(self.duration)
        return GrowthInterval(start, stop, mapping.reachable_growth_rates(drive_coefficients))

    @property
    def engine_tolerance(self) -> float:
        """Return the tolerance for an engine of low order, tightened as growing modes amplify its errors."""
        start, stop, rates = self.longest_kick_free_growth
        e_foldings = max(rates) * (stop - start)
        return self.tolerance / math.exp(min(e_foldings, _MAX_E_FOLDINGS_COMPENSATED))

    @property
    def release_state(self) -> InitialConditions:
        """Return the masses, positions and velocities with which a run starts."""
        built = self.built_apparatus
        if built is None:
            return self.setup.mapping.initial_conditions
        return InitialConditions(built.masses, built.x0, built.v0)

    def run(self, times: Array) -> tuple[Motion, Switching]:
        """Move from the start through increasing `times`.

        Return the motion at those times, and a summary of the switches and kicks that the drive made.
        """
        return self._move(self.release_state, times)

    def resume(self, x: Array, v: Array, now: float, elapsed: Array) -> Motion:
        """Return the motion at the times `now + elapsed`, from positions `x` and velocities `v` at `now`."""
        motion, _ = self._move(InitialConditions(self.release_state.masses, x, v, now), elapsed)
        return motion

    def _move(self, start: InitialConditions, elapsed: Array) -> tuple[Motion, Switching]:
        """Integrate from `start`. Warn of a new mechanical fault, and raise if the motion overflows."""
        times = start.time + elapsed
        engine = self.engine  # made even if nothing moves, since making it checks the hardware
        if len(start.x) == 0 or elapsed[-1] == 0:
            repeats = (len(times), 1)
            return Motion(np.tile(start.x, repeats), np.tile(start.v, repeats)), Switching()

        fault_at_start = self.mechanical_fault(times[:1], start.x[None])
        with np.errstate(over="ignore", invalid="ignore"):
            motion, switching = self.programme.move(engine, start, elapsed)
            squared_distances = np.einsum("sn,sn->s", motion.x, motion.x)
            has_run_away = ~(squared_distances < RUNAWAY_DISTANCE**2)  # true for NaN too

        if not fault_at_start:
            fault = self.mechanical_fault(times, motion.x)
            if fault:
                warn(fault)
        if has_run_away.any():
            raise self._runaway_error(float(times[has_run_away.argmax()]))
        return motion, switching

    def _runaway_error(self, time: float) -> RunawayError:
        """Return the error that tells the user that the motion has overflowed by `time`, and what helps."""
        if self.setup.mapping.errors_grow:
            advice = 'the "damped" and "reciprocal" forms would hold'
        else:
            advice = "shorten the run"
        message = f"the motion runs away beyond floating point by {self.setup.format_time(time)}; {advice}"
        return RunawayError(message, time)

    def mechanical_fault(self, times: Array, x: Array) -> str:
        """Describe what the hardware did that no linear apparatus would, such as a spring going slack.

        `x` holds the positions, as times × oscillators. The result is "" if there was no such fault.
        """
        fault = self.engine.mechanical_fault(times, x)
        if fault is None:
            return ""
        description, time = fault
        return f"by {self.setup.format_time(time)} {description}"
