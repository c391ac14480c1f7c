"""Find what stands between an apparatus and a working build. It can be built only if nothing does.

Each obstacle comes with a remedy. Many recommend the carrier picture, in which all the oscillators swing near
one high frequency, so that they are stiff, need no kicks and can be let go from rest.

A trial simulates one build with random errors in its parts. A build is tuned if its frequencies have been
adjusted by hand, and it falls if it has a mode that grows faster than any of the quantum model's.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from qosc_mech.errors import count_with_noun
from qosc_mech.matrices import Array
from qosc_mech.mechanics.alteration import scaling_alteration
from qosc_mech.mechanics.parts import count_powered_parts
from qosc_mech.realize.circuit.component_limits import CircuitScale, circuit_obstacles
from qosc_mech.realize.trials.parallel import fraction_that_falls, run_random_trials
from qosc_mech.realize.trials.runner import ErrorModel, TrialRunner
from qosc_mech.realize.verdict.hardware_limits import HARDWARE_OBSTACLES
from qosc_mech.realize.verdict.obstacle import Obstacle
from qosc_mech.realize.verdict.stability import Verdict, describe_powered_parts, find_verdict
from qosc_mech.simulation.as_built import altered_machine
from qosc_mech.simulation.machine import Machine

# After tuning, the couplings and the release are good to 1%, and the frequencies to a tenth of that.
TUNED_ERROR_MODEL = ErrorModel(0.01, is_tuned=True)
_UNTUNED_ERROR_MODEL = ErrorModel(0.01)
REALISTIC_Q = 500.0  # the quality factor that a builder can expect of an oscillator
_NEGLIGIBLE_INVERSE_Q = 1e-12  # not 0, which would leave a bench with its own friction
MAX_FALL_FRACTION = 0.05
_CARRIER_SETTING = 'mapping.picture = "carrier"'


@dataclass(frozen=True, eq=False)
class ObstacleFinder:
    """A finder examines one machine. Each finding is computed on first use, since some take many trials."""

    machine: Machine
    trial_runner: TrialRunner
    trials: int  # how many tuned builds to try
    target: float = 0.05  # the largest state error that is acceptable
    error_model: ErrorModel = _UNTUNED_ERROR_MODEL  # of the builds that are checked for falling
    seed: int = 0
    falling_trials: int | None = None  # how many of those to check; None is as many as `trials`
    as_a_circuit: bool = False  # whether to judge an electrical circuit instead of the mechanical hardware

    @cached_property
    def verdict(self) -> Verdict:
        """Say whether the machine is passive, active or unstable when its parts are perfect."""
        return find_verdict(self.machine)

    @cached_property
    def fall_fraction(self) -> float:
        """Return the fraction of random builds that fall."""
        count = self.falling_trials or self.trials
        return fraction_that_falls(self.trial_runner, self.error_model, count, self.seed)

    @cached_property
    def tuned_errors(self) -> Array:
        """Return the state errors of random tuned builds, as builds × times."""
        errors = run_random_trials(
            self.trial_runner, TUNED_ERROR_MODEL, self.trials, self.seed, "Trying tuned parts"
        )
        return errors.state_errors

    @property
    def tuned_error_p95(self) -> float:
        """Return the state error that 95% of tuned builds stay within for the whole run."""
        return float(np.percentile(self.tuned_errors.max(axis=1), 95))

    @cached_property
    def obstacles_without_trials(self) -> list[Obstacle]:
        """Return the obstacles that can be found cheaply, without random builds."""
        hardware_obstacles = HARDWARE_OBSTACLES[self.machine.hardware.kind]
        return [
            *self._part_obstacles(),
            *self._launch_obstacles(),
            *hardware_obstacles(self.machine, self.trial_runner, self.target),
        ]

    @cached_property
    def obstacles(self) -> list[Obstacle]:
        """Return all the obstacles, including those that take trials to find."""
        if self.as_a_circuit:
            # A circuit has its own tests of power and friction, and a switch can start it with any currents.
            mechanical = [*self._part_obstacles(), *self._trial_obstacles()]
            shared = [obstacle for obstacle in mechanical if obstacle.kind not in {"power", "friction"}]
            return [*shared, *circuit_obstacles(self.trial_runner, CircuitScale(), self.target)]

        obstacles = list(self.obstacles_without_trials)
        # If the hardware misses the target as it stands, trials would only report the same fault again.
        if not any(obstacle.kind in {"precision", "friction"} for obstacle in obstacles):
            obstacles += self._trial_obstacles()
        return obstacles

    def _part_obstacles(self) -> Iterator[Obstacle]:
        """Yield the obstacles that the design itself shows: instability, powered parts and kicks."""
        yield from self._instability_obstacles()
        yield from self._power_obstacles()
        yield from self._kick_obstacles()

    def _instability_obstacles(self) -> Iterator[Obstacle]:
        """Yield an obstacle if a mode outgrows the quantum model even with perfect parts."""
        if self.verdict.name != "unstable":
            return
        setup = self.machine.setup
        if setup.mapping.errors_grow:
            remedy = 'With mapping.form = "reciprocal", it is stable'
        elif setup.picture == "carrier":
            remedy = "Raise mapping.carrier"
        else:
            remedy = "Stiffen its softest anchor"
        rate = self.verdict.growth_rate
        yield Obstacle(
            "unstable",
            f"One mode grows at the rate {rate:.3g}, faster than any of the quantum model's. {remedy}.",
        )

    def _power_obstacles(self) -> Iterator[Obstacle]:
        """Yield an obstacle if some part needs a supply of power."""
        powered_counts = count_powered_parts(self.machine.programme.extreme_parts)
        if not powered_counts:
            return
        setup = self.machine.setup
        if setup.can_switch_to_carrier and (setup.model.hermitian or not setup.model.signals):
            remedy = f"With {_CARRIER_SETTING}, no part needs power"
        elif setup.mapping_options.form != "reciprocal" and setup.model.hermitian and setup.model.is_open:
            remedy = 'With mapping.form = "reciprocal", the fewest parts need power'
        else:
            remedy = "To need no power, the model must have no gain, and stronger losses or slower drives"
        powered_parts = describe_powered_parts(powered_counts)
        yield Obstacle("power", f"Sensors and motors must stand in for {powered_parts}. {remedy}.")

    def _kick_obstacles(self) -> Iterator[Obstacle]:
        """Yield an obstacle if the drive must strike the masses to reset their velocities."""
        programme = self.machine.programme
        kick_times = programme.kick_times
        if not len(kick_times):
            return
        if self.machine.setup.can_switch_to_carrier:
            remedy = f"With {_CARRIER_SETTING}, they are never struck"
        elif programme.is_stepped:
            remedy = 'With mapping.drive = "smooth", they are struck only where the drive jumps'
        else:
            remedy = "Smooth out the jumps in the drive's amplitude"
        how_often = count_with_noun(programme.switches or len(kick_times), "time")
        yield Obstacle("kicks", f"The drive must strike the masses {how_often}. {remedy}.")

    def _launch_obstacles(self) -> Iterator[Obstacle]:
        """Yield an obstacle if the masses need starting velocities, so that letting go misses the target."""
        linear_machine = self.trial_runner.machine
        apparatus = linear_machine.apparatus
        if not apparatus.v0.any():
            return
        same_parts = scaling_alteration({}, {})
        from_rest = altered_machine(linear_machine, same_parts, apparatus.x0, np.zeros_like(apparatus.v0))
        error = self.trial_runner.excess_state_error(from_rest, linear_machine)
        if error <= self.target:
            return

        if self.machine.setup.can_switch_to_carrier:
            remedy = f"With {_CARRIER_SETTING}, they can be let go from rest"
        elif self.machine.setup.picture == "carrier":
            remedy = "Raise mapping.carrier"
            if self.machine.setup.model.signals:
                remedy += ", or begin the drive gently"
        else:
            remedy = "The masses can start from rest only if the state is not yet changing at the start"
        yield Obstacle(
            "launch",
            "The masses must be thrown at the start: if they are let go from rest instead, "
            f"the state is off by {error:.2g}. {remedy}.",
        )

    def _trial_obstacles(self) -> Iterator[Obstacle]:
        """Yield the obstacles that only imperfect builds show: falling, lack of precision, and friction."""
        yield from self._falling_obstacles()
        yield from self._precision_obstacles()
        yield from self._friction_obstacles()

    def _falling_obstacles(self) -> Iterator[Obstacle]:
        """Yield an obstacle if the design is stable, but too many of its builds are not."""
        if self.fall_fraction <= MAX_FALL_FRACTION or self.verdict.name == "unstable":
            return
        if self.machine.setup.picture == "carrier":
            remedy = "Raise mapping.carrier"
        elif self.machine.setup.can_switch_to_carrier:
            remedy = f"With {_CARRIER_SETTING}, every mode is stiff enough to stay stable"
        else:
            remedy = "`design` looks for an apparatus that stays stable"
        spread = f"±{100 * self.error_model.spread:.2g}%"
        yield Obstacle(
            "falls",
            f"{self.fall_fraction:.0%} of the builds whose parts are off by up to {spread} have a mode "
            f"that grows without limit. {remedy}.",
        )

    @cached_property
    def _frictionless_errors(self) -> Array:
        """Return the state error at each time of a build with perfect parts and no friction."""
        return self.trial_runner.errors_with_friction(_NEGLIGIBLE_INVERSE_Q).state_errors[0]

    def _precision_obstacles(self) -> Iterator[Obstacle]:
        """Yield an obstacle if an approximation misses the target, or tuned builds miss twice the target."""
        worst_so_far = np.maximum.accumulate(self.tuned_errors, axis=1)
        p95_errors = np.percentile(worst_so_far, 95, axis=0)
        finding = (
            "Even with each frequency tuned to ±0.1% and each coupling to ±1%, the state error reaches "
            f"{p95_errors[-1]:.2g}"
        )

        perfect_error = self._frictionless_errors.max()
        approximation = self._approximation_and_remedy()
        if approximation is not None and perfect_error > self.target:
            reason, remedy = approximation
            finding += f", and with perfect parts {perfect_error:.2g}, since {reason}"
            shorten = self._advice_to_shorten(self._frictionless_errors, self.target)
        elif p95_errors[-1] > 2 * self.target:
            remedy = "let `design` find an apparatus that is less sensitive to errors"
            shorten = self._advice_to_shorten(p95_errors, 2 * self.target)
        else:
            return
        yield Obstacle("precision", f"{finding}. {shorten}, or {remedy}.")

    def _friction_obstacles(self) -> Iterator[Obstacle]:
        """Yield an obstacle if realistic friction takes perfect parts beyond twice the target."""
        allowed_error = 2 * self.target
        errors = self.trial_runner.errors_with_friction(1 / REALISTIC_Q).state_errors[0]
        friction_is_to_blame = errors.max() > self._frictionless_errors.max() + self.target / 5
        if errors.max() > allowed_error and friction_is_to_blame:
            yield Obstacle(
                "friction",
                f"At a realistic quality factor Q of {REALISTIC_Q:g}, friction alone causes a state error of "
                f"{errors.max():.2g}. "
                f"{self._advice_to_shorten(errors, allowed_error)}, or use better bearings.",
            )

    def _approximation_and_remedy(self) -> tuple[str, str] | None:
        """Return why even perfect parts would be off and what helps, or None if the mapping is exact."""
        setup = self.machine.setup
        if setup.mapping.approximation:
            return setup.mapping.approximation, "raise mapping.carrier"
        if setup.mapping_options.drop:
            return "couplings are left out", "lower mapping.drop"
        return None

    def _advice_to_shorten(self, errors: Array, allowed_error: float) -> str:
        """Advise ending the run at the last sample before the `errors`, one for each time, are too large."""
        first_outside = int((errors > allowed_error).argmax())
        last_good_time = self.trial_runner.times[max(first_outside - 1, 0)]
        if not last_good_time:
            return "Shorten the run greatly"
        return f"End the run by {self.machine.setup.format_time(last_good_time)}"
