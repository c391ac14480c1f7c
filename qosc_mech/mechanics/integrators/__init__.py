"""The integrators. They see masses and parts, and nothing else."""

from collections.abc import Callable
from dataclasses import dataclass

from qosc_mech.matrices import Array
from qosc_mech.mechanics.apparatus import Apparatus, Motion
from qosc_mech.mechanics.integrators import series, verlet

# Called with the apparatus, the times, the tolerance, and the step if the user fixed one.
Integrate = Callable[[Apparatus, Array, float, float | None], Motion]


@dataclass(frozen=True)
class Integrator:
    integrate: Integrate
    takes_a_step: bool


INTEGRATORS = {
    "series": Integrator(series.integrate, takes_a_step=False),
    "verlet": Integrator(verlet.integrate, takes_a_step=True),
}
