"""From an apparatus and its programme to the bench that plays them."""

import math
from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np

from qosc_mech.errors import QoscError, warn
from qosc_mech.matrices import Array, largest
from qosc_mech.mechanics.bench import laying
from qosc_mech.mechanics.bench.choosing import Order, UnfitError
from qosc_mech.mechanics.bench.dimensions import STOCK, Stock
from qosc_mech.mechanics.forces import assemble
from qosc_mech.mechanics.parts import LAWS, stack_of
from qosc_mech.simulation.commission import Commission

if TYPE_CHECKING:
    from qosc_mech.mechanics.bench.rig import Bench
    from qosc_mech.simulation.machine import Machine

RELEASE = 0.08  # radians: what a room can see
_SERVO_ALONE = 0.01  # of the stiffest: a coupling that is weaker on average gets no spring
_MISMATCH = 0.02  # of the stiffest


def _stiffnesses(job: Commission) -> Array:
    """K at the moments that span its range."""
    parts, size = job.programme.extremes, job.apparatus.size
    if not 0 < size <= laying.MOST_RODS:
        raise UnfitError(f"it takes {size:,} pendulums, and a table holds {laying.MOST_RODS}")
    if any(LAWS[kind].senses != "position" for kind in parts):
        raise UnfitError("its complex energies need friction or gain, and a bench has only springs")
    return assemble(parts, job.apparatus.masses, stack_of(parts)).stiffness.reshape(-1, size, size)


def share_of(job: Commission) -> Array:
    """The K that rods and springs supply. Under a drive that is mid-range, and servos add the rest."""
    moments = _stiffnesses(job)
    share = (moments.min(axis=0) + moments.max(axis=0)) / 2
    return share * (np.abs(share) > _SERVO_ALONE * largest(share) * job.programme.varies)


def swing_of(job: Commission) -> float:
    return job.hardware.swing or math.ceil(1e3 * RELEASE / min(largest(job.apparatus.x0), 1) - 1e-6) / 1e3


def order_of(job: Commission, stock: Sequence[Stock] = STOCK, counts: Sequence[int] | None = None) -> Order:
    squares = np.abs(np.linalg.eigvalsh(_stiffnesses(job)))
    # A slow mode swings wider for the same amplitude.
    widening = (np.median(squares) / max(squares.min(), 1e-3 * squares.max())) ** 0.25
    reach = 1.04 * swing_of(job) * max(float(np.linalg.norm(job.apparatus.x0)), 1) * widening
    return Order(share_of(job), reach, stock, counts)


def bench_for(job: Commission) -> "Bench":
    from qosc_mech.mechanics.bench.rig import Bench

    dimensions, size = job.hardware.dimensions, job.apparatus.size
    try:
        share, dimensions = share_of(job), dimensions or laying.lay_out(order_of(job))
    except UnfitError as fault:
        raise UnfitError(
            f"apparatus.kind: no bench fits, since {fault}; `design --aim bench` tries other carriers "
            "and mirrors"
        ) from None
    if len(dimensions.rods) != size:
        raise QoscError(
            f"apparatus.rods: found {len(dimensions.rods)}, but this model takes {size}; "
            "`design --aim bench` lays it out again"
        )
    swing = swing_of(job)
    if swing * largest(job.apparatus.x0) >= math.pi / 2 or swing < 1e-8:
        raise QoscError(f"apparatus.swing: found {swing:g}; a bench is let go at about {RELEASE:g} rad")
    bench = Bench(dimensions, swing, job.duration, share if job.programme.varies else None, job.hardware.step)
    if largest(bench.bodies.stiffness * dimensions.seconds**2 - share) > _MISMATCH * largest(share):
        warn(
            "this bench is built for other stiffnesses than the scene's; `design --aim bench` lays "
            "it out again"
        )
    return bench


def bench_of(machine: "Machine") -> "Bench":
    from qosc_mech.mechanics.bench.rig import Bench

    if not isinstance(machine.engine, Bench):
        raise QoscError("this scene is no bench; `design --aim bench` makes one that plays it")
    return machine.engine
