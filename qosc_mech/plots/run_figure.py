"""This module plots a simulated run's populations, observables and positions against time in matplotlib."""

import textwrap
from collections.abc import Callable

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from qosc_mech.matrices import Array, max_abs
from qosc_mech.plots.theme import THEMES, matplotlib_colour
from qosc_mech.simulation.result import Result

_MAX_LINES = 16  # the theme has no more colours that can be told apart
_MAX_HEAT_MAP_CELLS = 1000  # along each axis
_CAPTION_WIDTH = 95  # characters
_LINE_STYLES = ("-", "--", ":")


def draw_run(result: Result, figure: Figure) -> Figure:
    """Plot a run on an empty `figure`, and return the figure.

    From the top, the plots are the populations of the quantum levels, the observables if the scene has any,
    and the positions of the oscillators.
    """
    setup = result._setup
    figure.set_size_inches(8, 5.5)
    figure.set_layout_engine("constrained")
    plots = figure.subplots(3 if setup.observables else 2, sharex=True)
    top, bottom = plots[0], plots[-1]

    if setup.observables:
        names = list(setup.observables)
        values = np.column_stack(list(result.observables.values())).real
        _plot_columns(plots[1], result.t, values, "observable", label_of=lambda column: names[column])

    def ket_label(level: int) -> str:
        return f"|{setup.model.level_name(level)}⟩"

    _plot_columns(top, result.t, result.populations, "population", label_of=ket_label)
    _plot_columns(
        bottom,
        result.t,
        result.x,
        "position",
        label_of=result.apparatus.label,
        level_of=setup.mapping.level_of,
    )
    top.set_title(setup.title, parse_math=False)
    if setup.mapping.meaning:
        bottom.set_title(textwrap.fill(setup.mapping.meaning, _CAPTION_WIDTH), fontsize="small", loc="left")
    bottom.set_xlabel(f"t ({setup.time_unit})" if setup.time_unit else "t")
    return figure


def _plot_columns(
    axes: Axes,
    times: Array,
    values: Array,
    quantity: str,
    label_of: Callable[[int], str],
    level_of: Callable[[int], int | None] = lambda column: None,
) -> None:
    """Plot each column of `values` (times × columns) as a line, or all as a heat map if they are too many.

    `quantity` names the vertical axis, and `label_of` gives a column's entry in the legend. `level_of` gives
    the quantum level that a column belongs to, whose colour it then takes, or None for a colour of its own.
    """
    column_count = values.shape[1]
    if column_count > _MAX_LINES:
        _plot_heat_map(axes, times, values, quantity)
        return

    used_colours: list[tuple[float, ...]] = []
    for column in range(column_count):
        level = level_of(column)
        colour = matplotlib_colour(THEMES["light"].series_colour(column if level is None else level))
        # Lines that share a colour differ in their dashes.
        line_style = _LINE_STYLES[used_colours.count(colour) % len(_LINE_STYLES)]
        label = label_of(column).replace("$", r"\$")  # matplotlib would read it as the start of a formula
        axes.plot(times, values[:, column], line_style, color=colour, label=label)
        used_colours.append(colour)

    axes.set_ylabel(quantity)
    axes.spines[["top", "right"]].set_visible(False)
    if column_count:
        legend_columns = 1 + column_count // 9
        axes.legend(
            loc="center left", bbox_to_anchor=(1, 0.5), frameon=False, ncols=legend_columns, fontsize="small"
        )


def _plot_heat_map(axes: Axes, times: Array, values: Array, quantity: str) -> None:
    """Show `values` (times × columns) as colours, with time across and the column's number upward.

    Positions get a colour scale that is symmetric about zero, and other quantities one that starts at zero.
    """
    rows = _evenly_spread_indices(values.shape[0])
    columns = _evenly_spread_indices(values.shape[1])
    shown = values[np.ix_(rows, columns)].T

    # The scale ends at a high percentile, so that a few large values do not wash out the rest.
    peak = float(np.percentile(np.abs(shown), 99.5))
    if peak == 0:
        peak = max_abs(shown)
    if peak == 0:
        peak = 1.0

    is_position = quantity == "position"
    image = axes.pcolormesh(
        times[rows],
        columns,
        shown,
        vmin=-peak if is_position else 0.0,
        vmax=peak,
        cmap="RdBu_r" if is_position else "Blues",
    )
    axes.figure.colorbar(image, ax=axes, label=quantity)
    axes.set_ylabel("oscillator" if is_position else "level")


def _evenly_spread_indices(count: int) -> Array:
    """Return the indices from 0 to count − 1, thinned evenly if a heat map cannot show them all."""
    return np.unique(np.linspace(0, count - 1, _MAX_HEAT_MAP_CELLS).astype(int))
