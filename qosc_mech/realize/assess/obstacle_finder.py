"""What stands between an apparatus and a working build. The answer is yes only if nothing does."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from qosc_mech.matrices import Array
from qosc_mech.mechanics.alteration import scaling_alteration
from qosc_mech.mechanics.parts import count_powered_parts
from qosc_mech.realize.circuit.component_limits import CircuitScale, circuit_obstacles
from qosc_mech.realize.trials.hardware import BUILDS
from qosc_mech.realize.trials.parallel import fraction_that_falls, run_random_trials
from qosc_mech.realize.trials.runner import ErrorModel, TrialRunner
from qosc_mech.realize.verdict.obstacle import Obstacle
from qosc_mech.realize.verdict.stability import Verdict, count_with_noun, describe_powered_parts, find_verdict
from qosc_mech.simulation.as_built import altered_machine
from qosc_mech.simulation.machine import Machine

# What is left once a rig is tuned: couplings and the release good to 1%, and frequencies to a tenth of that.
TUNED_ERROR_MODEL = ErrorModel(0.01, is_tuned=True)
_TRIMMED = ErrorModel(0.01)
REAL_Q = 500.0
MOST_FALLS = 0.05
_CARRIER = 'mapping.picture = "carrier"'


@dataclass(frozen=True, eq=False)
class ObstacleFinder:
    machine: Machine
    trial_runner: TrialRunner
    trials: int
    target: float = 0.05
    error_model: ErrorModel = _TRIMMED  # of the builds that may fall
    seed: int = 0
    falling_trials: int | None = None  # if not as many as the others
    as_a_circuit: bool = False

    @cached_property
    def verdict(self) -> Verdict:
        return find_verdict(self.machine)

    @cached_property
    def fall_fraction(self) -> float:
        return fraction_that_falls(
            self.trial_runner, self.error_model, self.falling_trials or self.trials, self.seed
        )

    @cached_property
    def tuned_errors(self) -> Array:
        """Of the state, builds × times."""
        return run_random_trials(
            self.trial_runner, TUNED_ERROR_MODEL, self.trials, self.seed, "Trying tuned parts"
        ).state_errors

    @property
    def tuned_error_p95(self) -> float:
        return float(np.percentile(self.tuned_errors.max(axis=1), 95))

    @cached_property
    def obstacles_without_trials(self) -> list[Obstacle]:
        """Those that take no trials to see."""
        own = BUILDS[self.machine.hardware.kind].obstacles(self.machine, self.trial_runner, self.target)
        return [*self._of_the_parts(), *self._of_the_start(), *own]

    @cached_property
    def obstacles(self) -> list[Obstacle]:
        if self.as_a_circuit:  # which a switch can start with any currents
            found = [*self._of_the_parts(), *self._of_the_trials()]
            kept = [obstacle for obstacle in found if obstacle.kind not in {"power", "friction"}]
            return [*kept, *circuit_obstacles(self.trial_runner, CircuitScale(), self.target)]
        # What is wrong with the hardware as it stands explains the trials too.
        is_explained = any(
            obstacle.kind in {"precision", "friction"} for obstacle in self.obstacles_without_trials
        )
        return [*self.obstacles_without_trials, *(() if is_explained else self._of_the_trials())]

    def _of_the_parts(self) -> Iterator[Obstacle]:
        setup = self.machine.setup
        programme = self.machine.programme
        if self.verdict.name == "unstable":
            remedy = "Raise mapping.carrier" if setup.picture == "carrier" else "Stiffen its softest anchor"
            remedy = 'mapping.form = "reciprocal" is stable' if setup.mapping.errors_grow else remedy
            yield Obstacle(
                "unstable",
                f"A mode grows at the rate {self.verdict.growth_rate:.3g}, faster than the model's. "
                f"{remedy}.",
            )
        if powered := count_powered_parts(programme.extreme_parts):
            if self.machine.setup.can_switch_to_carrier and setup.model.hermitian:
                remedy = f"{_CARRIER} needs none"
            elif setup.mapping_options.form != "reciprocal" and setup.model.hermitian and setup.model.is_open:
                remedy = 'mapping.form = "reciprocal" needs the fewest'
            else:
                remedy = "Only a model with no gain, and with stronger losses or slower drives, does without"
            yield Obstacle(
                "power", f"Sensors and motors must stand in for {describe_powered_parts(powered)}. {remedy}."
            )
        if len(kicks := programme.kick_times):
            remedy = (
                'mapping.drive = "smooth" kicks only where an amplitude jumps'
                if programme.is_stepped
                else "Round off the jumps"
            )
            remedy = f"{_CARRIER} needs none" if self.machine.setup.can_switch_to_carrier else remedy
            yield Obstacle(
                "kicks",
                "The drive must strike the masses "
                f"{count_with_noun(programme.switches or len(kicks), 'time')}. {remedy}.",
            )

    def _of_the_start(self) -> Iterator[Obstacle]:
        linear = self.trial_runner.machine
        if not linear.apparatus.v0.any():
            return
        let_go = altered_machine(
            linear, scaling_alteration({}, {}), linear.apparatus.x0, 0 * linear.apparatus.v0
        )
        if (cost := self.trial_runner.excess_state_error(let_go, linear)) > self.target:
            remedy = "Only a start at which nothing is changing yet can be let go"
            if self.machine.setup.can_switch_to_carrier:
                remedy = f"With {_CARRIER} it is let go"
            elif linear.setup.picture == "carrier":
                remedy = "Raise mapping.carrier, or begin the drive gently"
            yield Obstacle(
                "launch",
                f"The masses must be thrown: let go from rest, the state is off by {cost:.2g}. {remedy}.",
            )

    def _of_the_trials(self) -> Iterator[Obstacle]:
        workshop = self.trial_runner
        allowed = 2 * self.target
        if self.fall_fraction > MOST_FALLS and self.verdict.name != "unstable":
            remedy = (
                "A carrier stiffens every mode"
                if self.machine.setup.can_switch_to_carrier
                else "`design` looks for one that stands"
            )
            remedy = "Raise mapping.carrier" if self.machine.setup.picture == "carrier" else remedy
            spread = f"±{100 * self.error_model.spread:.2g}%"
            yield Obstacle(
                "falls",
                f"{self.fall_fraction:.0%} of builds from {spread} parts have a mode that runs away. {remedy}.",
            )
        typical = np.percentile(np.maximum.accumulate(self.tuned_errors, axis=1), 95, axis=0)
        damped, undamped = (
            workshop.run_trials(workshop.no_flaws(1)._replace(inverse_q=np.array([friction]))).state_errors[0]
            for friction in (1 / REAL_Q, 1e-12)
        )
        why = self._approximation if undamped.max() > self.target else None
        if typical[-1] > allowed or why:
            fault = (
                "Even with each frequency tuned to ±0.1% and each coupling to ±1%, the state error reaches "
                f"{typical[-1]:.2g}"
            )
            remedy = "let `design` find a less touchy apparatus"
            if why:
                fault += f", and with perfect parts {undamped.max():.2g}, since {why[0]}"
                remedy = why[1]
            shorter = self._shorter(*((undamped, self.target) if why else (typical, allowed)))
            yield Obstacle("precision", f"{fault}. {shorter}, or {remedy}.")
        if damped.max() > allowed and damped.max() > undamped.max() + self.target / 5:
            yield Obstacle(
                "friction",
                f"At a real Q of {REAL_Q:g}, friction alone puts the state off by {damped.max():.2g}. "
                f"{self._shorter(damped, allowed)}, or use better bearings.",
            )

    @property
    def _approximation(self) -> tuple[str, str] | None:
        """Why even perfect parts are off, and the remedy."""
        setup = self.machine.setup
        if setup.mapping.approximation:
            return setup.mapping.approximation, "raise mapping.carrier"
        return ("couplings are left out", "lower mapping.drop") if setup.mapping_options.drop else None

    def _shorter(self, errors: Array, allowed: float) -> str:
        last = self.trial_runner.times[max(int((errors > allowed).argmax()) - 1, 0)]
        return f"End the run by {self.machine.setup.format_time(last)}" if last else "Shorten the run greatly"
