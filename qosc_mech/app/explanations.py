"""This module defines the sentences that explain the app's terms, for tooltips and captions.

The *machine* is the classical apparatus that imitates the quantum system. The user chooses its *picture*
(what the masses stand for), its *form* (how decay is made) and its *kind* of hardware.
"""

from qosc_mech.scene.lesson import LessonStep
from qosc_mech.scene.source import SceneSource

OPTION_HELP = {
    # Pictures
    "schrodinger": "Two masses for each level hold the real and the imaginary part of its amplitude",
    "liouville": "The masses hold the entries of the density matrix, so a state may be mixed",
    "ensemble": "A set of masses for each of the kets in a mixed state",
    "phase-space": "One mass for each level: its position and its velocity hold the amplitude",
    "carrier": "Each swing is the amplitude of a level, or with jumps or a mixed state a component of ρ",
    "chain": "Masses in a row, which are not the levels: the first swings for the starting state",
    # Forms
    "damped": "Decay comes from friction, with some powered parts",
    "reciprocal": "Decay comes from friction, with as few powered parts as can be",
    "frictionless": "Decay with no friction, in which the least error grows",
    "augmented": "As frictionless, with one more mass in place of any weight",
    # Kinds of hardware
    "springs": "Blocks on ideal springs",
    "pendulums": "Ideal rods under gravity, whose springs can push",
    "bench": "Real pendulums, with friction, and springs that only pull",
}
WIDGET_HELP = {
    "part errors": "Build it from parts that are off by up to this much",
    "diagram + Level": "Add a level",
    "diagram Coupling": "Join two levels with a constant coupling",
    "diagram Pulse": "Join two levels for a while, or move one level's energy in time",
    "diagram Decay": "Let one level decay to another",
    "diagram Dephasing": "Let a level lose its phase, and keep its population",
    "diagram T1": "The time in which a spin relaxes to its first level. Leave it empty for none",
    "diagram T2": "The time in which a spin loses its phase. Leave it empty for twice T1",
}


def caption_of(source: SceneSource, step: LessonStep | None = None) -> str:
    """Return the caption for a scene, or for the step of a lesson that is showing it.

    The author's words may be untrue once the user has changed the machine. A scene's caption is then replaced
    by a general one, and a step's caption is marked as out of date.
    """
    if step is None:
        return caption_if_machine_changed(source) or source.setup.about
    if source.has_same_model_as(step.source):
        return step.caption_for(source)
    return f"Before your edit: {step.caption_for(source)}"


def caption_if_machine_changed(source: SceneSource) -> str:
    """Return a general caption if the user has changed the model or its machine, or else ""."""
    if _is_machine_as_written(source):
        return ""
    setup = source.setup
    options = [setup.picture_or_chain]
    # The form matters only where something decays, and never on a carrier.
    if not setup.mapping.is_conservative and setup.picture != "carrier":
        options.append(setup.mapping_options.form)
    options.append(setup.hardware.kind)
    return " ".join(f"{OPTION_HELP[option]}." for option in options)


def _is_machine_as_written(source: SceneSource) -> bool:
    """Return whether the model, the picture, the form and the kind are still as they were written."""
    setup = source.setup
    written = SceneSource(source.name, source.text, source.folder).data  # without the user's changes
    changed_paths = [path for path, _ in source.changes]  # each like ("mapping", "form")
    replaced_tables = {("drive",), ("jump",), ("relaxation",)}
    if any("hamiltonian" in path or path in replaced_tables for path in changed_paths):
        return False

    def is_as_written(table: str, key: str, current: str, default: str) -> bool:
        was_changed = any(path[-1] == key for path in changed_paths)
        return not was_changed or written.get(table, {}).get(key, default) == current

    default_picture = setup.with_mapping_options(picture="auto").picture
    return (
        is_as_written("mapping", "picture", setup.picture, default_picture)
        and is_as_written("mapping", "basis", setup.mapping_options.basis or "levels", "levels")
        and is_as_written("mapping", "form", setup.mapping_options.form, "damped")
        and is_as_written("apparatus", "kind", setup.hardware.kind, "springs")
    )
