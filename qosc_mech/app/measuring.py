"""This module makes the measurements that the Measure panel counts.

A single measurement also collapses the run on show: the whole swing is put on the level that was found.
"""

import numpy as np

from qosc_mech.app.session import Session
from qosc_mech.render.panel import ViewOptions
from qosc_mech.render.tally import Tally

_FILLING_SECONDS = 1.5  # in which the histogram takes in a batch of outcomes


class Measurer:
    """A Measurer measures the state on show, and keeps the tally in the view options."""

    def __init__(self, session: Session, view_options: ViewOptions) -> None:
        self._session = session
        self._view_options = view_options
        self._measured_state = session.state
        self._filling_rate = 0.0  # outcomes per second
        self.random = np.random.default_rng()

    def measure(self, count: int) -> None:
        """Pause, and measure so many fresh copies of the state on show. A single one collapses the run.

        Until a collapsed run is played on, the copies are of the state before its collapse.
        """
        session = self._session
        session.player.playing = False
        step = session.player.shown_step(session.timeline)
        tally = self._view_options.tally
        if tally is None or not (session.is_collapsed and step == 0):
            fresh = Tally.of_frame(session.timeline.frame(step))
            is_same_state = (
                tally is not None
                and tally.time == fresh.time
                and np.allclose(tally.probabilities, fresh.probabilities)
            )
            if tally is None or not is_same_state:
                tally = fresh
        tally.measure(count, self.random)
        self._filling_rate = (len(tally.outcomes) - tally.shown_count) / _FILLING_SECONDS
        self._view_options.tally = tally
        if count == 1:
            tally.shown_count = len(tally.outcomes)
            session.collapse(int(tally.outcomes[-1]), tally.time)

    def clear(self) -> None:
        self._view_options.tally = None

    def update(self, seconds: float) -> None:
        """Fill the histogram for `seconds` of real time, or drop it if the scene has changed."""
        if self._session.state is not self._measured_state:
            self._measured_state = self._session.state
            self.clear()
        tally = self._view_options.tally
        if tally is not None:
            tally.shown_count = min(tally.shown_count + seconds * self._filling_rate, len(tally.outcomes))
