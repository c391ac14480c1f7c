"""This module lists the kinds of hardware that an apparatus can be made of, and makes the engine for each.

"springs" are masses on linear springs, "pendulums" are ideal rigid pendulums, and a "bench" has real
pendulums with friction and springs from a catalogue.
"""

from collections.abc import Callable
from dataclasses import dataclass

from qosc_mech.mechanics.engine import Engine
from qosc_mech.mechanics.pendulums.scales import PendulumScales, choose_pendulum_scales
from qosc_mech.mechanics.spring_engines import INTEGRATORS
from qosc_mech.simulation.bench import make_bench_engine
from qosc_mech.simulation.engine_inputs import EngineInputs


def _make_spring_engine(inputs: EngineInputs) -> Engine:
    """Return the chosen integrator's engine. One with a fixed step works to the tighter tolerance."""
    integrator = INTEGRATORS[inputs.hardware.integrator]
    tolerance = inputs.engine_tolerance if integrator.takes_a_step else inputs.tolerance
    return integrator.engine(tolerance, inputs.duration or 1.0, inputs.hardware.step)


def pendulum_scales(inputs: EngineInputs, top_frequency: float = 1.0) -> PendulumScales:
    """Return the SI sizes of the pendulums that play this apparatus with its fastest mode at so many Hz."""
    return choose_pendulum_scales(
        inputs.apparatus,
        inputs.programme.extreme_parts,
        inputs.duration,
        inputs.engine_tolerance,
        inputs.hardware.swing,
        inputs.hardware.step,
        top_frequency,
    )


def _make_pendulum_engine(inputs: EngineInputs) -> Engine:
    from qosc_mech.mechanics.pendulums.engine import PendulumEngine

    step_is_automatic = inputs.hardware.step is None
    return PendulumEngine(pendulum_scales(inputs), step_is_automatic)


@dataclass(frozen=True)
class HardwareKind:
    """This record says how one kind of hardware is simulated."""

    engine: Callable[[EngineInputs], Engine]  # makes its engine
    tolerance: float | None = None  # the default, where the hardware and not the mathematics sets it
    takes_a_step: bool = False  # whether a scene may set its time step
    # Why it is approximate by design. Such hardware is let go from rest, and its read-out is normalised.
    approximation: str = ""


HARDWARE_KINDS = {
    "springs": HardwareKind(_make_spring_engine),
    "pendulums": HardwareKind(_make_pendulum_engine, tolerance=1e-3, takes_a_step=True),
    "bench": HardwareKind(
        make_bench_engine,
        tolerance=1e-3,
        takes_a_step=True,
        approximation="real pendulums swing wide, and rub",
    ),
}
