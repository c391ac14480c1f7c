"""A measured rig against its design, and what to do about the difference."""

from dataclasses import replace
from typing import Any

import numpy as np

from qosc_mech.errors import QoscError
from qosc_mech.matrices import Array, dense
from qosc_mech.measurement.rig import RigFit
from qosc_mech.mechanics import apparatus_file
from qosc_mech.mechanics.bench.bodies import bodies_of
from qosc_mech.mechanics.bench.dimensions import BenchDimensions
from qosc_mech.mechanics.parts import Part, group_by_kind
from qosc_mech.simulation.bench import bench_of
from qosc_mech.simulation.machine import Machine

_LEAST_SLIDE = 3e-4
_LEAST_CHANGE = 1e-3  # m, and of the strongest coupling


def _wanted(fitted: RigFit, machine: Machine) -> tuple[Array, float]:
    """The design's −K in its own units, and the file's time for one of them."""
    size = machine.apparatus.size
    measured = fitted.rig.stiffness
    if size != len(measured):
        raise QoscError(f"--scene: it has {size} oscillators, and {len(measured)} columns were fitted")
    is_a_bench = machine.hardware.kind == "bench"
    if (machine.programme.varies and not is_a_bench) or machine.apparatus.groups.keys() - {
        "anchor",
        "spring",
        "lever",
    }:
        raise QoscError(
            "--scene: it has a drive, friction or powered parts, and a fit finds only steady springs"
        )
    if is_a_bench:
        bench = bench_of(machine)
        return -dense(
            machine.apparatus.forces.stiffness
        ) if bench.passive_stiffness is None else -bench.passive_stiffness, bench.dimensions.seconds_per_unit
    wanted = -dense(machine.apparatus.forces.stiffness)
    return wanted, float(np.sqrt(wanted.trace() / measured.trace()))


def _parts(stiffness: Array) -> list[Part]:
    pairs = zip(*(ends.tolist() for ends in np.triu_indices(len(stiffness), 1)), strict=True)
    own = stiffness.diagonal() - np.abs(stiffness - np.diag(stiffness.diagonal())).sum(axis=1)
    joints = [Part("spring" if stiffness[on] < 0 else "lever", on, abs(float(stiffness[on]))) for on in pairs]
    return [*(Part("anchor", (index,), value) for index, value in enumerate(own.tolist())), *joints]


def measured_apparatus(fitted: RigFit, machine: Machine) -> dict[str, Any]:
    """As `--apparatus` reads it: the design's start, on the springs that were found, with no friction."""
    parts = group_by_kind(_parts(fitted.rig.stiffness * _wanted(fitted, machine)[1] ** 2))
    return apparatus_file.to_document(
        machine.apparatus.with_parts(parts), machine.setup.picture, machine.setup.mapping_options.form
    )


def adjustments(fitted: RigFit, machine: Machine) -> list[dict[str, Any]]:
    wanted, seconds = _wanted(fitted, machine)
    errors = fitted.error_of(lambda rig: rig.stiffness)
    if machine.hardware.kind == "bench":
        return _slides(bench_of(machine).dimensions, fitted.rig.stiffness, wanted / seconds**2, errors)
    found = []
    measured = fitted.rig.stiffness * seconds**2
    least = _LEAST_CHANGE * np.abs(np.triu(wanted, 1)).max()
    for have, want in zip(_parts(measured), _parts(wanted), strict=True):
        place = have.on[0], have.on[-1]
        value = have.value * (1 if have.kind == want.kind else -1)
        if abs(value - want.value) <= max(least, 2 * errors[place] * seconds**2):
            continue
        if not want.value or value * want.value <= 0:
            words = (
                f"take away the {have}"
                if not want.value
                else f"make it a {want} of {want.value:.3g}, in the scene's units"
            )
        else:
            way = "stiffer" if abs(want.value) > abs(value) else "softer"
            words = f"make the {want} {abs(want.value / value - 1):.1%} {way}"
        found.append(
            {"part": want.kind, "on": list(want.on), "measured": value, "wanted": want.value, "words": words}
        )
    return found


def _slides(design: BenchDimensions, measured: Array, wanted: Array, errors: Array) -> list[dict[str, Any]]:
    """First the rates and the bobs' depths that would give what was measured; then the way from there."""
    from scipy.optimize import least_squares

    links = list(design.springs_by_pair.items())
    count = len(design.rods)
    rows, columns = np.array([*((k, k) for k in range(count)), *(on for on, _ in links)]).T

    def changed(rig: BenchDimensions, numbers: Array, slides: bool) -> BenchDimensions:
        rods = (
            rod._replace(bob_depth=rod.bob_depth + by)
            for rod, by in zip(rig.rods, numbers[:count].tolist(), strict=True)
        )
        springs = list(rig.springs)
        for (_, own), by in zip(links, numbers[count:].tolist(), strict=True):
            for number in own:
                first, second = springs[number].depths
                stock = springs[number].stock
                moved = first + np.sign(first) * by, second + np.sign(second) * by
                springs[number] = (
                    springs[number]._replace(depths=moved)
                    if slides
                    else springs[number]._replace(stock=stock._replace(rate=stock.rate * (1 + 10 * by)))
                )
        return replace(rig, rods=tuple(rods), springs=tuple(springs))

    def solved(rig: BenchDimensions, target: Array, slides: bool) -> Array:
        def misfits(numbers: Array) -> Array:
            found = -bodies_of(changed(rig, numbers, slides)).stiffness
            return (np.sign(found) * np.sqrt(np.abs(found * found.T)) - target)[rows, columns] / np.abs(
                wanted[rows, columns]
            ).clip(1e-9)

        best = least_squares(misfits, np.zeros(len(rows)), x_scale=0.01, jac="3-point", bounds=(-0.09, 0.09))
        if np.abs(best.fun).max() > 0.02:
            raise QoscError(
                "--scene: no sliding of bobs and clamps turns this rig into its design. Give the columns "
                "in the order of its rods, with right as positive and the time in seconds, and check each "
                "spring against the sheet"
            )
        return best.x

    # A coupling that is within its error of the design is taken to be right.
    seen = np.where(np.abs(measured - wanted) > errors, measured, wanted)
    slides = solved(changed(design, solved(design, seen, False), False), wanted, True)
    found = []
    for index, by in enumerate(slides.tolist()):
        size = f"{abs(round(2e3 * by)) / 2:g} mm"
        place = {"part": "bob", "on": [index]}
        words = f"{'lower' if by > 0 else 'raise'} bob {index} by {size}"
        if index >= count:
            on, own = links[index - count]
            place = {"part": "clamps", "on": list(on), "springs": own}
            names = " and ".join(f"S{k}" for k in own)
            words = f"slide the clamps of {names} {size} {'away from' if by > 0 else 'towards'} their pivots"
        found += [place | {"mm": round(1e3 * by, 1), "words": words}] * (abs(by) >= _LEAST_SLIDE)
    return found
