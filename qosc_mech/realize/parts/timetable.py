"""What each part must do over time, as rows close enough to be joined by a curve."""

import csv
from collections.abc import Callable
from itertools import pairwise
from pathlib import Path
from typing import NamedTuple

import numpy as np

from qosc_mech import files, limits, progress
from qosc_mech.errors import QoscError, warn
from qosc_mech.matrices import Array, max_abs
from qosc_mech.mechanics.alteration import parts_at_places
from qosc_mech.mechanics.forces import assemble_forces, unit_force_matrices
from qosc_mech.mechanics.parts import Parts, all_values, each_part, with_values
from qosc_mech.simulation.machine import Machine

SUFFIXES = (".csv",)
_FEWEST_ROWS = 9
_MOST_HALVINGS = 40
_BATCH_ENTRIES = 2**20

Join = Callable[[Array, Array, Array], list[Array]]  # times, values and other times, to guesses at those


class Timetable(NamedTuple):
    times: Array  # a jump is two rows with one time
    parts: Parts  # a stack, with a row for each


def interpolate_by_splines(times: Array, values: Array, others: Array) -> list[Array]:
    """Whichever ends a reader's spline has."""
    from scipy.interpolate import CubicSpline

    return [CubicSpline(times, values, bc_type=ends)(others) for ends in ("not-a-knot", "natural")]


def interpolate_linearly(times: Array, values: Array, others: Array) -> list[Array]:
    return [(values[:-1] + values[1:]) / 2]


def tabulate_programme(
    machine: Machine, join: Join = interpolate_by_splines, error: float = 3e-5
) -> Timetable:
    """`error` is what joining the rows may cost the positions."""
    programme = machine.programme
    length = machine.setup.mapped_model.cycle_length
    if programme.is_stepped:
        raise QoscError(
            "this machine is kicked step by step, so its parts alone do not give its motion; "
            'set mapping.drive = "smooth"'
        )
    sampler = _Sampler(machine)
    breaks = np.concatenate([[0], sampler.jumps(programme.edges[1:-1]), [length]])
    seeds = np.union1d(programme.edges, breaks)
    stretches = []
    for start, stop in pairwise(breaks):
        progress.report("Listing the programme", start / length)
        own = seeds[slice(*np.searchsorted(seeds, [start, stop]))]
        times = np.union1d(own, np.linspace(start, stop, _FEWEST_ROWS if len(own) < _FEWEST_ROWS else 2))
        stretches.append(sampler.refined(times if programme.varies else times[[0, -1]], join, error / length))
    times, values = map(np.concatenate, zip(*stretches, strict=True))
    return Timetable(times, with_values(programme.strongest_parts, values))


class _Sampler:
    def __init__(self, machine: Machine) -> None:
        self._programme = machine.programme
        self._masses = machine.apparatus.masses
        self._places = machine.programme.strongest_parts
        self._length = machine.setup.mapped_model.cycle_length
        self._rows = 0
        # A wrong force moves a mass for the rest of the run, unless a carrier swings it back.
        self._reach = min(self._length, 2 / (machine.setup.mapping.carrier or 1e-300))
        self._rate = assemble_forces(self._places, self._masses).rate_bound
        self._laws = unit_force_matrices(self._places, self._masses)

    def values(self, times: Array) -> Array:
        count = len(all_values(self._places))
        batches = np.array_split(times, 1 + len(times) * count // _BATCH_ENTRIES)
        rows = (parts_at_places(self._places, self._programme.parts_at(own), own.shape) for own in batches)
        return np.vstack(
            [all_values(parts).reshape(len(own), count) for parts, own in zip(rows, batches, strict=True)]
        )

    def _push(self, errors: Array) -> Array:
        """The largest force on a mass from rows of errors in the parts. Those that cancel do not count."""
        return sum(
            (
                np.abs(errors @ law).max(axis=1, initial=0) * (self._rate if sense == "velocity" else 1)
                for sense, law in self._laws.items()
            ),
            np.zeros(len(errors)),
        )

    def jumps(self, edges: Array) -> Array:
        if not len(edges):
            return edges
        before = self.values(np.nextafter(edges, 0))
        after = self.values(edges)
        # Against the change over one more digit of time, which a steep flank has too.
        slopes = self._push(before - self.values(np.nextafter(np.nextafter(edges, 0), 0)))
        leaps = self._push(after - before) > 1e-7 * max_abs(self._push(after)) + 100 * slopes
        return edges[leaps | np.isin(edges, self._programme.kick_times)]

    def refined(self, times: Array, join: Join, allowed: float) -> tuple[Array, Array]:
        """Halve the gaps in which the joined rows stray. `allowed` is per unit of time."""
        values = self.values(np.append(times[:-1], np.nextafter(times[-1], 0)))
        for _ in range(_MOST_HALVINGS if len(times) > 2 else 0):
            limits.STORED_NUMBERS.check(8 * (self._rows + len(times)) * values.shape[1], "shorten the run")
            middles = (times[:-1] + times[1:]) / 2
            gaps = np.diff(times)
            true = self.values(middles)
            strays = np.max([self._push(guess - true) for guess in join(times, values, middles)], axis=0)
            # Each gap gets its share by length, and a little more so that a short one has an end.
            rough = strays * gaps * self._reach > allowed * (gaps + 1e-4 * self._length)
            rough &= (times[:-1] < middles) & (middles < times[1:])
            if not rough.any():
                break
            places = np.flatnonzero(rough) + 1
            times = np.insert(times, places, middles[rough])
            values = np.insert(values, places, true[rough], axis=0)
        self._rows += len(times)
        return times, values


def warn_of_kicks(machine: Machine) -> None:
    if len(times := machine.programme.kick_times):
        remedy = '; mapping.picture = "carrier" needs no kick' * machine.setup.can_switch_to_carrier
        warn(
            f"an amplitude jumps {len(times):,} times, first at {machine.setup.format_time(times[0])}; there the "
            f"masses must be kicked too, which a list of parts does not show{remedy}"
        )


def save_programme(machine: Machine, path: Path) -> int:
    """Gives the number of rows."""
    files.check_output_suffix(path, SUFFIXES)
    times, parts = tabulate_programme(machine)
    warn_of_kicks(machine)
    names = [
        " ".join([part.kind, *map(str, part.on)]) for part in each_part(machine.programme.strongest_parts)
    ]
    with files.atomic_write(path) as scratch, scratch.open("w", newline="", encoding="utf-8") as file:
        writer = csv.writer(file, lineterminator="\n")
        writer.writerow(["t", *names])
        writer.writerows(
            row.tolist()
            for row in np.column_stack(
                [times + machine.setup.origin, all_values(parts).reshape(len(times), -1)]
            )
        )
    return len(times)
