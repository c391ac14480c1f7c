"""Trials of a bench: the nonlinear rig, tuned by hand as its sheet says, and as far off as that leaves it."""

from dataclasses import replace
from functools import cached_property

import numpy as np

from qosc_mech.errors import redirect_warnings
from qosc_mech.matrices import Array
from qosc_mech.mechanics.apparatus import Motion
from qosc_mech.mechanics.bench import runge_kutta
from qosc_mech.mechanics.bench.bodies import BenchBodies
from qosc_mech.mechanics.forces import assemble_forces
from qosc_mech.mechanics.parts import each_part
from qosc_mech.realize.trials.runner import TUNED_FREQUENCY_FRACTION, BuildFlaws, ErrorModel, TrialRunner
from qosc_mech.simulation.bench import bench_of
from qosc_mech.simulation.machine import Machine


class BenchTrialRunner(TrialRunner):
    """A coupling's factor is on its springs. An anchor's is on its bob's mass, and a tenth on its rate."""

    is_tuned = True

    def __init__(self, machine: Machine, exact: Array | None = None) -> None:
        super().__init__(machine, exact)
        self.bench, self._parts = bench_of(machine), list(each_part(self.machine.programme.strongest_parts))

    @cached_property
    def work_per_trial(self) -> float:
        steps = runge_kutta.steps_of(
            self.bench.bodies, self.times * self.bench.dimensions.seconds_per_unit
        ).sum()
        return float(steps * (1e3 + 300 * (self.oscillator_count + len(self.bench.dimensions.springs))))

    @property
    def batch_size(self) -> int:
        return 100

    def draw_flaws(self, scatter: ErrorModel, seed: int, batch: int, count: int) -> BuildFlaws:
        return super().draw_flaws(replace(scatter, is_tuned=True), seed, batch, count)

    def imperfect_build(self, machine: Machine, spread: float) -> Machine:
        bodies = self._builds(self.draw_flaws(ErrorModel(spread), 0, 0, 1))
        dimensions = self.bench.dimensions
        bobs = zip(dimensions.rods, bodies.bob_masses[0].tolist(), bodies.bob_depths[0].tolist(), strict=True)
        springs = zip(dimensions.springs, bodies.rates[0].tolist(), strict=True)
        built = replace(
            dimensions,
            rods=tuple(rod._replace(bob_mass=mass, bob_depth=depth) for rod, mass, depth in bobs),
            springs=tuple(
                spring._replace(stock=spring.stock._replace(rate=rate)) for spring, rate in springs
            ),
        )
        build = Machine(replace(machine.setup, hardware=replace(machine.hardware, dimensions=built)))
        with redirect_warnings():  # that it is off is no news
            _ = build.engine
        return build

    def _factors(self, flaws: BuildFlaws, places: list[tuple[int, ...]]) -> Array:
        columns = {tuple(sorted(part.on)): column for column, part in enumerate(self._parts)}
        padded = np.column_stack([flaws.part_factors, np.ones(len(flaws.part_factors))])
        return padded[:, [columns.get(tuple(sorted(place)), -1) for place in places]]

    def _builds(self, flaws: BuildFlaws) -> BenchBodies:
        design = self.bench.bodies
        heavier = self._factors(flaws, [(index,) for index in range(self.oscillator_count)])
        stiffer = self._factors(flaws, [spring.on for spring in self.bench.dimensions.springs])
        detunings = flaws.detunings if flaws.detunings.size else TUNED_FREQUENCY_FRACTION * (heavier - 1)
        wanted = design.held_frequencies * (1 + detunings)
        depths = design.bob_depths + 0 * heavier
        bodies = replace(design, bob_masses=design.bob_masses * heavier, rates=design.rates * stiffer)
        slopes = (
            replace(design, bob_depths=design.bob_depths + 1e-3).held_frequencies - design.held_frequencies
        ) / 1e-3
        for _ in range(4):  # slide each bob until its rod keeps time
            depths = depths + ((wanted - replace(bodies, bob_depths=depths).held_frequencies) / slopes).clip(
                -0.05, 0.05
            )
        return replace(bodies, bob_depths=depths)

    def which_builds_fall(self, flaws: BuildFlaws) -> Array:
        return np.asarray(np.linalg.eigvals(self._builds(flaws).stiffness).real.max(axis=1) > 0)

    def _simulate_builds(self, flaws: BuildFlaws) -> Motion:
        bench = self.bench
        bodies = self._builds(flaws)
        x0 = self.machine.apparatus.x0
        seconds = bench.dimensions.seconds_per_unit
        swing = bench.swing
        q = np.where(flaws.inverse_q > 0, 1 / np.maximum(flaws.inverse_q, 1e-300), bench.dimensions.q)
        start = bodies.rest_angles + swing * (x0 + np.abs(x0).max() * flaws.start_errors[:, 0])
        frictions = bodies.friction_torques(q[:, None], bench.dimensions.dry)
        servos = None if bench.passive_stiffness is None else self._servos
        angles, rates = runge_kutta.swing(bodies, frictions, start, self.times * seconds, servos)
        x = (angles - bodies.rest_angles[:, None]) / swing
        v = rates * seconds / swing
        return Motion(x.reshape(-1, self.oscillator_count), v.reshape(-1, self.oscillator_count))

    def _servos(self, moments: Array) -> Array:
        seconds = self.bench.dimensions.seconds_per_unit
        parts = self.machine.programme.parts_at(np.minimum(moments / seconds, self.times[-1]))
        stiffness = assemble_forces(parts, np.ones(self.oscillator_count), moments.shape).stiffness
        return (stiffness - self.bench.passive_stiffness) * self.bench.bodies.inertias.mean() / seconds**2
