"""A rough first run, from which a view takes its scales before it draws anything."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from qosc_mech import limits
from qosc_mech.errors import RunawayError
from qosc_mech.matrices import Array, max_abs
from qosc_mech.quantum import states
from qosc_mech.simulation.machine import Machine
from qosc_mech.simulation.setup import Setup

_SAMPLES = 61
_PERIODS_A_SECOND = 0.45
_SHORTEST_SHOWING = 10.0
_LONGEST_SHOWING = 45.0  # seconds
_MOST_PERIODS_IN_A_PAGE = 60
_MOST_CARRIER_PERIODS = 150  # only the slow change of the swings need be followed
MAX_OSCILLATORS_IN_LANES = 64


@dataclass(frozen=True, eq=False)
class Preview:
    times: Array
    x: Array
    v: Array
    states: Array
    page_duration: float  # how much time one sweep of the traces covers
    seconds_per_page: float  # how long that should take to watch

    @cached_property
    def populations(self) -> Array:
        return states.populations(self.states)

    @property
    def amplitude(self) -> float:
        return max_abs(self.x) or 1.0

    @property
    def frequency(self) -> float:
        """At its liveliest."""
        return max_abs(self.v) / self.amplitude


def _frequency(x: Array, v: Array) -> float:
    return math.sqrt(np.vdot(v, v) / np.vdot(x, x)) if x.any() else 0.0


def run_preview(setup: Setup) -> Preview:
    advice = f"in the {setup.picture} picture this scene can be run, but is too large to draw"
    limits.STORED_NUMBERS.check(800 * setup.state_size, advice)
    # The ideal motion sets the scales, so that a runaway or a toppling rod is seen to leave them.
    machine = Machine(setup.stabilised())
    duration = setup.duration or 1.0
    mapping = machine.setup.mapping
    while True:
        times = np.linspace(0, duration, _SAMPLES)
        try:
            motion = machine.run(times)[0]
            break
        except RunawayError as error:
            if not error.time:
                raise
            duration = error.time / 50
    periods = _frequency(motion.x, motion.v) * duration / math.tau
    seconds = min(max(periods / _PERIODS_A_SECOND, _SHORTEST_SHOWING), _LONGEST_SHOWING)
    page = duration
    most = _MOST_CARRIER_PERIODS if mapping.carrier else _MOST_PERIODS_IN_A_PAGE
    if mapping.size > MAX_OSCILLATORS_IN_LANES:  # a wave is watched, not its single masses
        seconds = min(seconds, 1.5 * _SHORTEST_SHOWING)
    elif periods > most:
        page *= most / periods
    return Preview(times, motion.x, motion.v, mapping.read_states(motion, times), page, seconds)
