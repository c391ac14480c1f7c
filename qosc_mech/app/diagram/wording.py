"""This module names the items of the level diagram and its initial states, in words for the screen."""

from qosc_mech.app import edits
from qosc_mech.app.diagram.reading import COUPLING, JUMP, LEVEL, Item
from qosc_mech.scene.source import SceneSource

NOTES = {
    LEVEL: "Drag the level, or type a number or a formula. An imaginary part, as in 1 - 0.1j, is a loss.",
    COUPLING: "This is the entry of H. A negative one is a plain spring, and a positive one a lever.",
    JUMP: "This is the rate of a Lindblad jump, in each unit of time.",
}


def item_title(source: SceneSource, item: Item) -> str:
    """Return what an item is, such as "Decay |1⟩ → |0⟩"."""
    kets = [f"|{source.setup.model.level_name(level)}⟩" for level in dict.fromkeys(item.levels)]
    if item.kind == JUMP:
        return f"Decay {' → '.join(kets)}" if len(kets) > 1 else f"Dephasing of {kets[0]}"
    return f"{item.kind.capitalize()} {' ↔ '.join(kets)}"


def start_choices(source: SceneSource) -> dict[str, str]:
    """Return the text of each initial state that the menu offers, by its label."""
    model = source.setup.model
    choices = {f"|{model.level_name(level)}⟩": str(level) for level in range(model.size)}
    presets = edits.preset_states(model.size)
    labels = {
        "All alike": "Equal superposition",
        "Opposite": "Superposition, opposite signs",
        "Circular": "Superposition, a quarter turn apart",
    }
    return choices | {label: presets[preset] for preset, label in labels.items() if preset in presets}


def start_label(source: SceneSource) -> str:
    """Return the menu's label for the scene's initial state, or words for one that the menu lacks."""
    written = source.document.system.state
    if isinstance(written, str):
        return f"|{written}⟩"
    if isinstance(written, int | list):
        text = str(written).replace("'", "")
        for label, choice in start_choices(source).items():
            if choice == text:
                return label
    return "A state of its own"
