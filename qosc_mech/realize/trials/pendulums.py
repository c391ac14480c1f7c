"""This module runs trials of ideal pendulums. Each simulates one imperfect build and measures its error."""

from functools import cached_property

import numpy as np

from qosc_mech.errors import redirect_warnings
from qosc_mech.mechanics.apparatus import Motion
from qosc_mech.realize.trials.runner import ExactReference, TrialErrors, TrialRunner
from qosc_mech.simulation.hardware import pendulum_scales
from qosc_mech.simulation.machine import Machine

NARROWEST_SWING = 0.02  # radians. A narrower swing cannot be seen, and sin θ is as good as θ in it


class PendulumTrialRunner(TrialRunner):
    """This runner simulates linear builds, and adds the nonlinearity of perfect pendulums to each.

    Simulating every build as pendulums would be slow, so all are assumed to stray from their linear motion
    as the perfect ones do. That counts towards the state error, but not towards the population error.
    """

    def __init__(self, machine: Machine, reference: ExactReference | None = None) -> None:
        super().__init__(machine, reference)
        self._pendulum_machine = machine  # `self.machine` is its linear counterpart

    @cached_property
    def _nonlinear_correction(self) -> Motion | None:
        """Return the motion of perfect pendulums less the linear motion, or None for a very narrow swing."""
        if pendulum_scales(self._pendulum_machine).swing < NARROWEST_SWING:
            return None
        with np.errstate(over="ignore", invalid="ignore"), redirect_warnings():
            nonlinear = self._run_until_overflow(self._pendulum_machine)
            linear = self._run_until_overflow(self.machine)
            return Motion(nonlinear.x - linear.x, nonlinear.v - linear.v)

    def prepare(self) -> None:
        """Cache the exact states and the nonlinear correction, so that no worker computes them again."""
        super().prepare()
        _ = self._nonlinear_correction

    def _errors_of_builds(self, motion: Motion) -> TrialErrors:
        """Return the errors of the builds' stacked linear motion, with the state errors corrected."""
        linear_errors = self.errors_of_motion(motion)
        correction = self._nonlinear_correction
        if correction is None:
            return linear_errors

        sample_of_row = np.arange(len(motion.x)) % len(self.times)
        corrected = Motion(motion.x + correction.x[sample_of_row], motion.v + correction.v[sample_of_row])
        return linear_errors._replace(state_errors=self.errors_of_motion(corrected).state_errors)
