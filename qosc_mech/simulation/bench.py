"""From an apparatus and its programme to the bench that plays them."""

import math
from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np

from qosc_mech.errors import QoscError, warn
from qosc_mech.matrices import Array, max_abs
from qosc_mech.mechanics.bench import layout
from qosc_mech.mechanics.bench.dimensions import DEFAULT_STOCK, StockSpring
from qosc_mech.mechanics.bench.spring_choice import BenchLayoutError, LayoutRequest
from qosc_mech.mechanics.forces import assemble_forces
from qosc_mech.mechanics.parts import LAWS, stack_shape
from qosc_mech.simulation.engine_inputs import EngineInputs

if TYPE_CHECKING:
    from qosc_mech.mechanics.bench.engine import BenchEngine
    from qosc_mech.simulation.machine import Machine

RELEASE_ANGLE = 0.08  # radians: what a room can see
_SERVO_ALONE = 0.01  # of the stiffest: a coupling that is weaker on average gets no spring
_MISMATCH = 0.02  # of the stiffest


def _stiffnesses(job: EngineInputs) -> Array:
    """K at the moments that span its range."""
    parts = job.programme.extreme_parts
    size = job.apparatus.size
    if not 0 < size <= layout.MAX_RODS:
        raise BenchLayoutError(f"it takes {size:,} pendulums, and a table holds {layout.MAX_RODS}")
    if any(LAWS[kind].senses != "position" for kind in parts):
        raise BenchLayoutError("its complex energies need friction or gain, and a bench has only springs")
    return assemble_forces(parts, job.apparatus.masses, stack_shape(parts)).stiffness.reshape(-1, size, size)


def passive_stiffness(job: EngineInputs) -> Array:
    """The K that rods and springs supply. Under a drive that is mid-range, and servos add the rest."""
    moments = _stiffnesses(job)
    share = (moments.min(axis=0) + moments.max(axis=0)) / 2
    return share * (np.abs(share) > _SERVO_ALONE * max_abs(share) * job.programme.varies)


def bench_swing(job: EngineInputs) -> float:
    return (
        job.hardware.swing or math.ceil(1e3 * RELEASE_ANGLE / min(max_abs(job.apparatus.x0), 1) - 1e-6) / 1e3
    )


def bench_specification(
    job: EngineInputs, stock: Sequence[StockSpring] = DEFAULT_STOCK, counts: Sequence[int] | None = None
) -> LayoutRequest:
    squares = np.abs(np.linalg.eigvalsh(_stiffnesses(job)))
    # A slow mode swings wider for the same amplitude.
    widening = (np.median(squares) / max(squares.min(), 1e-3 * squares.max())) ** 0.25
    reach = 1.04 * bench_swing(job) * max(float(np.linalg.norm(job.apparatus.x0)), 1) * widening
    return LayoutRequest(passive_stiffness(job), reach, stock, counts)


def make_bench_engine(job: EngineInputs) -> "BenchEngine":
    from qosc_mech.mechanics.bench.engine import BenchEngine

    dimensions = job.hardware.dimensions
    size = job.apparatus.size
    try:
        share = passive_stiffness(job)
        dimensions = dimensions or layout.lay_out_bench(bench_specification(job))
    except BenchLayoutError as fault:
        raise BenchLayoutError(
            f"apparatus.kind: no bench fits, since {fault}; `design --aim bench` tries other carriers "
            "and mirrors"
        ) from None
    if len(dimensions.rods) != size:
        raise QoscError(
            f"apparatus.rods: found {len(dimensions.rods)}, but this model takes {size}; "
            "`design --aim bench` lays it out again"
        )
    swing = bench_swing(job)
    if swing * max_abs(job.apparatus.x0) >= math.pi / 2 or swing < 1e-8:
        raise QoscError(f"apparatus.swing: found {swing:g}; a bench is let go at about {RELEASE_ANGLE:g} rad")
    bench = BenchEngine(
        dimensions, swing, job.duration, share if job.programme.varies else None, job.hardware.step
    )
    if max_abs(bench.bodies.stiffness * dimensions.seconds_per_unit**2 - share) > _MISMATCH * max_abs(share):
        warn(
            "this bench is built for other stiffnesses than the scene's; `design --aim bench` lays "
            "it out again"
        )
    return bench


def bench_of(machine: "Machine") -> "BenchEngine":
    from qosc_mech.mechanics.bench.engine import BenchEngine

    if not isinstance(machine.engine, BenchEngine):
        raise QoscError("this scene is no bench; `design --aim bench` makes one that plays it")
    return machine.engine
