"""The pictures: what the positions of the oscillators stand for."""

from qosc_mech.mapping.pictures.ensemble import Ensemble
from qosc_mech.mapping.pictures.liouville import Liouville
from qosc_mech.mapping.pictures.phase_space import PhaseSpace
from qosc_mech.mapping.pictures.picture import Picture
from qosc_mech.mapping.pictures.schrodinger import Schrodinger
from qosc_mech.quantum.model import Model

PICTURES: dict[str, type[Picture]] = {
    picture.name: picture for picture in (Schrodinger, Liouville, Ensemble, PhaseSpace)
}


def picture_name(model: Model, chosen: str) -> str:
    if chosen != "auto":
        return chosen
    return "schrodinger" if model.has_ket and not model.is_open else "liouville"
