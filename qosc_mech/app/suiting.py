"""This module picks the picture and the hardware that suit an edited model, and says when they change."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from qosc_mech.errors import QoscError, redirect_warnings, warn
from qosc_mech.matrices import ROUNDING_NOISE, adjoint, max_abs
from qosc_mech.scene.reading import operator_reader_for
from qosc_mech.scene.source import SceneSource
from qosc_mech.simulation.machine import Machine
from qosc_mech.simulation.setup import Setup

_AUTOMATIC_MAPPING: dict[str, Any] = {"mapping": None}
_IDEAL_SPRINGS: dict[str, Any] = {"apparatus": None, "run.step": None, "run.tolerance": None}
_MEANINGS = {
    "carrier": "each mass swings near one frequency",
    "schrodinger": "two masses hold the real and the imaginary part of each amplitude",
    "liouville": "the masses hold the density matrix, as a decay or a mixed state needs",
}


def on_suitable_machine(
    edited: SceneSource, before: Setup | None = None, keeps_hardware: bool = False
) -> SceneSource:
    """Return the scene on its own machine, or on another if that one cannot play it. A warning says so.

    `before` is the setup that an edit in the level diagram started from. With it, a bench gives way to
    springs, and a scene that asks for no special mapping gets a carrier whenever that is simple and exact.
    `keeps_hardware` is for an apparatus that the user has just typed, whose mistakes must be reported.
    """
    edited = _allowing_complex_energies(edited)
    refusal = QoscError("no machine can play this model")
    for candidate, must_be_exact in _candidates(edited, before):
        if keeps_hardware and candidate.data.get("apparatus") != edited.data.get("apparatus"):
            continue
        warnings: list[str] = []
        try:
            with redirect_warnings(warnings.append):
                setup = candidate.setup
                if must_be_exact and not (_is_simple_on_a_carrier(setup) and not setup.approximation):
                    continue
                _ = Machine(setup).engine if setup.hardware.kind != "springs" else setup.mapping
        except QoscError as error:
            refusal = error
            continue
        for warning in warnings:
            warn(warning)
        _announce(edited, before, setup)
        return candidate
    raise refusal


def _candidates(edited: SceneSource, before: Setup | None) -> Iterator[tuple[SceneSource, bool]]:
    """Yield the scene on each machine to try, best first, and whether it will do only if it is exact."""
    if before is not None and before.hardware.kind == "bench":  # it was laid out for the old model
        edited = edited.with_changes(_IDEAL_SPRINGS | _AUTOMATIC_MAPPING)
    mapping = edited.data.get("mapping", {})
    is_plain = mapping.keys() <= {"picture", "phase"} and mapping.get("picture", "carrier") == "carrier"
    if before is not None and is_plain:
        yield edited.with_changes({"mapping": {"picture": "carrier", "phase": "lag"}}), True
    else:
        yield edited, False
        if "carrier" in mapping or "mirror" in mapping:
            yield edited.with_changes({"mapping.carrier": None, "mapping.mirror": None}), False
    yield edited.with_changes(_AUTOMATIC_MAPPING), False
    if "apparatus" in edited.data:
        yield edited.with_changes(_AUTOMATIC_MAPPING | _IDEAL_SPRINGS), False


def _is_simple_on_a_carrier(setup: Setup) -> bool:
    """Say whether a carrier takes few masses: one for each level of a ket, or three for a decaying spin."""
    model = setup.model
    return (model.is_pure and not model.is_open) or (model.size == 2 and not model.signals)


def _allowing_complex_energies(source: SceneSource) -> SceneSource:
    """Return the scene with `hermitian = false`, if only the diagonal of H keeps it from being Hermitian."""
    system = source.document.system
    if not system.hermitian:
        return source
    with redirect_warnings():
        try:
            matrix = operator_reader_for(source.document, source.folder).read_operator(
                system.hamiltonian, "H"
            )
        except QoscError:  # reading the whole scene will report it
            return source
    asymmetry = abs(matrix - adjoint(matrix))
    on_diagonal = float(np.sum(asymmetry.diagonal()))
    noise = 1e3 * ROUNDING_NOISE * max_abs(matrix)
    if on_diagonal <= noise or asymmetry.sum() - on_diagonal > noise:
        return source
    warn("An energy is complex, so that level loses or gains, and the populations no longer add up to 1")
    return source.with_changes({"system.hermitian": False})


def _announce(edited: SceneSource, before: Setup | None, chosen: Setup) -> None:
    """Warn if the picture or the hardware is not the one that was in use, or that the scene asked for."""
    document = edited.document
    former_picture = document.mapping.picture.lower() if before is None else before.picture
    if former_picture not in {"auto", chosen.picture, chosen.mapping_options.picture}:
        meaning = _MEANINGS.get(chosen.picture)
        if meaning is not None:
            warn(f"The picture is now {chosen.picture}: {meaning}")
    elif document.mapping.carrier is not None and chosen.mapping_options.carrier is None:
        warn("The carrier's frequency is now chosen to suit this model")
    if document.apparatus.kind.lower() != chosen.hardware.kind:
        warn("The hardware is now ideal springs, since the old one does not fit this model")
