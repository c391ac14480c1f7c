"""This module makes the figure and the HTML page that show a fit of coupled oscillators to measured motion.

The rig is the real apparatus. A record is one file of its motion, and a channel is one column of that file,
which follows one oscillator.
"""

from collections.abc import Sequence
from html import escape

import numpy as np
from matplotlib.figure import Figure

from qosc_mech.measurement.rig import RigFit
from qosc_mech.plots.html_page import figure_as_html, html_document
from qosc_mech.plots.theme import THEMES, matplotlib_colour

_CURVE_POINTS = 4000


def draw_fit(rig_fit: RigFit, record_index: int, figure: Figure) -> Figure:
    """Plot one record and the fit to it on an empty `figure`, and return the figure.

    Each channel gets a plot of its measured points under the fitted curve. Below those come the residuals,
    and then the populations of the quantum state that the fitted motion stands for.
    """
    rig = rig_fit.rig
    record = rig_fit.records[record_index]
    samples = rig_fit.samples[record_index]

    # All these arrays are times × channels, with the sensors' offsets and gains taken out.
    positions = (samples.values - rig.offsets[record_index]) / rig.gains
    measured = np.where(samples.weights > 0, positions, np.nan)
    residuals = measured - rig.positions(record_index, samples.times)
    curve_times = np.linspace(0, samples.times[-1], _CURVE_POINTS)
    fitted = rig.positions(record_index, curve_times)
    intensities = np.abs(rig.kets(record_index, curve_times)) ** 2
    populations = intensities / intensities.sum(axis=1, keepdims=True)

    channel_count = rig.size
    figure.set_size_inches(9, 1.15 * (channel_count + 2.6))
    figure.set_layout_engine("constrained")
    *channel_plots, residual_plot, population_plot = figure.subplots(channel_count + 2, sharex=True)

    widest_swing = np.nanmax(np.abs(measured))
    sample_clock = record.times[0] + samples.times
    curve_clock = record.times[0] + curve_times
    for channel, (axes, name) in enumerate(zip(channel_plots, record.channels, strict=True)):
        colour = matplotlib_colour(THEMES["light"].series_colour(channel))
        axes.plot(sample_clock, measured[:, channel] / widest_swing, ".", ms=2, color="0.45")
        axes.plot(curve_clock, fitted[:, channel] / widest_swing, lw=0.8, color=colour)
        axes.set_ylabel(name[:16], parse_math=False)
        axes.set_ylim(-1.05, 1.05)
        residual_plot.plot(sample_clock, residuals[:, channel] / widest_swing, ".", ms=1.5, color=colour)
        population_plot.plot(curve_clock, populations[:, channel], color=colour)

    channel_plots[0].set_title(
        "Dots are measured and lines fitted, as parts of the widest swing", fontsize=10
    )
    residual_plot.set_ylabel("left over")
    population_plot.set_title("Each one's share of what swing is left", fontsize=10)
    population_plot.set(ylabel="population", xlabel="time, as in the file", ylim=(0, 1.02))
    return figure


def fit_report_html(rig_fit: RigFit, summary: str, warnings: Sequence[str]) -> str:
    """Return a page with the fit's warnings, its plain-text `summary`, and a figure for each record."""
    title = "The rig that was measured"
    sections = [f"<h1>{title}</h1>"]
    for warning in warnings:
        sections.append(f'<div class="answer no"><p>Warning: {escape(warning)}.</p></div>')
    sections.append(f"<pre>{escape(summary)}</pre>")
    for index, record in enumerate(rig_fit.records):
        figure = draw_fit(rig_fit, index, Figure(dpi=130))
        sections.append(f"<h2>{escape(record.name)}</h2>{figure_as_html(figure, 'The fit over the data')}")
    return html_document(title, "".join(sections))
