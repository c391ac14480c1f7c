"""This module raises the default carrier for the faults that show only once a force law has been made.

Each function takes `law_on`, which makes the law for a carrier, and returns the carrier and the law that it
settles on. A carrier that the user gave is never changed.
"""

import math
from collections.abc import Callable
from typing import TYPE_CHECKING

from qosc_mech.errors import warn
from qosc_mech.mapping.carrier.couplings import COUPLINGS
from qosc_mech.mapping.carrier.law import CarrierLaw
from qosc_mech.mapping.carrier.levels import MAX_RAISE_FACTOR, LevelMatrices, round_up_to_two_figures
from qosc_mech.mapping.carrier.lossy import drag_shortfall
from qosc_mech.mapping.request import MappingRequest
from qosc_mech.matrices import Array

if TYPE_CHECKING:
    from qosc_mech.mapping.carrier.driven import DrivenLaw

_RAISE_FACTOR = 1.3
_MAX_AVOIDABLE_E_FOLDINGS = 3  # of added decay over the run, beyond what the highest carrier would need
# A frame that turns by this sine of an angle puts the swings off the populations by about as much.
_MAX_TURN = 0.05
# Radians of the carrier over the run, times oscillators. A driven machine is stepped through every swing,
# so its default carrier is not raised past this for the sake of the frame.
_MAX_DRIVEN_WORK = 2e5


def until_passive(
    law_on: Callable[[float], CarrierLaw], carrier: float, levels: LevelMatrices, request: MappingRequest
) -> tuple[float, CarrierLaw]:
    """Raise the carrier until no anchor is inverted, and little needless decay is added.

    The friction differs from the loss G by terms in 1/Ω². The decay that is added for those falls likewise.
    """
    law = law_on(carrier)
    if request.options.carrier is not None:
        return carrier, law

    tolerated_decay = _MAX_AVOIDABLE_E_FOLDINGS / request.cycle_length
    if levels.losses:
        tolerated_decay += drag_shortfall(levels.losses[0]) / 2
    ceiling = MAX_RAISE_FACTOR * carrier
    while carrier < ceiling and (law.added_decay > tolerated_decay or _has_inverted_anchor(law)):
        carrier = _raised(carrier, _RAISE_FACTOR, request)
        law = law_on(carrier)
    return carrier, law


def _has_inverted_anchor(law: CarrierLaw) -> bool:
    anchors = law.initial_parts().get("anchor")
    return anchors is not None and bool((anchors.values < 0).any())


def until_frame_holds(
    law_on: Callable[[float], "DrivenLaw"], carrier: float, level_of_mass: Array, request: MappingRequest
) -> tuple[float, CarrierLaw]:
    """Raise the carrier of a driven model until each mass swings for its own level.

    A drive turns the frame by an angle that falls as 1/Ω². If the user fixed the carrier, or a high enough
    one would be too slow to run, this warns instead.
    """
    law = law_on(carrier)
    if not COUPLINGS[request.options.coupling].has_derivative_terms:  # the other couplings have no rotation
        return carrier, law
    first_turn = law.largest_turn(level_of_mass)
    if first_turn <= _MAX_TURN:
        return carrier, law

    if request.options.carrier is None:
        highest = _MAX_DRIVEN_WORK / (request.cycle_length * len(level_of_mass))
        raised = carrier
        turn = first_turn
        # Each try aims a fifth below the limit, since the angle is only roughly ∝ 1/Ω².
        while (raised := _raised(raised, math.sqrt(turn / (0.8 * _MAX_TURN)), request)) <= highest:
            raised_law = law_on(raised)
            turn = raised_law.largest_turn(level_of_mass)
            if turn <= _MAX_TURN:
                return raised, raised_law

    degrees = math.degrees(math.asin(min(first_turn, 1.0)))
    warn(
        f"mapping.carrier: at {carrier / request.energy_unit:g} the drive turns the frame by "
        f"{degrees:.0f}° or more, so the swings are not the populations, though the read-out allows "
        "for it; raise the carrier, since the angle falls as its square, or shorten the run"
    )
    return carrier, law


def _raised(carrier: float, factor: float, request: MappingRequest) -> float:
    """Return a carrier times a factor, rounded up to two figures in the user's unit of energy."""
    return round_up_to_two_figures(factor * carrier / request.energy_unit) * request.energy_unit
