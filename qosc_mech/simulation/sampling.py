"""Choose the times at which to look for the extremes of a run, such as its largest error or widest swing.

They follow from the apparatus and the length of the run, and never from the scene's own samples. A run may
last for billions of periods, so not every swing can be resolved. The times are therefore irregular, which
keeps them out of step with every period, and they crowd where a brief peak could hide: after the
release, wherever a drive changes, and at the end.
"""

import math

import numpy as np

from qosc_mech.matrices import Array
from qosc_mech.simulation.machine import Machine

_SAMPLES_ACROSS_RUN = 160
_SAMPLES_AT_END = 24  # errors mostly grow, so the largest is a crest of one of the last swings
_END_FRACTION = 0.03  # of the run
_SAMPLES_ACROSS_DRIVE = 48

# After the release or a switch, the times form a geometric series.
_FIRST_PHASE = 0.1  # in radians of the fastest mode; until then an error is in proportion to the time
_MAX_OCTAVES = 48  # more than the longest run that is allowed
_SAMPLES_PER_OCTAVE_AFTER_RELEASE = 12
_SAMPLES_PER_OCTAVE_AFTER_SWITCH = 3
_MAX_SWITCHES_FOLLOWED = 3

# The samples of a very large state are thinned out.
_MAX_STATE_ENTRIES = 10_000_000  # in all the samples together
_MIN_SAMPLES = 50

_GOLDEN_FRACTION = (math.sqrt(5) - 1) / 2


def survey_times(machine: Machine, duration: float, density: int = 1) -> Array:
    """Return increasing times from 0 to `duration`: about 200 for a short run, and 1,300 at most.

    A `density` above 1 multiplies the number of those that are spread across the whole run.
    """
    programme = machine.programme
    count = density * _SAMPLES_ACROSS_RUN
    spacing = duration / count
    rate = machine.apparatus.with_parts(programme.strongest_parts).forces.rate_bound
    groups = [
        np.array([0.0, duration]),
        duration * _irregular_fractions(count),
        duration * (1 - _END_FRACTION * _irregular_fractions(_SAMPLES_AT_END)),
        _geometric_delays(rate, spacing, _SAMPLES_PER_OCTAVE_AFTER_RELEASE),
    ]

    edges = np.unique(np.minimum(programme.edges, duration))
    if len(edges) > 2:
        # Each step of the drive gets an equal share, so that a short pulse counts as much as a long wait.
        places = (len(edges) - 1) * _irregular_fractions(_SAMPLES_ACROSS_DRIVE)
        groups.append(np.interp(places, np.arange(len(edges)), edges))

        # The transient that follows a switch may be over long before the next sample.
        waits = np.diff(edges[1:])
        delays = _geometric_delays(rate, spacing, _SAMPLES_PER_OCTAVE_AFTER_SWITCH)
        for longest in np.argsort(-waits, kind="stable")[:_MAX_SWITCHES_FOLLOWED]:
            groups.append(edges[1 + longest] + delays[delays < waits[longest]])

    times = np.unique(np.concatenate(groups))
    times = times[times <= duration]
    affordable_count = max(_MAX_STATE_ENTRIES // machine.setup.state_size, _MIN_SAMPLES)
    if len(times) > affordable_count:
        return times[np.linspace(0, len(times) - 1, affordable_count).astype(int)]
    return times


def _irregular_fractions(count: int) -> Array:
    """Return one number within each of `count` equal parts of the interval from 0 to 1.

    The place within part k is the fractional part of k² times the golden ratio, a Weyl sequence. With k in
    place of k², the gaps would take only two values, and some periods would keep step with both.
    """
    parts = np.arange(count)
    return (parts + (parts + 1) ** 2 * _GOLDEN_FRACTION % 1) / count


def _geometric_delays(rate: float, max_spacing: float, per_octave: int) -> Array:
    """Return a geometric series of times, from well within the fastest period until they are so far apart.

    `rate` is the fastest angular frequency. The series for a longer run begins with that for a shorter one.
    """
    if not rate:
        return np.zeros(0)
    ratio = 2 ** (1 / per_octave)
    delays = _FIRST_PHASE / rate * ratio ** np.arange(_MAX_OCTAVES * per_octave)
    return delays[delays * (ratio - 1) < max_spacing]
