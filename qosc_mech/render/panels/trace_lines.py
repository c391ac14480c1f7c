"""This module chooses what the traces panel plots against time.

It may plot observables, populations or the masses' positions.

A timeline is the run being shown. Its preview is a rough first run, which decides the lines and their scale.
"""

from collections.abc import Callable
from itertools import islice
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

_MAX_OBSERVABLES = 8
_MAX_LINES = 12

# A large system plots the sites at these fractions of the way through those that its wave reaches.
# If it spreads both ways from the middle, they lie on one side, and show it passing at three distances.
_PROBE_FRACTIONS = (0.28, 0.36, 0.44)
_REACHED_FRACTION = 1e-3  # of the highest peak at any site


class TraceLines(NamedTuple):
    """TraceLines describes the lines of one plot. Each list has an entry for each line."""

    kind: str  # "observables", "populations" or "positions"
    indices: list[int]  # of the observables, levels or oscillators
    names: list[str]
    colours: list[Colour]
    span: tuple[float, float]  # the values at the bottom and at the top of the plot
    # This gives the values that are read from the masses, and the exact ones. Both have axes (time, line).
    values: Callable[[TimelineSamples], tuple[Array, Array]]
    mean_speed: float = 0.0  # of the liveliest line, if the lines are positions


def choose_trace_lines(timeline: Timeline, style: Style, viewing: ViewOptions) -> TraceLines:
    """Return the lines to plot. Each time that the viewer switches traces moves on to the next kind."""
    kinds = _available_kinds(timeline)
    if viewing.first_trace_kind in kinds:
        kinds.remove(viewing.first_trace_kind)
        kinds.insert(0, viewing.first_trace_kind)

    kind = kinds[viewing.trace_switches % len(kinds)]
    if kind == "observables":
        return _observable_lines(timeline, style)
    if kind == "populations":
        return _population_lines(timeline, style)
    return _position_lines(timeline, style)


def _available_kinds(timeline: Timeline) -> list[str]:
    """Return the kinds of line that a run can plot, with the most informative first.

    Positions come before populations if they are the Bloch vector, or have measured tracks to compare with.
    """
    setup = timeline.setup
    kinds = ["populations"]
    if timeline.machine.apparatus.size > 0:
        kinds.append("positions")

    positions_are_bloch_vector = setup.model.size == 2 and setup.picture == "liouville"
    if positions_are_bloch_vector or setup.tracks is not None:
        kinds.reverse()
    if setup.observables:
        kinds.insert(0, "observables")
    return kinds


def _observable_lines(timeline: Timeline, style: Style) -> TraceLines:
    """Return lines for the expectation values of the user's observables, or for their real parts."""
    setup = timeline.setup
    preview_states = timeline.preview.states
    operators = dict(islice(setup.observables.items(), _MAX_OBSERVABLES))

    def expectations(series: Array) -> Array:
        """Return the real expectation values in a series of states, with the axes (time, observable)."""
        columns = [states.complex_expectation(series, operator).real for operator in operators.values()]
        return np.column_stack(columns)

    names = []
    for name, operator in operators.items():
        is_complex = np.iscomplexobj(states.expectation(preview_states[:1], operator))
        prefix = "Re " if is_complex else ""
        names.append(prefix + name.replace("_", " "))

    # The colours follow on from those of the levels, so that no observable is mistaken for a level.
    colours = [style.theme.series_colour(setup.model.size + index) for index in range(len(names))]
    colours[0] = style.theme.text

    preview_values = expectations(preview_states)
    if preview_values.any():
        span = (min(0.0, 1.05 * preview_values.min()), max(0.0, 1.05 * preview_values.max()))
    else:
        span = (0.0, 1.0)

    return TraceLines(
        kind="observables",
        indices=list(range(len(names))),
        names=names,
        colours=colours,
        span=span,
        values=lambda samples: (expectations(samples.states), expectations(samples.exact_states[0])),
    )


def _population_lines(timeline: Timeline, style: Style) -> TraceLines:
    """Return lines for the populations of representative levels."""
    model = timeline.setup.model
    levels, top = _representative_columns(timeline.preview.populations, population_scale(timeline))
    bottom = -top if model.is_deviation else 0.0  # the "populations" of a deviation matrix may be negative
    return TraceLines(
        kind="populations",
        indices=levels,
        names=[f"|{model.level_name(level)}⟩" for level in levels],
        colours=_fade_repeated_colours([style.theme.series_colour(level) for level in levels], style),
        span=(bottom, top),
        values=lambda samples: (samples.populations[:, levels], samples.exact_populations[:, levels]),
    )


def _position_lines(timeline: Timeline, style: Style) -> TraceLines:
    """Return lines for the displacements of representative masses."""
    masses, top = _representative_columns(timeline.preview.x, timeline.preview.amplitude)
    colours = [oscillator_colour(timeline, style, index) for index in masses]
    return TraceLines(
        kind="positions",
        indices=masses,
        names=[timeline.machine.apparatus.label(index) for index in masses],
        colours=_fade_repeated_colours(colours, style),
        span=(-top, top),
        values=lambda samples: (samples.x[:, masses], samples.exact_positions[:, masses]),
        mean_speed=float(np.abs(timeline.preview.v[:, masses]).mean(axis=0).max()),
    )


def _representative_columns(preview_values: Array, usual_top: float) -> tuple[list[int], float]:
    """Return which columns of an array (axes: time, site) to plot, and the value at the top of the plot.

    A small system shows the columns with the highest peaks, up to `usual_top`. A large one is taken to carry
    a wave, and shows a few sites along its way, on a scale of their own.
    """
    peaks = np.abs(preview_values).max(axis=0)
    if len(peaks) <= MAX_OSCILLATORS_IN_LANES:
        highest = np.argsort(-peaks, kind="stable")[:_MAX_LINES]
        return np.sort(highest).tolist(), usual_top

    reached = np.flatnonzero(peaks >= _REACHED_FRACTION * peaks.max())
    places_among_reached = (len(reached) * np.array(_PROBE_FRACTIONS)).astype(int)
    probes = np.unique(reached[places_among_reached])
    top = 1.6 * float(peaks[probes].max())  # with headroom above the sampled peaks
    return probes.tolist(), top if top != 0 else 1.0


def _fade_repeated_colours(colours: list[Colour], style: Style) -> list[Colour]:
    """Return the colours with each repeat fainter than the last, so that Im ψ can be told from Re ψ."""
    faded = []
    for index, colour in enumerate(colours):
        earlier_uses = colours[:index].count(colour)
        faded.append(mix_colours(colour, style.theme.panel, 1 - 0.58**earlier_uses))
    return faded
