"""An apparatus together with whatever moves it: the one door from a setup to motion."""

import math
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from qosc_mech.errors import RunawayError, blaming, warn
from qosc_mech.mapping.schedule import SURVEY_CELLS, segment_weights
from qosc_mech.mapping.stability import Growth, growth_in_a_run
from qosc_mech.matrices import Array
from qosc_mech.mechanics import apparatus_file
from qosc_mech.mechanics.alteration import Alteration, measured
from qosc_mech.mechanics.apparatus import Apparatus, Engine, Motion
from qosc_mech.mechanics.integrators import INTEGRATORS
from qosc_mech.mechanics.parts import Parts, at_their_strongest, each_part, grouped
from qosc_mech.mechanics.pendulums.bench import Bench, plan_bench
from qosc_mech.simulation import driven
from qosc_mech.simulation.planning import plan_schedule
from qosc_mech.simulation.setup import Setup

if TYPE_CHECKING:
    from qosc_mech.mechanics.pendulums.rig import Pendulums

# Beyond this a population, which is a square, would overflow.
_FARTHEST = 1e150
_MOST_FOLDS_ALLOWED_FOR = 7.0


@dataclass(frozen=True, eq=False)
class Machine:
    setup: Setup
    built: Apparatus | None = None  # what a builder measured, in place of the design
    alteration: Alteration | None = None  # how `built` carries over to a schedule, if not by its ratios
    edges: Array | None = None  # the steps of a drive, if they are planned already

    @property
    def apparatus(self) -> Apparatus:
        return self.built or self.setup.mapping.apparatus

    @property
    def _released(self) -> tuple[Array, Array, Array]:
        built = self.built
        return self.setup.mapping.released if built is None else (built.masses, built.x0, built.v0)

    @property
    def is_driven(self) -> bool:
        return bool(self.setup.mapping.channels and self.setup.mapping.size)

    @cached_property
    def typical_weights(self) -> Array:
        """Rows of drive weights that between them call for every part, each near its strongest."""
        mapping = self.setup.mapping
        weights = mapping.weights(np.zeros(1))
        if not (self.is_driven and self.setup.duration):
            return weights
        held = segment_weights(mapping, self.plan.edges[:-1], self.plan.edges[1:]).reshape(
            -1, weights.shape[1]
        )
        rows = np.concatenate([held.argmin(axis=0), held.argmax(axis=0), np.linspace(0, len(held) - 1, 96)])
        return np.vstack([weights, held[np.unique(rows.astype(int))]])

    def parts_for(self, weights: Array) -> Parts:
        """The parts at one row of weights or, for a small apparatus, at a stack of rows."""
        return self.follower.setting(weights).parts

    @cached_property
    def scheduled_parts(self) -> Parts | None:
        can_list = self.is_driven and self.setup.mapping.can_stack
        return self.parts_for(self.typical_weights) if can_list else None

    @cached_property
    def all_parts(self) -> Parts:
        """Every part that the run calls for, at its strongest."""
        if not self.is_driven:
            return self.apparatus.groups
        if self.scheduled_parts is not None:
            return at_their_strongest(self.scheduled_parts)
        weights = self.typical_weights
        rows = {0, *weights.argmin(axis=0), *weights.argmax(axis=0)}
        listed = sorted(
            (p for row in rows for p in each_part(self.parts_for(weights[row]))), key=lambda p: abs(p.value)
        )
        return grouped(sorted({(part.kind, part.on): part for part in listed}.values()))

    @cached_property
    def longest_hold(self) -> tuple[float, float, Growth]:
        """When the longest stretch without a kick begins and ends, and how errors grow in it."""
        mapping, duration = self.setup.mapping, self.setup.duration
        if not (self.is_driven and duration and mapping.choices.kicks and mapping.form.errors_grow):
            return 0.0, duration, growth_in_a_run(mapping, mapping.first_weights)
        weights = segment_weights(mapping, self.plan.edges[:-1], self.plan.edges[1:])
        steady = (weights[1:, 0] == weights[:-1, -1]).all(axis=1)
        firsts = np.flatnonzero(np.concatenate([[True], ~steady, [True]]))
        longest = int(np.diff(self.plan.edges[firsts]).argmax())
        start, stop = self.plan.edges[firsts[longest : longest + 2]]
        return start, stop, growth_in_a_run(mapping, weights[firsts[longest], 0])

    @property
    def has_default_engine(self) -> bool:
        return self.setup.hardware.kind == "springs" and self.setup.hardware.integrator == "series"

    @property
    def engine_tolerance(self) -> float:
        """What an engine of low order may lose, given that the apparatus may amplify it."""
        start, stop, rates = self.longest_hold
        return self.setup.tolerance / math.exp(min(max(rates) * (stop - start), _MOST_FOLDS_ALLOWED_FOR))

    def plan_bench(self, top_frequency: float = 1.0) -> Bench:
        setup = self.setup
        sizes = setup.duration, self.engine_tolerance, setup.hardware.swing, setup.hardware.step
        return plan_bench(self.apparatus, self.scheduled_parts, *sizes, top_frequency)

    @cached_property
    def pendulums(self) -> "Pendulums | None":
        if self.setup.hardware.kind != "pendulums":
            return None
        from qosc_mech.mechanics.pendulums.rig import Pendulums

        return Pendulums(self.plan_bench())

    @cached_property
    def engine(self) -> Engine:
        if self.pendulums is not None:
            return self.pendulums
        hardware, duration = self.setup.hardware, self.setup.duration or 1.0
        integrate = INTEGRATORS[hardware.integrator].integrate
        tolerance = self.setup.tolerance if self.has_default_engine else self.engine_tolerance
        # Each segment of a schedule gets its share of the tolerance.
        return lambda apparatus, times: integrate(
            apparatus, times, tolerance * (times[-1] / duration or 1.0), hardware.step
        )

    @cached_property
    def follower(self) -> driven.Follower:
        mapping, alter = self.setup.mapping, self.alteration
        if self.built is not None and alter is None:
            alter = measured(mapping.apparatus.groups, self.built.groups, self.built.masses)
        # Looked up late, because planning the pendulums needs this follower's parts.
        engine: Engine | None = None if self.has_default_engine else lambda *run: self.engine(*run)
        return driven.Follower(
            mapping, self._released[0], self.setup.tolerance, self.setup.choices.kicks, engine, alter
        )

    @cached_property
    def plan(self) -> driven.Plan:
        """The steps of a driven run."""
        if self.edges is not None:
            return driven.Plan(self.edges)
        return self._plan(0.0, self.setup.duration, *self.setup.mapping.released[1:])

    def _plan(self, start: float, stop: float, x: Array, v: Array) -> driven.Plan:
        setup = self.setup
        share = min(1.0, (stop - start) / (setup.duration or 1.0))
        cells = max(8, round(SURVEY_CELLS * share))
        with np.errstate(over="ignore", invalid="ignore"):
            plan = plan_schedule(setup.mapping, start, stop, _state(x, v), setup.tolerance * share, cells)
        # Planning ran the ideal apparatus, and if that is this one it need not run again.
        is_ideal = self.built is None and self.has_default_engine and setup.choices.kicks
        return plan if is_ideal else driven.Plan(plan.edges)

    def run(self, times: Array) -> tuple[Motion, driven.Switching]:
        """From the start, through times within the setup's duration."""
        plan = self.plan if self.is_driven and times[-1] > 0 else None
        return self._move(*self._released[1:], 0.0, times, plan)

    def resume(self, x: Array, v: Array, now: float, elapsed: Array) -> Motion:
        """From any state at any time, through times counted from then."""
        plan = self._plan(now, now + elapsed[-1], x, v) if self.is_driven else None
        return self._move(x, v, now, elapsed, plan)[0]

    def _move(
        self, x: Array, v: Array, now: float, elapsed: Array, plan: driven.Plan | None
    ) -> tuple[Motion, driven.Switching]:
        times, switching, pendulums = now + elapsed, driven.Switching(), self.pendulums
        was_upright = pendulums is None or pendulums.toppled is None
        with np.errstate(over="ignore", invalid="ignore"):
            if not len(x):
                motion = Motion(np.zeros((len(times), 0)), np.zeros((len(times), 0)))
            elif plan is None:
                motion = self.engine(self.apparatus.started_at(x, v), elapsed)
            else:
                motion, switching = driven.run_schedule(self.follower, plan, _state(x, v), times)
            lost = ~(np.einsum("sn,sn->s", motion.x, motion.x) < _FARTHEST**2)
        if pendulums is not None and was_upright and pendulums.toppled is not None:
            warn(self.toppling(times, motion.x))
        if lost.any():
            time = float(times[lost.argmax()])
            steadier = (
                '; the "damped" and "reciprocal" forms would hold' * self.setup.mapping.form.errors_grow
            )
            message = f"the motion runs away beyond floating point by {self.setup.moment(time)}"
            raise RunawayError(message + (steadier or "; shorten the run"), time)
        return motion, switching

    def toppling(self, times: Array, x: Array) -> str:
        """Empty unless a pendulum has passed the horizontal."""
        if self.pendulums is None or self.pendulums.toppled is None:
            return ""
        rod, swing = self.pendulums.toppled, self.pendulums.bench.swing
        fallen = times[np.abs(x[:, rod]) * swing > math.pi / 2]
        when = self.setup.moment(fallen[0] if len(fallen) else times[-1])
        return f"pendulum {rod} topples past the horizontal by {when}, at a swing of {swing:g}"


def machine_for(setup: Setup, apparatus_path: Path | None = None) -> Machine:
    if apparatus_path is None:
        return Machine(setup)
    mapping = setup.mapping
    with blaming(str(apparatus_path)):
        document = apparatus_file.read_document(apparatus_path)
        built = apparatus_file.from_document(document, mapping.picture.name, mapping.size)
    return Machine(setup) if built.moves_as(mapping.apparatus) else Machine(setup, built)


def _state(x: Array, v: Array) -> Array:
    return np.concatenate([x, v, [1.0]])
