"""What each part must do over time, as rows close enough to be joined by a curve."""

import csv
from collections.abc import Callable
from itertools import pairwise
from pathlib import Path
from typing import NamedTuple

import numpy as np

from qosc_mech import files, limits, progress
from qosc_mech.errors import QoscError, warn
from qosc_mech.matrices import Array, largest
from qosc_mech.mechanics.alteration import on_the_places_of
from qosc_mech.mechanics.forces import assemble, stamps_by_part
from qosc_mech.mechanics.parts import Parts, all_values, each_part, with_values
from qosc_mech.simulation.machine import Machine

SUFFIXES = (".csv",)
_FEWEST_ROWS, _MOST_HALVINGS = 9, 40
_BATCH_ENTRIES = 2**20

Join = Callable[[Array, Array, Array], list[Array]]  # times, values and other times, to guesses at those


class Timetable(NamedTuple):
    times: Array  # a jump is two rows with one time
    parts: Parts  # a stack, with a row for each


def by_splines(times: Array, values: Array, others: Array) -> list[Array]:
    """Whichever ends a reader's spline has."""
    from scipy.interpolate import CubicSpline

    return [CubicSpline(times, values, bc_type=ends)(others) for ends in ("not-a-knot", "natural")]


def by_lines(times: Array, values: Array, others: Array) -> list[Array]:
    return [(values[:-1] + values[1:]) / 2]


def timetable(machine: Machine, join: Join = by_splines, error: float = 3e-5) -> Timetable:
    """`error` is what joining the rows may cost the positions."""
    programme, length = machine.programme, machine.setup.blueprint.length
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
    return Timetable(times, with_values(programme.strongest, values))


class _Sampler:
    def __init__(self, machine: Machine) -> None:
        self._programme, self._masses = machine.programme, machine.apparatus.masses
        self._places, self._length = machine.programme.strongest, machine.setup.blueprint.length
        self._rows = 0
        # A wrong force moves a mass for the rest of the run, unless a carrier swings it back.
        self._reach = min(self._length, 2 / (machine.setup.mapping.carrier or 1e-300))
        self._rate = assemble(self._places, self._masses).top_rate
        self._laws = stamps_by_part(self._places, self._masses)

    def values(self, times: Array) -> Array:
        count = len(all_values(self._places))
        batches = np.array_split(times, 1 + len(times) * count // _BATCH_ENTRIES)
        rows = (on_the_places_of(self._places, self._programme.parts_at(own), own.shape) for own in batches)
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
        before, after = self.values(np.nextafter(edges, 0)), self.values(edges)
        # Against the change over one more digit of time, which a steep flank has too.
        slopes = self._push(before - self.values(np.nextafter(np.nextafter(edges, 0), 0)))
        leaps = self._push(after - before) > 1e-7 * largest(self._push(after)) + 100 * slopes
        return edges[leaps | np.isin(edges, self._programme.kick_times)]

    def refined(self, times: Array, join: Join, allowed: float) -> tuple[Array, Array]:
        """Halve the gaps in which the joined rows stray. `allowed` is per unit of time."""
        values = self.values(np.append(times[:-1], np.nextafter(times[-1], 0)))
        for _ in range(_MOST_HALVINGS if len(times) > 2 else 0):
            limits.STORED.check(8 * (self._rows + len(times)) * values.shape[1], "shorten the run")
            middles, gaps = (times[:-1] + times[1:]) / 2, np.diff(times)
            true = self.values(middles)
            strays = np.max([self._push(guess - true) for guess in join(times, values, middles)], axis=0)
            # Each gap gets its share by length, and a little more so that a short one has an end.
            rough = strays * gaps * self._reach > allowed * (gaps + 1e-4 * self._length)
            rough &= (times[:-1] < middles) & (middles < times[1:])
            if not rough.any():
                break
            places = np.flatnonzero(rough) + 1
            times, values = (
                np.insert(times, places, middles[rough]),
                np.insert(values, places, true[rough], axis=0),
            )
        self._rows += len(times)
        return times, values


def warn_of_kicks(machine: Machine) -> None:
    if len(times := machine.programme.kick_times):
        remedy = '; mapping.picture = "carrier" needs no kick' * machine.setup.can_be_carried
        warn(
            f"an amplitude jumps {len(times):,} times, first at {machine.setup.moment(times[0])}; there the "
            f"masses must be kicked too, which a list of parts does not show{remedy}"
        )


def save_programme(machine: Machine, path: Path) -> int:
    """Gives the number of rows."""
    files.output_format(path, SUFFIXES)
    times, parts = timetable(machine)
    warn_of_kicks(machine)
    names = [" ".join([part.kind, *map(str, part.on)]) for part in each_part(machine.programme.strongest)]
    with files.replacing(path) as scratch, scratch.open("w", newline="", encoding="utf-8") as file:
        writer = csv.writer(file, lineterminator="\n")
        writer.writerow(["t", *names])
        writer.writerows(
            row.tolist()
            for row in np.column_stack(
                [times + machine.setup.origin, all_values(parts).reshape(len(times), -1)]
            )
        )
    return len(times)
