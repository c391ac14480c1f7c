"""Trials of ideal pendulums: linear ones, with what a wide swing adds."""

from functools import cached_property

import numpy as np

from qosc_mech.errors import redirect_warnings
from qosc_mech.matrices import Array
from qosc_mech.mechanics.apparatus import Motion
from qosc_mech.realize.trials.runner import TrialErrors, TrialRunner
from qosc_mech.simulation.hardware import pendulum_scales
from qosc_mech.simulation.machine import Machine

NARROWEST_SWING = 0.02  # radians. Below it nothing is seen, and sin θ is θ


class PendulumTrialRunner(TrialRunner):
    """Each build strays from the linear motion as perfect pendulums do. Only the state error counts that."""

    def __init__(self, machine: Machine, exact: Array | None = None) -> None:
        super().__init__(machine, exact)
        self._pendulums = machine

    @cached_property
    def _straying(self) -> Motion | None:
        if pendulum_scales(self._pendulums).swing < NARROWEST_SWING:
            return None
        with np.errstate(over="ignore", invalid="ignore"), redirect_warnings():
            swung, linear = map(self._as_far_as_it_goes, (self._pendulums, self.machine))
            return Motion(swung.x - linear.x, swung.v - linear.v)

    def prepare(self) -> None:
        _ = self.exact_states, self._straying

    def _of_trials(self, motion: Motion) -> TrialErrors:
        errors = self.errors_of_motion(motion)
        straying = self._straying
        if straying is None:
            return errors
        rows = np.arange(len(motion.x)) % len(self.times)
        swung = Motion(motion.x + straying.x[rows], motion.v + straying.v[rows])
        return errors._replace(state_errors=self.errors_of_motion(swung).state_errors)
