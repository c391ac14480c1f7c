"""The pictures, forms, offsets, carriers and reductions that are worth trying for a model."""

import math
from collections.abc import Iterator
from dataclasses import replace
from itertools import product

import numpy as np

from qosc_mech.errors import QoscError
from qosc_mech.mapping.carrier.levels import round_up_to_two_figures
from qosc_mech.mapping.pictures import PICTURES
from qosc_mech.mapping.request import MappingOptions
from qosc_mech.matrices import absolute_row_sums, dense
from qosc_mech.simulation.setup import Setup

_LARGEST_LIOUVILLE = 16  # levels, where a ket picture would also do


def mapping_variants(setup: Setup) -> Iterator[MappingOptions]:
    """The scene's own picture comes first, so that it wins a tie."""
    model = setup.model
    plain = replace(setup.mapping_options, mirror=(), drop=0.0)
    has_friction = model.is_open or not model.hermitian
    own = setup.picture
    for picture in sorted(PICTURES, key=lambda name: name != own):
        if picture == "liouville" and picture != own and model.size > _LARGEST_LIOUVILLE:
            continue
        if picture == "ensemble" and picture != own and model.has_ket:
            continue
        if picture == "carrier":
            for carrier, reduce in product(_carriers(setup), (False, True)):
                yield replace(plain, picture=picture, offset=0.0, carrier=carrier, reduce=reduce)
            continue
        offsets = [0.0] if model.is_open or not PICTURES[picture].holds_amplitudes else _offsets(setup)
        for form in ("damped", "reciprocal", "frictionless") if has_friction else (plain.form,):
            for offset in offsets:
                for reduce in (False, True):
                    yield replace(
                        plain,
                        picture=picture,
                        form=form,
                        offset=offset,
                        reduce=reduce,
                        carrier=None,
                        coupling="exact",
                    )


def _carriers(setup: Setup) -> list[float]:
    """The scene's own, the usual one, and some on either side."""
    try:
        usual = (
            setup.with_mapping_options(picture="carrier", carrier=None, offset=0.0, mirror=()).carrier or 1.0
        )
    except QoscError:
        return []
    own = [] if setup.mapping_options.carrier is None else [setup.mapping_options.carrier]
    return own + [
        round_up_to_two_figures(usual * share) * setup.mapped_model.energy_unit for share in (1, 0.5, 0.7, 2)
    ]


def _offsets(setup: Setup) -> list[float]:
    """Those that centre the spectrum, cancel couplings or free a mode, and some that stiffen every anchor."""
    model = setup.model
    hamiltonian = model.hamiltonian if model.hermitian else model.hamiltonian.real
    diagonal = hamiltonian.diagonal().real
    centre = (diagonal.min() + diagonal.max()) / 2
    width = float((absolute_row_sums(hamiltonian) - np.abs(diagonal) + np.abs(diagonal - centre)).max())
    weights = np.abs(model.state) ** 2 if model.has_ket else model.state.diagonal().real
    energies = [-setup.mapping_options.offset, 0.0, centre, float(weights @ diagonal)]
    if model.size <= 8 and not model.signals:
        energies += np.linalg.eigvalsh(dense(hamiltonian)).tolist()
        energies += [(a + b) / 2 for a in diagonal for b in diagonal] if model.size <= 4 else []
    steps = (0.25, 0.5, 1, 2, 4, 8, 32) if model.size <= 64 and not model.signals else (4,)
    # Rounded, so that the saved scene shows a plain number.
    digits = 2 - math.floor(math.log10(width)) if width else 0
    energies += [round(centre + sign * step * width, digits) for step in steps for sign in (-1, 1)]
    return list(dict.fromkeys(0.0 - float(energy) for energy in energies))
