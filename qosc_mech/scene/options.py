"""A scene's choices of mapping, hardware and output times."""

from typing import Any

import numpy as np

from qosc_mech import limits
from qosc_mech.errors import QoscError, match_choice, prefix_errors, shorten, warn
from qosc_mech.mapping.carrier.couplings import COUPLINGS
from qosc_mech.mapping.drives.schedule import ORDERS
from qosc_mech.mapping.forms import FORMS
from qosc_mech.mapping.pictures import PICTURES
from qosc_mech.mapping.request import DRIVES, MappingOptions
from qosc_mech.matrices import Array
from qosc_mech.mechanics.spring_engines import INTEGRATORS
from qosc_mech.scene import schema
from qosc_mech.scene.bench import read_dimensions
from qosc_mech.scene.numbers import NumberReader
from qosc_mech.simulation.engine_inputs import HardwareOptions
from qosc_mech.simulation.hardware import HARDWARE_KINDS

DEFAULT_SAMPLES = 201
_PICTURE_SPELLINGS = str.maketrans({"ö": "o", "Ö": "o", "_": "-"})


def read_mapping_options(table: schema.MappingTable, numbers: NumberReader, energy: float) -> MappingOptions:
    if table.order not in ORDERS:
        raise QoscError(f"mapping.order: found {shorten(table.order)}; use 2 or 4")
    if len(set(table.mirror)) < len(table.mirror):
        raise QoscError(f"mapping.mirror: found {shorten(table.mirror)}; list each oscillator once")
    steps = numbers.positive_if_given(table.steps, "mapping.steps")
    drop = numbers.real(table.drop, "mapping.drop")
    if not 0 <= drop <= 1:
        raise QoscError(f"mapping.drop: found {drop:g}; use a part of the strongest coupling, from 0 to 1")
    carrier = numbers.positive_if_given(table.carrier, "mapping.carrier")
    return MappingOptions(
        match_choice(table.picture.translate(_PICTURE_SPELLINGS), ["auto", *PICTURES], "mapping.picture"),
        match_choice(table.form, FORMS, "mapping.form"),
        numbers.real(table.offset, "mapping.offset") * energy,
        tuple(table.mirror),
        table.reduce,
        table.order,
        table.kicks,
        None if steps is None else numbers.integer(steps, "mapping.steps"),
        drop,
        match_choice(table.drive, DRIVES, "mapping.drive"),
        None if carrier is None else carrier * energy,
        match_choice(table.coupling, COUPLINGS, "mapping.coupling"),
    )


def warn_of_unused_options(choices: MappingOptions) -> None:
    is_carried = choices.picture == "carrier"
    for key, is_given in ("carrier", choices.carrier is not None), ("coupling", choices.coupling != "exact"):
        if is_given and not is_carried:
            warn(f'mapping.{key}: changes nothing unless mapping.picture is "carrier"')
    if choices.steps is not None and (is_carried or choices.drive == "smooth"):
        warn("mapping.steps: changes nothing, since the parts of this machine vary smoothly")


def read_hardware(
    apparatus: schema.ApparatusTable, run: schema.RunTable, numbers: NumberReader
) -> HardwareOptions:
    kind = match_choice(apparatus.kind, HARDWARE_KINDS, "apparatus.kind")
    integrator = match_choice(run.integrator, INTEGRATORS, "run.integrator")
    step = numbers.positive_if_given(run.step, "run.step")
    if step is not None and not (HARDWARE_KINDS[kind].takes_a_step or INTEGRATORS[integrator].takes_a_step):
        raise QoscError('run.step: the default integrator picks its own; set run.integrator = "verlet" too')
    return HardwareOptions(
        kind,
        numbers.positive_if_given(apparatus.swing, "apparatus.swing"),
        integrator,
        step,
        read_dimensions(apparatus, numbers) if kind == "bench" else None,
    )


def read_times(run: schema.RunTable, numbers: NumberReader) -> tuple[float, Array, Array]:
    """The time of the given state; the samples; and the same, counted from that time."""
    start = None if run.start is None else numbers.real(run.start, "run.start")
    if run.times is None:
        elapsed = _even_times(run, numbers)
        return start or 0.0, elapsed + start if start else elapsed, elapsed
    if run.duration is not None or run.samples is not None:
        raise QoscError("run.times: is given along with duration or samples; use one way or the other")
    times = _listed_times(run.times, numbers)
    start = min(float(times[0]), 0.0) if start is None else start
    if times[0] < start:
        raise QoscError(
            f"run.times: starts at {times[0]:g}, before the state is given at run.start = {start:g}"
        )
    if not (np.diff(times - start) > 0).all() or not np.isfinite(times - start).all():
        raise QoscError(
            f"run.start: {start:g} is so far from run.times that floating point cannot tell them apart"
        )
    return start, times, times - start


def _even_times(run: schema.RunTable, numbers: NumberReader) -> Array:
    duration = numbers.positive_if_given(run.duration, "run.duration")
    if duration is None:
        raise QoscError("run.duration: is missing; give it, or run.times")
    samples = DEFAULT_SAMPLES if run.samples is None else numbers.integer(run.samples, "run.samples")
    with prefix_errors("run.samples"):
        if samples < 2:
            raise QoscError(f"found {samples}; use at least 2, for the start and the end")
        limits.SAMPLES.check(samples, "use fewer: the accuracy does not depend on them")
    return np.linspace(0, duration, samples)


def _listed_times(written: Any, numbers: NumberReader) -> Array:
    if isinstance(written, list):
        written = np.array([numbers.real(time, f"run.times[{i}]") for i, time in enumerate(written)])
    with prefix_errors("run.times"):
        if not isinstance(written, np.ndarray) or written.ndim != 1 or written.dtype.kind not in "iuf":
            raise QoscError(f"found {shorten(written)}; expected a list of real numbers")
        limits.SAMPLES.check(len(written), "use fewer: the accuracy does not depend on them")
        times = written.astype(float)
        if not len(times) or not np.isfinite(times).all():
            raise QoscError(f"found {shorten(written)}; expected at least one time, and all finite")
        backward = np.flatnonzero(times[1:] <= times[:-1])
        if len(backward):
            raise QoscError(f"{times[backward[0] + 1]:g} follows {times[backward[0]]:g}; they must increase")
    return times
