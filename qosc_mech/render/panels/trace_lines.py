"""What the traces are of: the observables, the populations or the positions."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from qosc_mech.matrices import Array
from qosc_mech.plots.theme import Colour, mix_colours
from qosc_mech.quantum import states
from qosc_mech.render.apparatus.view import oscillator_colour
from qosc_mech.render.panel import ViewOptions
from qosc_mech.render.panels.state import population_scale
from qosc_mech.render.style import Style
from qosc_mech.simulation.preview import MAX_OSCILLATORS_IN_LANES
from qosc_mech.simulation.timeline import Timeline, TimelineSamples

_MOST_OBSERVABLES = 8
_MOST_LINES = 12


class TraceLines(NamedTuple):
    kind: str
    indices: list[int]
    names: list[str]
    colours: list[Colour]
    span: tuple[float, float]
    values: Callable[[TimelineSamples], tuple[Array, Array]]  # from the masses, and exact


def choose_trace_lines(timeline: Timeline, style: Style, viewing: ViewOptions) -> TraceLines:
    setup = timeline.setup
    is_bloch_vector = setup.model.size == 2 and setup.picture == "liouville"
    kinds = ["populations", *["positions"] * bool(timeline.machine.apparatus.size)]
    kinds = ["observables"] * bool(setup.observables) + (
        kinds[::-1] if is_bloch_vector or setup.tracks is not None else kinds
    )
    kinds.sort(key=lambda kind: kind != viewing.first_trace_kind)
    choices = {"observables": _observables, "populations": _populations, "positions": _positions}
    return choices[kinds[viewing.trace_switches % len(kinds)]](timeline, style)


def _observables(timeline: Timeline, style: Style) -> TraceLines:
    """Of one that is not Hermitian, the real part. Their colours follow on from the levels'."""
    setup = timeline.setup
    rough = timeline.preview.states
    operators = dict(list(setup.observables.items())[:_MOST_OBSERVABLES])

    def expectations(series: Array) -> Array:
        return np.column_stack([states.expectation(series, one).real for one in operators.values()])

    names = [
        "Re " * np.iscomplexobj(states.expectation(rough[:1], one)) + name.replace("_", " ")
        for name, one in operators.items()
    ]
    indices = list(range(len(names)))
    values = expectations(rough)
    return TraceLines(
        "observables",
        indices,
        names,
        [
            style.theme.series_colour(setup.model.size + index) if index else style.theme.text
            for index in indices
        ],
        (min(0.0, 1.05 * values.min()), max(0.0, 1.05 * values.max()) or float(not values.any())),
        lambda stretch: (expectations(stretch.states), expectations(stretch.exact_states[0])),
    )


def _populations(timeline: Timeline, style: Style) -> TraceLines:
    model = timeline.setup.model
    indices, top = _telling(timeline.preview.populations, population_scale(timeline))
    return TraceLines(
        "populations",
        indices,
        [f"|{model.level_name(level)}⟩" for level in indices],
        _told_apart(list(map(style.theme.series_colour, indices)), style),
        (-top * model.is_deviation, top),
        lambda stretch: (stretch.populations[:, indices], stretch.exact_populations[:, indices]),
    )


def _positions(timeline: Timeline, style: Style) -> TraceLines:
    indices, top = _telling(timeline.preview.x, timeline.preview.amplitude)
    return TraceLines(
        "positions",
        indices,
        list(map(timeline.machine.apparatus.label, indices)),
        _told_apart([oscillator_colour(timeline, style, index) for index in indices], style),
        (-top, top),
        lambda stretch: (stretch.x[:, indices], stretch.exact_positions[:, indices]),
    )


def _telling(sampled: Array, top: float) -> tuple[list[int], float]:
    """Which columns to draw, and the top of their scale."""
    peaks = np.abs(sampled).max(axis=0)
    if len(peaks) <= MAX_OSCILLATORS_IN_LANES:
        return np.sort(np.argsort(-peaks, kind="stable")[:_MOST_LINES]).tolist(), top
    reached = np.flatnonzero(peaks >= 1e-3 * peaks.max())  # places along the way say more than the fullest
    chosen = np.unique(reached[(len(reached) * np.array([0.28, 0.36, 0.44])).astype(int)])
    return chosen.tolist(), 1.6 * float(peaks[chosen].max()) or 1.0


def _told_apart(colours: list[Colour], style: Style) -> list[Colour]:
    """A line whose own colour is taken, as Im ψ's is by Re ψ, gets a shade of it."""
    return [
        mix_colours(colour, style.theme.panel, 1 - 0.58 ** colours[:index].count(colour))
        for index, colour in enumerate(colours)
    ]
