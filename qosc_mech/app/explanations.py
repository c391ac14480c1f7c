"""What the app's terms mean, for the pointer and for a caption."""

from qosc_mech.scene.lesson import LessonStep
from qosc_mech.scene.source import SceneSource
from qosc_mech.simulation.setup import Setup

TERMS = {
    "schrodinger": "Two masses for each level hold the real and the imaginary part of its amplitude",
    "liouville": "The masses hold the entries of the density matrix, so a state may be mixed",
    "ensemble": "A set of masses for each of the kets in a mixed state",
    "phase-space": "One mass for each level: its position and its velocity hold the amplitude",
    "carrier": "One mass for each level: its swing is the amplitude",
    "damped": "Decay comes from friction, with some powered parts",
    "reciprocal": "Decay comes from friction, with as few powered parts as can be",
    "frictionless": "Decay with no friction, in which the least error grows",
    "augmented": "As frictionless, with one more mass in place of any weight",
    "springs": "Blocks on ideal springs",
    "pendulums": "Ideal rods under gravity, whose springs can push",
    "bench": "Real pendulums, with friction, and springs that only pull",
}
CONTROLS = {
    "part errors": "Build it from parts that are off by up to this much",
}


def caption_of(source: SceneSource, step: LessonStep | None = None) -> str:
    if step is None:
        return of_another_machine(source) or source.setup.about
    return ("" if source.has_same_model_as(step.source) else "Before your edit: ") + step.caption_for(source)


def of_another_machine(source: SceneSource) -> str:
    """A plain caption, if the scene's own is no longer about the machine on show."""
    setup = source.setup
    written = SceneSource(source.name, source.text, source.folder).data

    def was(table: str, key: str, now: str, usual: str) -> bool:
        return (
            all(key != changed[-1] for changed, _ in source.changes)
            or written.get(table, {}).get(key, usual) == now
        )

    is_the_same = (
        all("hamiltonian" not in changed for changed, _ in source.changes)
        and was("mapping", "picture", setup.picture, _usual_picture(setup))
        and was("mapping", "form", setup.mapping_options.form, "damped")
        and was("apparatus", "kind", setup.hardware.kind, "springs")
    )
    terms = [
        setup.picture,
        *[setup.mapping_options.form] * (not setup.mapping.is_conservative),
        setup.hardware.kind,
    ]
    return "" if is_the_same else " ".join(f"{TERMS[term]}." for term in terms)


def _usual_picture(setup: Setup) -> str:
    return setup.with_mapping_options(picture="auto").picture
