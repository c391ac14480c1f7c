"""Pick the trial runner that suits a machine's hardware. A trial simulates one imperfect build."""

from qosc_mech.realize.trials.bench import BenchTrialRunner
from qosc_mech.realize.trials.pendulums import PendulumTrialRunner
from qosc_mech.realize.trials.runner import ExactReference, TrialRunner
from qosc_mech.simulation.machine import Machine

TRIAL_RUNNERS: dict[str, type[TrialRunner]] = {
    "springs": TrialRunner,
    "pendulums": PendulumTrialRunner,
    "bench": BenchTrialRunner,
}


def trial_runner_for(machine: Machine, reference: ExactReference | None = None) -> TrialRunner:
    """Return a runner for the machine's hardware. Passing `reference` saves solving the model again."""
    return TRIAL_RUNNERS[machine.hardware.kind](machine, reference)


def imperfect_build(machine: Machine, spread: float) -> Machine:
    """Return the machine with each part off by a fixed random fraction within ±`spread`, for display."""
    if not spread:
        return machine
    return trial_runner_for(machine).imperfect_build(machine, spread)
