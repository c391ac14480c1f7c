"""This module reads and sets what can be typed for each item of the level diagram, by the field's label."""

from typing import Any

from qosc_mech.app.diagram import changes
from qosc_mech.app.diagram.pulses import FORMULA, pulse_text, read_pulse
from qosc_mech.app.diagram.reading import COUPLING, JUMP, LEVEL, PULSE, Item, hamiltonian_rows
from qosc_mech.app.expressions import names_in, parameter_change
from qosc_mech.errors import QoscError
from qosc_mech.scene.reading import number_reader_for
from qosc_mech.scene.source import SceneSource, parse_typed_value

_WORDS = {"title", "name", "amplitude"}  # the fields that hold no single number
_ALWAYS_POSITIVE = {"duration", "width", "T1", "T2"}


def _as_text(value: Any) -> str:
    if value is None:
        return ""
    return f"{value:.10g}" if isinstance(value, int | float | complex) else str(value)


def field_texts(source: SceneSource, item: Item) -> dict[str, str]:
    """Return the text of each of an item's fields."""
    document = source.document
    values: dict[str, Any]
    if item.kind == LEVEL:
        (level,) = item.levels
        values = {
            "name": source.setup.model.level_name(level),
            "energy": hamiltonian_rows(source)[level][level],
        }
    elif item.kind == COUPLING:
        values = {"coupling": hamiltonian_rows(source)[item.levels[0]][item.levels[1]]}
    elif item.kind == PULSE:
        amplitude = document.drive[item.table].amplitude
        shape, numbers = read_pulse(amplitude)
        values = {"amplitude": amplitude} if shape == FORMULA else numbers
    elif item.kind == JUMP:
        values = {"rate": document.jump[item.table].rate}
    else:
        values = {"title": source.setup.title, "duration": document.run.duration or source.setup.duration}
        relaxation = source.data.get("relaxation", {})
        if source.setup.model.size == 2 and "matrix" not in relaxation:
            values |= {name: relaxation.get(name) for name in ("T1", "T2")}
    # A table of samples has no text to edit.
    return {label: _as_text(value) for label, value in values.items() if not isinstance(value, dict)}


def with_field(source: SceneSource, item: Item, label: str, text: str) -> SceneSource:
    """Return the scene with what was typed in a field. A name that is new there becomes a slider."""
    text = text.strip().replace("−", "-")
    if label == "title":
        return source.with_changes({"title": text or None})
    if label in {"T1", "T2"} and not text:
        relaxation = {key: value for key, value in source.data.get("relaxation", {}).items() if key != label}
        return source.with_changes({"relaxation": relaxation if relaxation.keys() & {"T1", "T2"} else None})
    if not text:
        raise QoscError(f"the {label} cannot be left empty")
    if label == "name":
        model = source.setup.model
        names = [text if (level,) == item.levels else model.level_name(level) for level in range(model.size)]
        renamed = {"system.levels": names}
        is_start_named = source.document.system.state == model.level_name(item.levels[0])
        return source.with_changes(renamed | {"system.state": text} if is_start_named else renamed)

    value = parse_typed_value(text)
    if not isinstance(value, int | float | str) or isinstance(value, bool):
        raise QoscError(f"the {label} takes a number, or a formula such as 2*g")
    if text.isidentifier() and text not in {"t", "pi", "inf", *source.document.parameters}:
        source = _with_parameter(source, item, label, text)
    return _with_number(source, item, label, value)


