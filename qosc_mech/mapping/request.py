"""This module holds the inputs of a mapping, which turns a quantum model into classical oscillators."""

import math
from dataclasses import dataclass

from qosc_mech.matrices import Array
from qosc_mech.quantum.model import Model

DRIVES = ("kicked", "smooth")
BASES = ("levels", "chain")
PHASES = ("doubled", "lag")
# The default tolerance of a machine that is approximate by design.
APPROXIMATE_TOLERANCE = 0.05
# An amplitude whose derivatives are used is fitted at least this closely, whatever the run's tolerance.
LOOSEST_FIT_TOLERANCE = 1e-6

_DEFAULT_DRIVEN_TOLERANCE = 1e-6
_DEFAULT_CONSTANT_TOLERANCE = 1e-9


@dataclass(frozen=True)
class MappingOptions:
    """MappingOptions holds the user's settings from the [mapping] table of a scene.

    Energies are in radians per unit of time.
    """

    picture: str = "auto"  # what the positions stand for: a key of `pictures.PICTURES`, or "auto"
    form: str = "damped"  # how the first-order equation becomes Newton's law: a key of `forms.FORMS`
    offset: float = 0.0  # a constant energy that is added to H, and undone in the read-out
    mirror: tuple[int, ...] = ()  # the oscillators whose direction is reversed
    reduce: bool = False  # whether to leave out the oscillators that never move
    order: int = 4  # the order of accuracy of a kicked drive's steps
    kicks: bool = True  # whether the velocities are reset when the parts switch
    steps: int | None = None  # a fixed number of steps for a kicked drive; None refines them as needed
    drop: float = 0.0  # couplings weaker than this fraction of the strongest are left out
    drive: str = "kicked"  # how the parts follow a time-dependent model: one of `DRIVES`
    carrier: float | None = None  # the carrier picture's common frequency; None chooses one
    coupling: str = "exact"  # the carrier picture's stiffness: a key of `carrier.couplings.COUPLINGS`
    basis: str | None = (
        None  # one of `BASES`, in the carrier picture; None is "levels", unless a design chooses
    )
    phase: str = "doubled"  # one of `PHASES`: how the carrier picture holds the phases of a complex ket


@dataclass(frozen=True, eq=False)
class MappingRequest:
    """A MappingRequest holds a model to map, with the options, output times and accuracy that are wanted."""

    model: Model
    options: MappingOptions
    times: Array  # the output times, counted from the initial state
    stated_tolerance: float | None = None  # the user's own tolerance, if one was given
    hardware_tolerance: float | None = None  # the default tolerance, if the kind of hardware sets it
    energy_unit: float = 1.0  # the user's unit of energy, in radians per unit of time
    # The masses are let go from rest, and each has one drag at most. The state that is read from them is
    # normalised, unless the model is lossy.
    is_operated_by_hand: bool = False
    # Real pivots rub. A lossy model is given enough uniform decay that no mass needs a higher Q than this.
    highest_quality_factor: float = math.inf
    # Keep the same oscillators, but replace a form whose errors grow by one whose errors do not.
    force_stable_form: bool = False

    @property
    def cycle_length(self) -> float:
        """Return the duration of the run. The app plays on past its end, in further cycles of this length.

        A run of zero duration is given 1, since it is still watched and judged over some time.
        """
        duration = float(self.times[-1])
        return duration if duration else 1.0

    @property
    def tolerance(self) -> float:
        """Return the absolute error in the state that the choice of steps and the engine work to.

        If the state is a deviation (any Hermitian matrix, in place of a density matrix) of norm below 1,
        the tolerance shrinks in proportion to that norm.
        """
        if self.stated_tolerance:
            tolerance = self.stated_tolerance
        elif self.hardware_tolerance:
            tolerance = self.hardware_tolerance
        elif self.model.signals:
            tolerance = _DEFAULT_DRIVEN_TOLERANCE
        else:
            tolerance = _DEFAULT_CONSTANT_TOLERANCE

        state_norm = self.model.state_scale
        return tolerance * state_norm if 0 < state_norm < 1 else tolerance
