"""matplotlib figures, for notebooks and reports."""

import base64
import io
from collections.abc import Callable

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure, SubFigure

from qosc_mech.matrices import Array, max_abs
from qosc_mech.plots.theme import THEMES
from qosc_mech.simulation.result import Result

_MOST_LINES = 16


def png_as_html(png: io.BytesIO, description: str) -> str:
    return (
        f'<img alt="{description}" src="data:image/png;base64,{base64.b64encode(png.getvalue()).decode()}">'
    )


def figure_as_html(figure: Figure | SubFigure, description: str) -> str:
    png = io.BytesIO()
    figure.figure.savefig(png, format="png", metadata={"Software": None})
    return png_as_html(png, description)


def draw_run(result: Result, figure: Figure) -> Figure:
    setup = result._setup
    figure.set_size_inches(8, 5.5)
    figure.set_layout_engine("constrained")
    upper, *middle, lower = figure.subplots(2 + bool(setup.observables), sharex=True)
    for axes in middle:
        values = np.column_stack(list(result.observables.values())).real
        _series(
            axes, result.t, values, "observable", list(setup.observables).__getitem__, lambda index: index
        )
    _series(
        upper,
        result.t,
        result.populations,
        "population",
        lambda level: f"|{setup.model.level_name(level)}⟩",
        lambda level: level,
    )
    _series(lower, result.t, result.x, "position", result.apparatus.label, setup.mapping.level_of)
    upper.set_title(setup.title, parse_math=False)
    lower.set_xlabel(f"t ({setup.time_unit})" if setup.time_unit else "t")
    return figure


def _series(
    axes: Axes,
    t: Array,
    values: Array,
    what: str,
    name: Callable[[int], str],
    level: Callable[[int], int | None],
) -> None:
    """Lines while they can be told apart, and a map beyond that."""
    count = values.shape[1]
    if count > _MOST_LINES:
        rows, columns = (np.unique(np.linspace(0, n - 1, 1000).astype(int)) for n in values.shape)
        shown = values[np.ix_(rows, columns)].T
        is_signed = what == "position"
        peak = float(np.percentile(np.abs(shown), 99.5)) or max_abs(shown) or 1.0
        image = axes.pcolormesh(
            t[rows],
            columns,
            shown,
            vmin=-peak * is_signed,
            vmax=peak,
            cmap="RdBu_r" if is_signed else "Blues",
        )
        axes.figure.colorbar(image, ax=axes, label=what)
        axes.set_ylabel("oscillator" if is_signed else "level")
        return
    used: list[tuple[float, ...]] = []
    for index in range(count):
        own = level(index)
        colour = tuple(
            channel / 255 for channel in THEMES["light"].series_colour(index if own is None else own)
        )
        axes.plot(
            t,
            values[:, index],
            ("-", "--", ":")[used.count(colour) % 3],
            color=colour,
            label=name(index).replace("$", r"\$"),
        )
        used.append(colour)
    axes.set_ylabel(what)
    axes.spines[["top", "right"]].set_visible(False)
    if count:
        axes.legend(
            loc="center left", bbox_to_anchor=(1, 0.5), frameon=False, ncols=1 + count // 9, fontsize="small"
        )
