"""This module draws a scan with matplotlib: curves against one parameter, or a map over two.

A *series* is one thing that is plotted: the population of a level, an observable, or an energy. The time of
a history counts as one more axis. An axis with a single value is left out.
"""

import io
import math
from collections.abc import Iterable
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from qosc_mech import files
from qosc_mech.errors import QoscError, choices_hint, shorten
from qosc_mech.figure_fonts import saving_with_fallback_fonts
from qosc_mech.matrices import Array
from qosc_mech.plots.theme import THEMES, matplotlib_colour
from qosc_mech.scanning.request import ScanRequest
from qosc_mech.scanning.result import ScanResult

_MAX_CURVES = 8  # The theme has no more colours that stand well apart.
_MAX_PANELS = 9
_MAX_VALUES_AS_CURVES = 6  # A second axis with no more values than this is shown as a family of curves.
_MAX_MARKED_POINTS = 12
_MAX_TICK_CHARACTERS = 38  # in all the labels along an x axis
_PANEL_INCHES = (4.6, 3.4)
_DOTS_PER_INCH = 200
_KEYS_OF_TIMES = (".duration", ".start", ".stop", ".period", ".T1", ".T2")
_ROUNDING = 1e-12  # Values that differ by less, as a fraction of their size, are drawn as equal.
_QUALIFIERS = {"end": "final ", "mean": "mean ", "steady": "steady "}


class ScanSeries(NamedTuple):
    """A ScanSeries names one thing to plot."""

    label: str
    key: str  # of its array in the result
    level: int | None = None  # its index on that array's last axis, if it has one


class _PlotAxis(NamedTuple):
    position: int  # among the axes of a series
    name: str
    label: str
    values: Array
    unit: str = ""


def choose_series(request: ScanRequest, show: str | Iterable[str]) -> list[ScanSeries]:
    """Return the series that `show` names, or else the default ones. Refuse a scan that cannot be plotted."""
    lengths = [length for length in (*request.grid.shape, *request.sample_shape) if length > 1]
    if len(lengths) > 2:
        raise QoscError(
            f"a plot has room for two axes, and this scan has {len(lengths)}, counting any times; "
            "save it as .npz or .csv, or fix a parameter with --set"
        )
    model = request.setup.model
    levels = range(model.size)
    if request.quantity == "energies":
        offered = {str(level): ScanSeries(f"energy {level}", "energies", level) for level in levels}
        default = list(offered.values())
    else:
        populations = [
            ScanSeries(f"population of |{model.level_name(level)}⟩", "populations", level) for level in levels
        ]
        observables = {name: ScanSeries(f"⟨{name}⟩", f"expect_{name}") for name in request.setup.observables}
        offered = {str(level): populations[level] for level in levels}
        qubits = model.size.bit_length() - 1
        if model.size == 2**qubits:
            offered |= {f"{level:0{qubits}b}": populations[level] for level in levels}
        offered |= {model.level_name(level): populations[level] for level in levels} | observables
        default = list(observables.values()) or populations
        if not observables and model.size == 2 and len(lengths) == 2 and model.hermitian:
            # The two populations add up to 1, so the one that starts lower says it all.
            default = [populations[int(np.argmin(model.density.diagonal().real))]]

    names = _names_to_show(show, offered)
    series = [offered[name] for name in names] or default
    if len(lengths) == 2 and len(series) > _MAX_PANELS:
        raise QoscError(
            f"show: a map for each of {len(series):,} would not fit; "
            f"name up to {_MAX_PANELS}, as in --show 0,1"
        )
    return series


def _names_to_show(show: str | Iterable[str], offered: dict[str, ScanSeries]) -> list[str]:
    """Split and check what the user named. A level's name may itself hold a comma."""
    if isinstance(show, str):
        show = [show] if show in offered else [name for name in show.split(",") if name.strip()]
    names = [str(name).strip() for name in (show if np.iterable(show) else [show])]
    for name in names:
        if name not in offered:
            raise QoscError(
                f"show: {shorten(name)} is not an observable or a level; {choices_hint(name, offered)}"
            )
    return names


def save_scan_figure(result: ScanResult, path: Path, show: str | Iterable[str]) -> None:
    """Write the plot as a PNG, SVG or PDF file. A failure leaves no partial file."""
    figure = Figure()
    draw_scan(result, figure, show)
    content = io.BytesIO()
    with saving_with_fallback_fonts(figure):
        figure.savefig(content, format=path.suffix.lower()[1:], dpi=_DOTS_PER_INCH)
    with files.atomic_write(path) as scratch:
        scratch.write_bytes(content.getvalue())


