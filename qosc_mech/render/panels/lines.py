"""What the traces are of: the observables, the populations or the positions."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from qosc_mech.matrices import Array
from qosc_mech.quantum import states
from qosc_mech.render.apparatus.view import colour_of
from qosc_mech.render.panel import Viewing
from qosc_mech.render.panels.state import population_scale
from qosc_mech.render.style import Style
from qosc_mech.render.theme import Colour, mix
from qosc_mech.simulation.preview import LARGEST_IN_LANES
from qosc_mech.simulation.timeline import Stretch, Timeline

_MOST_OBSERVABLES, _MOST_LINES = 8, 12


class Lines(NamedTuple):
    kind: str
    indices: list[int]
    names: list[str]
    colours: list[Colour]
    span: tuple[float, float]
    values: Callable[[Stretch], tuple[Array, Array]]  # from the masses, and exact


def lines_for(timeline: Timeline, style: Style, viewing: Viewing) -> Lines:
    setup = timeline.setup
    is_bloch_vector = setup.model.size == 2 and setup.picture == "liouville"
    kinds = ["populations", *["positions"] * bool(timeline.machine.apparatus.size)]
    kinds = ["observables"] * bool(setup.observables) + (
        kinds[::-1] if is_bloch_vector or setup.tracks is not None else kinds
    )
    kinds.sort(key=lambda kind: kind != viewing.traces)
    choices = {"observables": _observables, "populations": _populations, "positions": _positions}
    return choices[kinds[viewing.other_traces % len(kinds)]](timeline, style)


def _observables(timeline: Timeline, style: Style) -> Lines:
    """Of one that is not Hermitian, the real part. Their colours follow on from the levels'."""
    setup, rough = timeline.setup, timeline.preview.states
    operators = dict(list(setup.observables.items())[:_MOST_OBSERVABLES])

    def expectations(series: Array) -> Array:
        return np.column_stack([states.expectation(series, one).real for one in operators.values()])

    names = [
        "Re " * np.iscomplexobj(states.expectation(rough[:1], one)) + name.replace("_", " ")
        for name, one in operators.items()
    ]
    indices, values = list(range(len(names))), expectations(rough)
    return Lines(
        "observables",
        indices,
        names,
        [style.theme.of_series(setup.model.size + index) if index else style.theme.text for index in indices],
        (min(0.0, 1.05 * values.min()), max(0.0, 1.05 * values.max()) or float(not values.any())),
        lambda stretch: (expectations(stretch.states), expectations(stretch.exact[0])),
    )


def _populations(timeline: Timeline, style: Style) -> Lines:
    model = timeline.setup.model
    indices, top = _telling(timeline.preview.populations, population_scale(timeline))
    return Lines(
        "populations",
        indices,
        [f"|{model.level_name(level)}⟩" for level in indices],
        _told_apart(list(map(style.theme.of_series, indices)), style),
        (-top * model.is_deviation, top),
        lambda stretch: (stretch.populations[:, indices], stretch.exact_populations[:, indices]),
    )


def _positions(timeline: Timeline, style: Style) -> Lines:
    indices, top = _telling(timeline.preview.x, timeline.preview.amplitude)
    return Lines(
        "positions",
        indices,
        list(map(timeline.machine.apparatus.label, indices)),
        _told_apart([colour_of(timeline, style, index) for index in indices], style),
        (-top, top),
        lambda stretch: (stretch.x[:, indices], stretch.ghost[:, indices]),
    )


def _telling(sampled: Array, top: float) -> tuple[list[int], float]:
    """Which columns to draw, and the top of their scale."""
    peaks = np.abs(sampled).max(axis=0)
    if len(peaks) <= LARGEST_IN_LANES:
        return np.sort(np.argsort(-peaks, kind="stable")[:_MOST_LINES]).tolist(), top
    reached = np.flatnonzero(peaks >= 1e-3 * peaks.max())  # places along the way say more than the fullest
    chosen = np.unique(reached[(len(reached) * np.array([0.28, 0.36, 0.44])).astype(int)])
    return chosen.tolist(), 1.6 * float(peaks[chosen].max()) or 1.0


def _told_apart(colours: list[Colour], style: Style) -> list[Colour]:
    """A line whose own colour is taken, as Im ψ's is by Re ψ, gets a shade of it."""
    return [
        mix(colour, style.theme.panel, 1 - 0.58 ** colours[:index].count(colour))
        for index, colour in enumerate(colours)
    ]
