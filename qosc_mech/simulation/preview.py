"""This module makes a coarse first run, from which a view takes its scales before it draws anything.

The plotted traces sweep across the screen and then start again. One such sweep is called a page.
"""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from qosc_mech import limits
from qosc_mech.errors import RunawayError
from qosc_mech.matrices import Array, max_abs
from qosc_mech.mechanics.apparatus import Motion
from qosc_mech.quantum import states
from qosc_mech.simulation.machine import Machine
from qosc_mech.simulation.sampling import survey_times
from qosc_mech.simulation.setup import Setup

_SAMPLES = 61
_STORED_NUMBERS_PER_ENTRY = 800  # the memory allowed to a view, for each entry of the quantum state
# These set a pace that is comfortable to watch.
_PERIODS_PER_SECOND = 0.45
_MIN_SECONDS_PER_PAGE = 10.0
_MAX_SECONDS_PER_PAGE = 45.0
_MAX_PERIODS_PER_PAGE = 60
_MAX_CARRIER_PERIODS_PER_PAGE = 150  # on a carrier only the slow envelope of the swings need be followed
MAX_OSCILLATORS_IN_LANES = 64  # up to this many are drawn one by one, each in a lane of its own


@dataclass(frozen=True, eq=False)
class Preview:
    """A preview holds a few samples of the ideal motion, and the pace at which to play it."""

    times: Array
    x: Array  # positions, samples × oscillators
    v: Array  # velocities, likewise
    # These two set the scales. For a small apparatus they cover many more times, which are irregular, since
    # even samples can miss every pulse and every crest.
    states: Array  # the ket or density matrix read at each of those times
    amplitude: float  # the largest displacement of any mass, or 1 if none is ever displaced
    page_duration: float  # the simulated time that one page covers
    seconds_per_page: float  # how long a page should take to watch

    @cached_property
    def populations(self) -> Array:
        """Return the population of each level, as states × levels."""
        return states.populations(self.states)

    @property
    def frequency(self) -> float:
        """Return an angular frequency of the motion, estimated as the largest speed over the amplitude."""
        return max_abs(self.v) / self.amplitude


def _rms_frequency(x: Array, v: Array) -> float:
    """Return the typical angular frequency of a motion: its RMS velocity over its RMS position."""
    return math.sqrt(np.vdot(v, v) / np.vdot(x, x)) if x.any() else 0.0


def _run_short_of_overflow(machine: Machine, duration: float) -> tuple[Array, Array, Motion]:
    """Return the even times, all the times and the motion of a run, cut well short if it would overflow."""
    while True:
        even_times = np.linspace(0, duration, _SAMPLES)
        times = even_times
        if machine.apparatus.size <= MAX_OSCILLATORS_IN_LANES:
            times = np.union1d(even_times, survey_times(machine, duration))
        try:
            motion, _ = machine.run(times)
        except RunawayError as error:
            if not error.time:
                raise
            duration = error.time / 50  # the 50th root of a growth of 1e150 is a thousand
        else:
            return even_times, times, motion


def run_preview(setup: Setup) -> Preview:
    """Run the setup coarsely, and choose how much time a page covers and how fast it plays."""
    advice = f"in the {setup.picture} picture this scene can be run, but is too large to draw"
    limits.STORED_NUMBERS.check(_STORED_NUMBERS_PER_ENTRY * setup.state_size, advice)

    # The ideal motion sets the scales, so that a runaway or a toppling rod is seen to leave them.
    machine = Machine(setup.stabilised())
    mapping = machine.setup.mapping
    even_times, times, motion = _run_short_of_overflow(machine, setup.duration or 1.0)
    duration = float(times[-1])
    even_rows = np.searchsorted(times, even_times)
    x = motion.x[even_rows]
    v = motion.v[even_rows]

    periods = _rms_frequency(x, v) * duration / math.tau
    seconds_per_page = min(max(periods / _PERIODS_PER_SECOND, _MIN_SECONDS_PER_PAGE), _MAX_SECONDS_PER_PAGE)
    page_duration = duration
    max_periods = _MAX_CARRIER_PERIODS_PER_PAGE if mapping.carrier else _MAX_PERIODS_PER_PAGE
    if mapping.size > MAX_OSCILLATORS_IN_LANES:  # a wave is watched, not its single masses
        seconds_per_page = min(seconds_per_page, 1.5 * _MIN_SECONDS_PER_PAGE)
    elif periods > max_periods:
        page_duration *= max_periods / periods

    read_states = mapping.read_states(motion, times)
    amplitude = max_abs(motion.x) or 1.0
    return Preview(even_times, x, v, read_states, amplitude, page_duration, seconds_per_page)
