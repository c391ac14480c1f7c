"""Trials of a bench: the nonlinear rig, tuned by hand as its sheet says, and as far off as that leaves it."""

from dataclasses import replace
from functools import cached_property

import numpy as np

from qosc_mech.errors import warnings_to
from qosc_mech.matrices import Array
from qosc_mech.mechanics.apparatus import Motion
from qosc_mech.mechanics.bench import swinging
from qosc_mech.mechanics.bench.bodies import Bodies
from qosc_mech.mechanics.forces import assemble
from qosc_mech.mechanics.parts import each_part
from qosc_mech.realize.trials import FREQUENCY_SHARE, Flaws, Scatter, Workshop
from qosc_mech.simulation.bench import bench_of
from qosc_mech.simulation.machine import Machine


class BenchWorkshop(Workshop):
    """A coupling's factor is on its springs. An anchor's is on its bob's mass, and a tenth on its rate."""

    is_tuned = True

    def __init__(self, machine: Machine, exact: Array | None = None) -> None:
        super().__init__(machine, exact)
        self.bench, self._parts = bench_of(machine), list(each_part(self.machine.programme.strongest))

    @cached_property
    def work(self) -> float:
        steps = swinging.steps_of(self.bench.bodies, self.times * self.bench.dimensions.seconds).sum()
        return float(steps * (1e3 + 300 * (self.size + len(self.bench.dimensions.springs))))

    @property
    def batch(self) -> int:
        return 100

    def draw(self, scatter: Scatter, seed: int, batch: int, count: int) -> Flaws:
        return super().draw(replace(scatter, is_tuned=True), seed, batch, count)

    def one_build(self, machine: Machine, spread: float) -> Machine:
        bodies, dimensions = self._builds(self.draw(Scatter(spread), 0, 0, 1)), self.bench.dimensions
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
        with warnings_to():  # that it is off is no news
            _ = build.engine
        return build

    def _factors(self, flaws: Flaws, places: list[tuple[int, ...]]) -> Array:
        columns = {tuple(sorted(part.on)): column for column, part in enumerate(self._parts)}
        padded = np.column_stack([flaws.factors, np.ones(len(flaws.factors))])
        return padded[:, [columns.get(tuple(sorted(place)), -1) for place in places]]

    def _builds(self, flaws: Flaws) -> Bodies:
        design = self.bench.bodies
        heavier = self._factors(flaws, [(index,) for index in range(self.size)])
        stiffer = self._factors(flaws, [spring.on for spring in self.bench.dimensions.springs])
        detunings = flaws.detunings if flaws.detunings.size else FREQUENCY_SHARE * (heavier - 1)
        wanted, depths = design.own_rates * (1 + detunings), design.bob_depths + 0 * heavier
        bodies = replace(design, bob_masses=design.bob_masses * heavier, rates=design.rates * stiffer)
        slopes = (replace(design, bob_depths=design.bob_depths + 1e-3).own_rates - design.own_rates) / 1e-3
        for _ in range(4):  # slide each bob until its rod keeps time
            depths = depths + ((wanted - replace(bodies, bob_depths=depths).own_rates) / slopes).clip(
                -0.05, 0.05
            )
        return replace(bodies, bob_depths=depths)

    def falls(self, flaws: Flaws) -> Array:
        return np.asarray(np.linalg.eigvals(self._builds(flaws).stiffness).real.max(axis=1) > 0)

    def _motion(self, flaws: Flaws) -> Motion:
        bench, bodies, x0 = self.bench, self._builds(flaws), self.machine.apparatus.x0
        seconds, swing = bench.dimensions.seconds, bench.swing
        q = np.where(flaws.friction > 0, 1 / np.maximum(flaws.friction, 1e-300), bench.dimensions.q)
        start = bodies.rest + swing * (x0 + np.abs(x0).max() * flaws.nudges[:, 0])
        frictions = bodies.frictions(q[:, None], bench.dimensions.dry)
        servos = None if bench.share is None else self._servos
        angles, rates = swinging.swing(bodies, frictions, start, self.times * seconds, servos)
        x, v = (angles - bodies.rest[:, None]) / swing, rates * seconds / swing
        return Motion(x.reshape(-1, self.size), v.reshape(-1, self.size))

    def _servos(self, moments: Array) -> Array:
        seconds = self.bench.dimensions.seconds
        parts = self.machine.programme.parts_at(np.minimum(moments / seconds, self.times[-1]))
        stiffness = assemble(parts, np.ones(self.size), moments.shape).stiffness
        return (stiffness - self.bench.share) * self.bench.bodies.inertias.mean() / seconds**2
