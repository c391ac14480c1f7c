"""The pictures: what the positions of the oscillators stand for."""

from qosc_mech.mapping.pictures.carrier import Carrier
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


def resolve_picture_name(model: Model, chosen: str) -> str:
    if chosen != "auto":
        return chosen
    return "schrodinger" if model.has_ket and not model.is_open else "liouville"
