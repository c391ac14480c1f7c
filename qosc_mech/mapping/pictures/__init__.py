"""This package holds the pictures, each of which says what the positions of the oscillators stand for.

`picture` defines what they all provide. `schrodinger` holds the real and imaginary parts of a ket, and
`ensemble` (several kets) and `phase_space` (the real part alone) build on it. `liouville` holds the
components of a density matrix. Those four give a first-order equation, called a flow. `carrier` does not,
and has a mapping of its own in `mapping.carrier`. Its variants are `carrier_density`, for a density matrix,
and `chain`.
"""

from qosc_mech.mapping.pictures.carrier import Carrier, CarrierPicture
from qosc_mech.mapping.pictures.carrier_density import CarrierDensity
from qosc_mech.mapping.pictures.ensemble import Ensemble
from qosc_mech.mapping.pictures.liouville import Liouville
from qosc_mech.mapping.pictures.phase_space import PhaseSpace
from qosc_mech.mapping.pictures.picture import FlowPicture, Picture
from qosc_mech.mapping.pictures.schrodinger import Schrodinger
from qosc_mech.quantum.model import Model

FLOW_PICTURES: dict[str, type[FlowPicture]] = {
    picture.name: picture for picture in (Schrodinger, Liouville, Ensemble, PhaseSpace)
}
PICTURES: dict[str, type[Picture]] = {**FLOW_PICTURES, Carrier.name: Carrier}


def carrier_class(model: Model) -> type[CarrierPicture]:
    """Return the carrier picture of the model's levels: that of a ket if it stays one, and else that of ρ."""
    return Carrier if model.is_pure and not model.is_open else CarrierDensity


def picture_class(model: Model, name: str) -> type[Picture]:
    """Return the class that holds this model in the picture of this name."""
    return carrier_class(model) if name == Carrier.name else PICTURES[name]


def resolve_picture_name(model: Model, chosen: str) -> str:
    """Return the chosen name. "auto" means "schrodinger" for a ket in a closed system, else "liouville"."""
    if chosen != "auto":
        return chosen
    return "schrodinger" if model.has_ket and not model.is_open else "liouville"
