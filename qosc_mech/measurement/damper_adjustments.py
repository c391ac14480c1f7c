"""This module works out how to reset the dampers of a bench whose measured friction differs from its design.

A damper is a vane at the foot of a rod, between two magnets whose gap sets its strength. A damping matrix C
has the sign of θ'' + C·θ' + K·θ = 0, and is in 1/s. Its diagonal holds each rod's drag.
"""

from typing import Any

import numpy as np

from qosc_mech.errors import warn
from qosc_mech.matrices import Array
from qosc_mech.measurement.rig import RigFit
from qosc_mech.mechanics.bench.bodies import bodies_of
from qosc_mech.mechanics.bench.dampers import RING_DOWN_ANGLE, magnet_gap, pivot_damping
from qosc_mech.mechanics.bench.dimensions import BenchDimensions

_TOLERANCE = 0.03  # of a rod's drag, as on the build sheet
_NEGLIGIBLE_DRAG = 0.005  # as a fraction of the strongest drag, whose own tolerance is six times this


def damper_adjustments(design: BenchDimensions, rig_fit: RigFit, wanted: Array) -> list[dict[str, Any]]:
    """Return an entry for `fit --json` for each damper that must change to give the rig the `wanted` C.

    The pivots are taken to be as they were designed, so the whole difference is put down to the damper. A
    warning names the dampers that seem right, but that the records cannot judge to the sheet's tolerance.
    """
    errors = rig_fit.standard_error(lambda rig: rig.damping).diagonal()
    bodies = bodies_of(design)
    pivots = pivot_damping(bodies, design.quality_factor, design.dry_friction_angle)
    viscous, _ = bodies.friction_torques(design.quality_factor, design.dry_friction_angle)
    # This is how much more drag each pivot showed in the records than the design counts on.
    excesses = dry_friction_drags(design, rig_fit) + (viscous - pivots) / bodies.inertias
    adjustments = []
    unjudged = []
    for index, rod in enumerate(design.rods):
        drag = float(rig_fit.rig.damping[index, index] - excesses[index])
        wanted_drag = float(wanted[index, index])
        uncertainty = 2 * errors[index] + abs(excesses[index]) / 2
        tolerance = max(_TOLERANCE * wanted_drag, _NEGLIGIBLE_DRAG * wanted.max())
        if not rod.vane_width:
            continue
        # No passive rod has a negative drag, so such a value is not a measurement to act on.
        if drag <= 0 or abs(drag - wanted_drag) <= max(tolerance, uncertainty):
            if uncertainty > tolerance:
                unjudged.append(
                    f"damper {index} ({drag / wanted_drag:.0%} ± {uncertainty / wanted_drag:.0%} of its drag)"
                )
            continue
        gap_now, wanted_gap = (
            magnet_gap(rod._replace(damper=value * bodies.inertias[index] - pivots[index]))
            for value in (drag, wanted_drag)
        )
        opening = 1e3 * (wanted_gap - gap_now)
        if drag < wanted_drag:
            action = f"strengthen damper {index}: close its magnets' gap"
        else:
            action = f"weaken damper {index}: open its magnets' gap"
        words = f"{action} by about {abs(opening):.1f} mm, as "
        words += f"the rod's drag is {drag / wanted_drag:.0%} of the design's"
        adjustments.append(
            {
                "part": "damper",
                "on": [index],
                "measured": drag,
                "wanted": wanted_drag,
                "mm": round(opening, 1),
                "words": words,
            }
        )
    if unjudged:
        warn(
            f"this motion cannot judge {', '.join(unjudged)} to the sheet's {_TOLERANCE:.0%}; time each such "
            f"rod's own ring-down from {RING_DOWN_ANGLE} rad, as the sheet describes"
        )
    return adjustments


def dry_friction_drags(design: BenchDimensions, rig_fit: RigFit) -> Array:
    """Estimate the drag, in 1/s, that each pivot's dry friction passed for in the records.

    A dry torque τ takes the power τ·|θ'|, and so passes for more drag the smaller the swing is. Least squares
    weighs the decay at the time t of a record of length T about as t·(T − t). A record has no scale of angle,
    so its widest swing is taken to be that of the build sheet.
    """
    rig = rig_fit.rig
    speed_sums = np.zeros(rig.size)
    squared_speed_sums = np.zeros(rig.size)
    for index, samples in enumerate(rig_fit.samples):
        times = samples.times
        widest = np.abs(rig.positions(index, times)).max()
        speeds = np.abs(rig.positions(index, times, derivative=1)) * RING_DOWN_ANGLE / widest
        weights = times * (times[-1] - times)
        speed_sums += weights @ speeds
        squared_speed_sums += weights @ speeds**2

    bodies = bodies_of(design)
    _, dry = bodies.friction_torques(design.quality_factor, design.dry_friction_angle)
    return dry * speed_sums / squared_speed_sums / bodies.inertias
