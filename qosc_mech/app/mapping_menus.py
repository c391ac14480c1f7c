"""This module defines the three menus that choose how the quantum system is turned into an apparatus.

The *picture* is what the masses stand for, the *form* is how decay is made, and the *kind* is the hardware:
ideal springs, ideal pendulums, or a *bench* of real pendulums. In a change to a scene, None removes a key.
"""

from typing import Any

from qosc_mech.app.session import Session
from qosc_mech.errors import QoscError, redirect_warnings
from qosc_mech.mapping.forms import FORMS
from qosc_mech.mapping.pictures import PICTURES, picture_class
from qosc_mech.mapping.pictures.chain import Chain
from qosc_mech.scene.source import SceneSource
from qosc_mech.simulation.hardware import HARDWARE_KINDS
from qosc_mech.simulation.machine import Machine

# The chain is a basis of the carrier picture, but to the user it is one more thing that masses can stand for.
MENU_OPTIONS = {"picture": (*PICTURES, "chain"), "form": tuple(FORMS), "kind": tuple(HARDWARE_KINDS)}


def option_in_use(session: Session, menu: str) -> str:
    """Return the option of a menu that the apparatus on show was built with."""
    setup = session.timeline.setup
    return {
        "picture": setup.picture_or_chain,
        "form": setup.mapping_options.form,
        "kind": setup.hardware.kind,
    }[menu]


def select_option(session: Session, menu: str, option: str) -> None:
    """Queue a change to an option of a menu, and remove the settings that suited only the old option."""
    key = "apparatus.kind" if menu == "kind" else f"mapping.{menu}"
    changes: dict[str, Any] = {key: option}
    if menu == "picture":
        changes["mapping.mirror"] = None  # it refers to the old picture's oscillators
        changes["mapping.basis"] = None
        if option == "chain":
            changes |= {key: "carrier", "mapping.basis": "chain", "mapping.coupling": None}
        elif option != "carrier":
            changes["mapping.carrier"] = None
            changes["mapping.coupling"] = None
    if menu == "kind":
        changes["run.step"] = None  # a time step suits one engine only
        if "bench" in {option, option_in_use(session, menu)}:
            changes["apparatus.swing"] = None  # a bench swings far wider than ideal pendulums may
    session.change(changes)


def select_next_option(session: Session, menu: str) -> None:
    """Queue a change to a menu's next option, cyclically, passing over those that the scene cannot take."""
    options = MENU_OPTIONS[menu]
    index = options.index(option_in_use(session, menu))
    candidates = [*options[index + 1 :], *options[:index]]
    if menu == "picture":
        usable = [picture for picture in candidates if _can_use_picture(session.source, picture)]
        if usable:  # if none is, the next is tried all the same, so that its error says why
            candidates = usable
    if menu == "kind" and not _can_be_a_bench(session.source):
        candidates = [kind for kind in candidates if kind != "bench"]
    select_option(session, menu, candidates[0])


def _can_use_picture(source: SceneSource, picture: str) -> bool:
    """Return whether a picture accepts the scene's model, by trying it with warnings muted."""
    model = source.setup.model
    try:
        with redirect_warnings():
            if picture == "chain":
                Chain(model, 0.0, source.setup.mapped_model.cycle_length)
            else:
                picture_class(model, picture)(model, source.setup.mapping_options.offset)
    except QoscError:
        return False
    return True


def _can_be_a_bench(source: SceneSource) -> bool:
    """Return whether the scene can be laid out as a bench, by trying it with warnings muted."""
    if source.setup.picture != "carrier":
        return False
    try:
        with redirect_warnings():
            as_bench = source.with_changes({"apparatus.kind": "bench", "apparatus.swing": None})
            _ = Machine(as_bench.setup).engine
    except QoscError:
        return False
    return True