def draw_scan(result: ScanResult, figure: Figure, show: str | Iterable[str]) -> None:
    """Plot a scan on an empty figure."""
    request = result.request
    series = choose_series(request, show)
    arrays = result.arrays()
    axes = _plot_axes(request, arrays)
    curves = _real_curves(series, arrays, request)
    figure.set_layout_engine("constrained")
    if request.source.document.title:
        figure.suptitle(request.source.document.title, parse_math=False, fontsize="medium", wrap=True)

    if len(axes) == 1:
        figure.set_size_inches(6, 4)
        _draw_against_one_axis(figure.subplots(), axes[0], curves, series, request)
        return
    columns = min(len(curves), 2 if len(curves) == 4 else 3)
    rows = math.ceil(len(curves) / columns)
    figure.set_size_inches(max(6, _PANEL_INCHES[0] * columns), max(4, _PANEL_INCHES[1] * rows))
    longer, shorter = sorted(axes, key=lambda axis: -axis.values.shape[-1])
    for index, (label, values) in enumerate(curves.items()):
        panel = figure.add_subplot(rows, columns, index + 1)
        quantity_label = _with_qualifier(label, request)
        if shorter.values.shape[-1] <= _MAX_VALUES_AS_CURVES:
            _draw_family(panel, longer, shorter, values, quantity_label)
            if index == 0:  # All the panels have the same curves.
                figure.legend(loc="outside right center", frameon=False, fontsize="small")
        else:
            _draw_map(panel, axes[0], axes[1], values, quantity_label)


def _plot_axes(request: ScanRequest, arrays: dict[str, Array]) -> list[_PlotAxis]:
    """Return the axes that have more than one value, or else the first.

    The times of a history may have a row for each point.
    """
    document = request.source.document
    axes = []
    for index, (name, values) in enumerate(request.grid.axes.items()):
        parameter = document.parameters.get(name)
        label = name
        if parameter is not None and parameter.about:
            label = f"{name}: {parameter.about}"
        unit = "" if parameter is None else parameter.unit
        if name.endswith(_KEYS_OF_TIMES):
            unit = request.setup.time_unit
        axes.append(_PlotAxis(index, name, f"{label} ({unit})" if unit else label, values, unit))
    if "t" in arrays:
        unit = request.setup.time_unit
        axes.append(_PlotAxis(len(axes), "t", f"t ({unit})" if unit else "t", np.squeeze(arrays["t"]), unit))
    return [axis for axis in axes if axis.values.size > 1] or axes[:1]


def _real_curves(
    series: list[ScanSeries], arrays: dict[str, Array], request: ScanRequest
) -> dict[str, Array]:
    """Return the values of each series by its label, without axes of length 1. A complex one becomes two."""
    curves = {}
    for label, key, level in series:
        values = np.atleast_1d(np.squeeze(arrays[key] if level is None else arrays[key][..., level]))
        if np.iscomplexobj(values):
            curves[f"Re {label}"] = values.real
            curves[f"Im {label}"] = values.imag
        else:
            curves[label] = values
    return curves


def _with_qualifier(label: str, request: ScanRequest) -> str:
    """Say in a label when the quantity was taken, or for an energy give its unit."""
    unit = request.setup.energy_unit_name
    if request.quantity == "energies" and unit:
        return f"{label} ({unit})"
    return _QUALIFIERS.get(request.quantity, "") + label


def _draw_against_one_axis(
    panel: Axes, axis: _PlotAxis, curves: dict[str, Array], series: list[ScanSeries], request: ScanRequest
) -> None:
    """Draw all the series in one panel: as curves, or as a map over the levels if they are too many."""
    keys = {one.key for one in series}
    kind = {"populations": "population", "energies": "energy"}.get(series[0].key, "expectation value")
    if len(keys) > 1:
        kind = "expectation value"
    if len(curves) > _MAX_CURVES and kind == "population":
        levels = _PlotAxis(1, "level", "level", np.array([one.level for one in series]))
        _draw_map(panel, axis, levels, np.column_stack(list(curves.values())), _with_qualifier(kind, request))
        panel.locator_params(axis="y", integer=True)
        return

    is_spectrum = len(curves) > _MAX_CURVES and kind == "energy"
    for index, (label, values) in enumerate(curves.items()):
        style: dict[str, Any] = (
            {"linewidth": 0.8} if is_spectrum else {"label": _plain(label.removeprefix("population of "))}
        )
        _draw_curve(panel, axis.values, values, 0 if is_spectrum else index, **style)
    _finish_curves(panel, axis, _with_qualifier(next(iter(curves)) if len(curves) == 1 else kind, request))
    if len(curves) > 1 and kind != "energy":
        panel.legend(loc="center left", bbox_to_anchor=(1, 0.5), frameon=False)


def _draw_family(panel: Axes, along: _PlotAxis, across: _PlotAxis, values: Array, label: str) -> None:
    """Draw one series against the axis `along`, with a curve for each value of the axis `across`."""
    rows = values if across.position < along.position else values.T
    abscissas = np.broadcast_to(along.values, rows.shape)
    for index, text in enumerate(_distinct_texts(across.values.reshape(-1, len(rows))[0])):
        curve_label = _plain(f"{across.name} = {text} {across.unit}".rstrip())
        _draw_curve(panel, abscissas[index], rows[index], index, label=curve_label)
    _finish_curves(panel, along, label)


def _distinct_texts(values: Array) -> list[str]:
    """Write numbers with four significant digits, or with as many more as it takes to tell them apart."""
    for digits in range(4, 18):
        texts = [f"{value:.{digits}g}" for value in values]
        if len(set(texts)) == len(set(values.tolist())):
            break
    return texts


