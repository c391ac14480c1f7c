"""A fit as one page: the figures, the fit over the data, what is left, and the populations."""

from collections.abc import Sequence
from html import escape

import numpy as np
from matplotlib.figure import Figure

from qosc_mech.measurement.rig import RigFit
from qosc_mech.plots.run_figure import figure_as_html
from qosc_mech.plots.theme import THEMES
from qosc_mech.render.assessment_report import html_document

_MOST_POINTS = 4000


def draw_fit(fitted: RigFit, record: int, figure: Figure) -> Figure:
    rig = fitted.rig
    samples = fitted.samples[record]
    count = len(fitted.rig.rates)
    figure.set_size_inches(9, 1.15 * (count + 2.6))
    figure.set_layout_engine("constrained")
    *channels, leftovers, shares = figure.subplots(count + 2, sharex=True)
    origin = fitted.records[record].times[0]
    fine = np.linspace(0, samples.times[-1], _MOST_POINTS)
    measured = np.where(samples.weights > 0, (samples.values - rig.offsets[record]) / rig.gains, np.nan)
    swings = rig.swings(record, fine)
    actions = np.abs(swings @ (rig.shapes * np.sqrt(rig.frequencies)) @ rig.shapes.T) ** 2
    scale = np.nanmax(np.abs(measured))
    left = measured - rig.swings(record, samples.times).real
    for index, (axes, name) in enumerate(zip(channels, fitted.records[record].channels, strict=True)):
        colour = tuple(part / 255 for part in THEMES["light"].series_colour(index))
        axes.plot(origin + samples.times, measured[:, index] / scale, ".", ms=2, color="0.45")
        axes.plot(origin + fine, swings[:, index].real / scale, lw=0.8, color=colour)
        axes.set_ylabel(name[:16], parse_math=False)
        axes.set_ylim(-1.05, 1.05)
        leftovers.plot(origin + samples.times, left[:, index] / scale, ".", ms=1.5, color=colour)
        shares.plot(origin + fine, actions[:, index] / actions.sum(axis=1), color=colour)
    channels[0].set_title("Dots are measured and lines fitted, as parts of the widest swing", fontsize=10)
    shares.set_title("Each one's share of what swing is left", fontsize=10)
    leftovers.set_ylabel("left over")
    shares.set(ylabel="population", xlabel="time, as in the file", ylim=(0, 1.02))
    return figure


def fit_report_html(fitted: RigFit, words: str, warnings: Sequence[str]) -> str:
    figures = (draw_fit(fitted, index, Figure(dpi=130)) for index in range(len(fitted.records)))
    plots = (
        f"<h2>{escape(record.name)}</h2>{figure_as_html(figure, 'The fit over the data')}"
        for record, figure in zip(fitted.records, figures, strict=True)
    )
    cautions = "".join(f'<div class="answer no"><p>Warning: {escape(text)}.</p></div>' for text in warnings)
    return html_document(
        "The rig that was measured",
        f"<h1>The rig that was measured</h1>{cautions}<pre>{escape(words)}</pre>{''.join(plots)}",
    )