def _with_number(source: SceneSource, item: Item, label: str, value: Any) -> SceneSource:
    """Return the scene with a number or an expression in the place that a field stands for."""
    if item.kind in {LEVEL, COUPLING}:
        return _with_entry_of_h(source, item, value)
    if item.kind == JUMP:
        jumps = changes.tables_of(source, "jump")
        jumps[item.table]["rate"] = value
        return source.with_changes({"jump": jumps})
    if item.kind == PULSE:
        drives = changes.tables_of(source, "drive")
        shape, numbers = read_pulse(drives[item.table]["amplitude"])
        amplitude = value if shape == FORMULA else pulse_text(shape, numbers | {label: _as_text(value)})
        drives[item.table]["amplitude"] = amplitude
        return source.with_changes({"drive": drives})
    if label == "duration":
        return source.with_changes({"run.duration": value})
    return source.with_changes({"relaxation": {**source.data.get("relaxation", {}), label: value}})


def _with_entry_of_h(source: SceneSource, item: Item, value: Any) -> SceneSource:
    """Return the scene with a level's energy or a coupling set. One that uses t becomes a pulse."""
    numbers = number_reader_for(source.document)
    if numbers.depends_on_time(value, item.kind):
        return changes.with_drive(changes.with_entry(source, item.levels, 0), item.levels, value)
    is_complex = bool(numbers.real_or_complex(value, item.kind).imag) or "j" in _as_text(value)
    mirrored = f"conj({value})" if is_complex and item.kind == COUPLING else None
    return changes.with_entry(source, item.levels, value, mirrored)


def with_energy_raised(source: SceneSource, level: int, increment: float) -> SceneSource:
    """Return the scene with a level moved up by `increment`. If a slider sets its energy, that moves."""
    written = hamiltonian_rows(source)[level][level]
    slider_change = parameter_change(source, written, increment)
    if slider_change is not None:
        return source.with_changes(slider_change)
    if isinstance(written, str):
        return changes.with_entry(source, (level,), f"{written} {increment:+g}")
    energy = written + increment
    return changes.with_entry(source, (level,), energy if energy.imag else _tidy(energy))


def _tidy(value: complex) -> float:
    return float(f"{value.real:.10g}") + 0.0  # adding zero turns −0.0 into 0.0


def can_become_slider(source: SceneSource, label: str, text: str) -> bool:
    """Say whether a field holds a real number that no slider sets yet."""
    if label in _WORDS or names_in(text) & source.document.parameters.keys():
        return False
    try:
        number_reader_for(source.document).real(parse_typed_value(text), label)
    except QoscError:
        return False
    return True


def with_slider(source: SceneSource, item: Item, label: str) -> SceneSource:
    """Return the scene with a field's number made a parameter, which has a slider."""
    digits = "".join(map(str, item.levels))
    names = {"energy": f"E{digits}", "coupling": f"g{digits}", "rate": f"rate{digits}"}
    name = changes.unused_name(source, names.get(label, label))
    return _with_number(_with_parameter(source, item, label, name), item, label, name)


def _with_parameter(source: SceneSource, item: Item, label: str, name: str) -> SceneSource:
    """Return the scene with a new parameter that has a field's present value, and a range around it."""
    setup = source.setup
    duration = setup.mapped_model.cycle_length
    text = field_texts(source, item)[label]
    numbers = number_reader_for(source.document)
    value = 1.0 if label in _WORDS else _tidy(numbers.real(parse_typed_value(text or str(duration)), label))

    reach = 2 * abs(value) or 10 / duration
    if label == "energy":
        reach = max(2 * abs(value), 60 / duration / setup.mapped_model.energy_unit)
    low = -reach if value <= 0 or label in {"energy", "slope"} else 0.0
    if label == "centre":
        low = setup.origin
        reach = setup.origin + duration
    elif label in _ALWAYS_POSITIVE:
        low = value / 10
    elif label == "rate":
        low = 0.0

    kets = [f"|{setup.model.level_name(level)}⟩" for level in dict.fromkeys(item.levels)]
    about = f"{label} of {(' → ' if item.kind == JUMP else ' ↔ ').join(kets)}" if kets else ""
    slider = {"value": value, "min": float(f"{low:.3g}"), "max": float(f"{reach:.3g}"), "about": about}
    return source.with_changes({f"parameters.{name}": slider})