def _draw_curve(panel: Axes, x: Array, y: Array, colour_index: int, **style: Any) -> None:
    """Draw a curve through the points in order of x, and mark them if they are few."""
    order = np.argsort(x, kind="stable")
    colour = matplotlib_colour(THEMES["light"].series_colour(colour_index))
    marker = "o" if len(x) <= _MAX_MARKED_POINTS else ""
    panel.plot(x[order], y[order], color=colour, marker=marker, markersize=4, **style)


def _finish_curves(panel: Axes, axis: _PlotAxis, label: str) -> None:
    panel.set_xscale(_scale_of(axis.values))
    panel.set_xlabel(_plain(axis.label))
    panel.set_ylabel(_plain(label))
    # Failed points keep their room on the axis, and so leave a gap.
    finite_values = axis.values[np.isfinite(axis.values)]
    panel.update_datalim(np.column_stack([finite_values, finite_values]), updatey=False)
    panel.margins(x=0.01)
    panel.set_ylim(_widened(*panel.get_ylim(), label))
    panel.spines[["top", "right"]].set_visible(False)
    _space_out_long_ticks(panel)


def _space_out_long_ticks(panel: Axes) -> None:
    """Use fewer ticks on the x axis if their labels are long, since matplotlib expects short ones."""
    if panel.get_xscale() != "linear":
        return
    labels = panel.xaxis.get_major_formatter().format_ticks(list(panel.get_xticks()))
    if sum(map(len, labels)) > _MAX_TICK_CHARACTERS:
        panel.locator_params(axis="x", nbins=5)


def _widened(lowest: float, highest: float, label: str) -> tuple[float, float]:
    """Return the limits of an axis of values, moved apart if the values differ only by rounding."""
    size = max(abs(lowest), abs(highest))
    if "population" in label and size < _ROUNDING:
        return -0.05, 1.05
    if highest - lowest < _ROUNDING * size:
        return lowest - 0.05 * size, highest + 0.05 * size
    return lowest, highest


def _draw_map(panel: Axes, across: _PlotAxis, upward: _PlotAxis, values: Array, label: str) -> None:
    """Show values (across × upward) as colours. Failed points are grey, and signed values diverge from 0."""
    columns = _finite_order(across.values)
    x = across.values[columns]
    values = values[columns]
    if upward.values.ndim == 1:
        rows = _finite_order(upward.values)
        x = _cell_edges(x)
        y = _cell_edges(upward.values[rows])
        if upward.values.dtype.kind == "i":  # The first and the last level get whole rows too.
            y[[0, -1]] += [-0.5, 0.5]
        values = values[:, rows]
    else:
        # Each point of a history has its own times. So it gets a strip of its own, and the cells that join
        # the strips have no width.
        y = np.repeat([_cell_edges(times) for times in upward.values[columns]], 2, axis=0).T
        x = np.broadcast_to(np.repeat(_cell_edges(x), 2)[1:-1], y.shape)
        values = np.repeat(values, 2, axis=0)[:-1]

    lowest = np.nanmin(values)
    highest = np.nanmax(values)
    peak = max(-lowest, highest)
    is_signed = min(-lowest, highest) > 0.01 * peak
    colours = colormaps["RdBu_r" if is_signed else "viridis"].with_extremes(bad="0.7")
    limits = (-peak, peak) if is_signed else _widened(lowest, highest, label)
    panel.set_xscale(_scale_of(across.values))
    panel.set_yscale(_scale_of(upward.values))
    # As an image, the map keeps a vector file small, and shows no seams between its cells.
    image = panel.pcolormesh(x, y, values.T, cmap=colours, clim=limits, rasterized=True)
    panel.figure.colorbar(image, ax=panel, label=_plain(label))
    panel.set_xlabel(_plain(across.label))
    panel.set_ylabel(_plain(upward.label))
    _space_out_long_ticks(panel)


def _finite_order(values: Array) -> Array:
    """Return the indices of the finite values, in rising order of value."""
    order = np.argsort(values, kind="stable")
    return order[np.isfinite(values[order])]


def _cell_edges(centres: Array) -> Array:
    """Return the edges of cells around rising values. The outer cells end at the first and the last value."""
    if _scale_of(centres) == "log":
        middles = np.sqrt(centres[:-1] * centres[1:])
    else:
        middles = (centres[:-1] + centres[1:]) / 2
    return np.concatenate([centres[:1], middles, centres[-1:]])


def _scale_of(values: Array) -> str:
    """Return "log" for values in a constant ratio that span a decade or more, and else "linear"."""
    if values.ndim > 1 or len(values) < 4 or not (np.isfinite(values).all() and values.min() > 0):
        return "linear"
    steps = np.diff(np.log(values))
    return (
        "log" if np.allclose(steps, steps[0], rtol=0.01) and values.max() >= 10 * values.min() else "linear"
    )


def _plain(text: str) -> str:
    """Keep matplotlib from reading a dollar sign as the start of a formula."""
    return text.replace("$", r"\$")
