"""An apparatus, its programme and its engine: the one door from a setup to motion."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property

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
_MOST_FOLDS_ALLOWED_FOR = 7.0


@dataclass(frozen=True, eq=False)
class Machine:
    setup: Setup
    built_apparatus: Apparatus | None = None  # at t = 0, if it is not the design
    programme_changes: tuple[
        Callable[[Programme], Programme], ...
    ] = ()  # from the design's programme to its own

    @property
    def apparatus(self) -> Apparatus:
        return self.built_apparatus or self.setup.mapping.apparatus

    @cached_property
    def programme(self) -> Programme:
        programme = self.setup.mapping.programme
        for change in self.programme_changes:
            programme = change(programme)
        return programme

    @cached_property
    def engine(self) -> Engine:
        return HARDWARE_KINDS[self.hardware.kind].engine(self)

    @property
    def hardware(self) -> HardwareOptions:
        return self.setup.hardware

    @property
    def duration(self) -> float:
        return self.setup.duration

    @property
    def tolerance(self) -> float:
        return self.setup.mapped_model.tolerance

    def as_springs(self) -> "Machine":
        return replace(self, setup=self.setup.as_springs())

    @cached_property
    def longest_hold(self) -> tuple[float, float, GrowthRates]:
        """When the longest stretch without a kick begins and ends, and how errors grow in it."""
        mapping = self.setup.mapping
        if mapping.is_conservative or not self.duration:
            return 0.0, self.duration, GrowthRates()
        start, stop, dials = self.programme.longest_kick_free_interval(self.duration)
        return start, stop, mapping.reachable_growth_rates(dials)

    @property
    def engine_tolerance(self) -> float:
        """What an engine of low order may lose, given that the apparatus may amplify it."""
        start, stop, rates = self.longest_hold
        return self.tolerance / math.exp(min(max(rates) * (stop - start), _MOST_FOLDS_ALLOWED_FOR))

    @property
    def release_state(self) -> InitialConditions:
        built = self.built_apparatus
        return (
            self.setup.mapping.initial_conditions
            if built is None
            else InitialConditions(built.masses, built.x0, built.v0)
        )

    def run(self, times: Array) -> tuple[Motion, Switching]:
        """From the start, through increasing times."""
        return self._move(self.release_state, times)

    def resume(self, x: Array, v: Array, now: float, elapsed: Array) -> Motion:
        """From any state at any time, through times counted from then."""
        return self._move(InitialConditions(self.release_state.masses, x, v, now), elapsed)[0]

    def _move(self, start: InitialConditions, elapsed: Array) -> tuple[Motion, Switching]:
        times = start.time + elapsed
        engine = self.engine
        if not (len(start.x) and elapsed[-1]):
            return Motion(np.tile(start.x, (len(times), 1)), np.tile(start.v, (len(times), 1))), Switching()
        was_sound = not self.mechanical_fault(times[:1], start.x[None])
        with np.errstate(over="ignore", invalid="ignore"):
            motion, switching = self.programme.move(engine, start, elapsed)
            lost = ~(np.einsum("sn,sn->s", motion.x, motion.x) < RUNAWAY_DISTANCE**2)
        if was_sound and (mishap := self.mechanical_fault(times, motion.x)):
            warn(mishap)
        if lost.any():
            time = float(times[lost.argmax()])
            steadier = '; the "damped" and "reciprocal" forms would hold' * self.setup.mapping.errors_grow
            message = f"the motion runs away beyond floating point by {self.setup.format_time(time)}"
            raise RunawayError(message + (steadier or "; shorten the run"), time)
        return motion, switching

    def mechanical_fault(self, times: Array, x: Array) -> str:
        """Empty unless the hardware has done what no linear apparatus would."""
        found = self.engine.mechanical_fault(times, x)
        return "" if found is None else f"by {self.setup.format_time(found[1])} {found[0]}"
