"""List the mapping options that are worth trying for a quantum model.

The picture chooses what the positions stand for, and the form how friction enters. An offset is a constant
added to every energy, which changes only the global phase of the state but all the stiffnesses. A carrier is
the high frequency near which every oscillator of the carrier picture swings. Its basis may be the levels,
or a chain of masses in a row. Reducing leaves out the oscillators that the state does not need.
"""

import math
from collections.abc import Iterator
from dataclasses import replace
from itertools import product

import numpy as np

from qosc_mech.errors import QoscError
from qosc_mech.mapping.carrier.levels import round_up_to_two_figures
from qosc_mech.mapping.pictures import PICTURES
from qosc_mech.mapping.pictures.chain import can_be_a_chain
from qosc_mech.mapping.request import MappingOptions
from qosc_mech.matrices import absolute_row_sums, dense
from qosc_mech.simulation.setup import Setup

# Each of these numbers of levels bounds the time that the search takes.
_MAX_LEVELS_FOR_LIOUVILLE = 16  # that picture has N² oscillators
_MAX_LEVELS_FOR_PAIR_OFFSETS = 4
_MAX_LEVELS_FOR_EIGENVALUE_OFFSETS = 8
_MAX_LEVELS_FOR_MANY_SHIFTS = 64
_MAX_LEVELS_FOR_A_CHAIN = 64

_CARRIER_FACTORS = (1, 0.5, 0.7, 2)  # times the default carrier
# These are distances from the centre of the spectrum, in half-widths of the spectrum.
_MANY_SHIFTS = (0.25, 0.5, 1, 2, 4, 8, 32)
_FEW_SHIFTS = (4,)


def mapping_variants(setup: Setup) -> Iterator[MappingOptions]:
    """Yield the options to try, with no mirrors and no dropped couplings. Some may not suit the model."""
    model = setup.model
    base = replace(setup.mapping_options, mirror=(), drop=0.0)
    has_friction = model.is_open or not model.hermitian
    forms = ("damped", "reciprocal", "frictionless") if has_friction else (base.form,)

    for picture in _pictures_to_try(setup):
        if picture == "carrier":
            for basis in _bases_to_try(setup):
                for carrier, reduce in product(_carriers_to_try(setup, basis), (False, True)):
                    yield replace(
                        base, picture=picture, offset=0.0, carrier=carrier, reduce=reduce, basis=basis
                    )
            continue

        offset_matters = PICTURES[picture].holds_amplitudes and not model.is_open
        offsets = _offsets_to_try(setup) if offset_matters else [0.0]
        for form, offset, reduce in product(forms, offsets, (False, True)):
            yield replace(
                base,
                picture=picture,
                form=form,
                offset=offset,
                reduce=reduce,
                carrier=None,
                coupling="exact",
                basis=None,
            )


def _pictures_to_try(setup: Setup) -> Iterator[str]:
    """Yield the scene's own picture first, so that it wins a tie, and then the others worth trying."""
    yield setup.picture
    for picture in PICTURES:
        is_too_large = picture == "liouville" and setup.model.size > _MAX_LEVELS_FOR_LIOUVILLE
        is_pointless = picture == "ensemble" and setup.model.has_ket  # it would have only one member
        if picture != setup.picture and not is_too_large and not is_pointless:
            yield picture


def _bases_to_try(setup: Setup) -> list[str | None]:
    """Return the scene's own basis if it states one. Otherwise return the levels, and any chain."""
    stated = setup.mapping_options.basis
    if stated is None and can_be_a_chain(setup.model) and setup.model.size <= _MAX_LEVELS_FOR_A_CHAIN:
        return [None, "chain"]
    return [stated]


def _carriers_to_try(setup: Setup, basis: str | None) -> list[float]:
    """Return the scene's own carrier, the default one and some on either side, in radians per unit of time.

    The list is empty if the carrier picture cannot hold the model.
    """
    try:
        default_setup = setup.with_mapping_options(
            picture="carrier", carrier=None, offset=0.0, mirror=(), basis=basis
        )
        default_carrier = default_setup.carrier or 1.0  # in the scene's energy unit
    except QoscError:
        return []

    carriers = [] if setup.mapping_options.carrier is None else [setup.mapping_options.carrier]
    for factor in _CARRIER_FACTORS:
        carriers.append(round_up_to_two_figures(default_carrier * factor) * setup.mapped_model.energy_unit)
    return carriers


def _offsets_to_try(setup: Setup) -> list[float]:
    """Return offsets without repeats, each of which moves one promising energy to zero.

    The stiffness matrix goes as the square of the shifted Hamiltonian, so the choice of zero matters.
    """
    model = setup.model
    hamiltonian = model.hamiltonian if model.hermitian else model.hamiltonian.real
    diagonal = hamiltonian.diagonal().real
    centre = (diagonal.min() + diagonal.max()) / 2
    # By Gershgorin's theorem, the spectrum lies within this distance of the centre.
    gershgorin_radii = absolute_row_sums(hamiltonian) - np.abs(diagonal)
    half_width = float((gershgorin_radii + np.abs(diagonal - centre)).max())
    populations = np.abs(model.state) ** 2 if model.has_ket else model.state.diagonal().real

    energies = [-setup.mapping_options.offset, 0.0, centre, float(populations @ diagonal)]
    is_driven = bool(model.signals)
    if not is_driven and model.size <= _MAX_LEVELS_FOR_EIGENVALUE_OFFSETS:
        # A zero at an eigenvalue makes that mode free.
        energies += np.linalg.eigvalsh(dense(hamiltonian)).tolist()
    if not is_driven and model.size <= _MAX_LEVELS_FOR_PAIR_OFFSETS:
        # A zero midway between two levels cancels their direct coupling in the square.
        energies += [(first + second) / 2 for first, second in product(diagonal, repeat=2)]

    # A zero far from the spectrum stiffens every oscillator. Three figures keep the saved scene plain.
    shifts = _MANY_SHIFTS if not is_driven and model.size <= _MAX_LEVELS_FOR_MANY_SHIFTS else _FEW_SHIFTS
    decimals = 2 - math.floor(math.log10(half_width)) if half_width else 0
    for shift, sign in product(shifts, (-1, 1)):
        energies.append(round(centre + sign * shift * half_width, decimals))

    offsets = [0.0 - float(energy) for energy in energies]  # a plain minus would give −0.0
    return list(dict.fromkeys(offsets))
