"""This module writes an assessment as one self-contained HTML page.

An assessment says whether a machine of masses and springs can be built. It lists the obstacles, and simulates
many trial builds whose parts are slightly off, to see how far their state strays from the exact quantum one.
"""

import io
from html import escape
from pathlib import Path

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from qosc_mech import files, limits
from qosc_mech.errors import QoscError
from qosc_mech.mechanics.modes import normal_modes
from qosc_mech.mechanics.parts import each_part
from qosc_mech.plots.html_page import HTML_SUFFIXES, figure_as_html, html_document, html_table, png_as_html
from qosc_mech.plots.theme import THEMES
from qosc_mech.realize.assess import summary
from qosc_mech.realize.assess.assessment import AssessmentFindings
from qosc_mech.render.camera import draw_still
from qosc_mech.render.encoders import to_pillow_image
from qosc_mech.render.style import warn_of_missing_letters
from qosc_mech.simulation.machine import Machine

_MAX_LISTED_PARTS = 500
_BLUE = "#0072b2"
_RED = "#c43e00"


def write_report(machine: Machine, findings: AssessmentFindings, path: Path) -> None:
    """Write the page for the `findings` about `machine` to an .html or .htm file."""
    files.check_output_suffix(path, HTML_SUFFIXES)
    files.write_text(path, assessment_html(machine, findings))


def assessment_html(machine: Machine, findings: AssessmentFindings) -> str:
    """Return the whole page: the verdict, a drawing, the figures, the errors, the modes and the parts."""
    setup = machine.setup
    if machine.programme.varies:  # a drive changes the parts over time
        modes_heading = "Modes at the start"
        parts_heading = "Parts, each at its strongest"
    else:
        modes_heading = "Modes"
        parts_heading = "Parts"

    body = f"""<h1>{escape(setup.title)}</h1><p class="about">{escape(setup.about)}</p>
<h2>Can it be built?</h2>{_verdict_html(findings, setup.time_unit)}
<h2>The apparatus</h2>{_apparatus_drawing_html(machine)}
<h2>Figures</h2>{html_table([], summary.summary_table(findings, setup.time_unit))}
<h2>How the error spreads</h2>{_error_spread_html(findings, setup.time_unit)}
<h2>{modes_heading}</h2>{_modes_plot_html(machine)}
<h2>{parts_heading}</h2>
{_parts_table_html(machine)}
"""
    return html_document(f"Can it be built? {setup.title}", body)


def _verdict_html(findings: AssessmentFindings, time_unit: str) -> str:
    """Return the verdict in a box that is edged in red if there are obstacles, and otherwise in green."""
    paragraphs = []
    for text in summary.summary_paragraphs(findings, time_unit):
        if text.startswith("- "):
            paragraphs.append(f'<p class="obstacle">{escape(text.removeprefix("- "))}</p>')
        else:
            paragraphs.append(f"<p>{escape(text)}</p>")
    answer = "no" if findings.obstacles else "yes"
    return f'<div class="answer {answer}">{"".join(paragraphs)}</div>'


def _apparatus_drawing_html(machine: Machine) -> str:
    """Return an image of the apparatus at the start of the run, or a sentence on why there is none."""
    warn_of_missing_letters(*machine.setup.model.levels)
    try:
        drawing = draw_still(machine, (1400, 700), THEMES["light"], ["apparatus"], run_fraction=0.0)
    except QoscError as error:
        return f"<p>There is no drawing: {escape(str(error))}.</p>"
    png = io.BytesIO()
    to_pillow_image(drawing).save(png, "PNG")
    return png_as_html(png, "The apparatus at the start")


def _error_spread_html(findings: AssessmentFindings, time_unit: str) -> str:
    """Return a fan chart of the largest state error so far: its percentiles over the trials, against time."""
    largest_so_far = np.maximum.accumulate(findings.errors.state_errors, axis=1)  # trials × times
    p5, p25, median, p75, p95 = np.percentile(largest_so_far, [5, 25, 50, 75, 95], axis=0)
    times = findings.times
    target = findings.options.target

    axes = _new_axes()
    axes.fill_between(times, p5, p95, color=_BLUE, alpha=0.15, linewidth=0, label="90% of builds")
    axes.fill_between(times, p25, p75, color=_BLUE, alpha=0.3, linewidth=0, label="half of them")
    axes.plot(times, median, color=_BLUE, label="median")
    axes.axhline(target, color=_RED, linestyle="--", label="target")

    highest_shown = min(max(p95[-1], target), 1)
    axes.set(xlabel=f"t ({time_unit})" if time_unit else "t", ylabel="largest state error so far")
    axes.set(xlim=(times[-1] - findings.duration, times[-1]), ylim=(0, 1.1 * highest_shown))
    axes.legend(frameon=False, loc="lower center", bbox_to_anchor=(0.5, 1), ncols=4)
    return figure_as_html(axes.figure, "The spread of the error over time")


def _modes_plot_html(machine: Machine) -> str:
    """Return a plot of each normal mode's growth rate against its frequency, if the size allows it."""
    max_oscillators = limits.MODE_ANALYSIS_OSCILLATORS.maximum
    if not 0 < machine.apparatus.size <= max_oscillators:
        return f"<p>Modes are found for 1 to {max_oscillators:,} oscillators.</p>"

    rates = normal_modes(machine.apparatus).rates  # a mode moves as exp(rate·t)
    axes = _new_axes()
    axes.axhline(0, color="#cbd2dc", zorder=0)
    for selected, marker, colour, label in (
        (rates.real < 0, "v", _BLUE, "decays"),
        (rates.real == 0, "o", _BLUE, "steady"),
        (rates.real > 0, "^", _RED, "grows"),
    ):
        if selected.any():
            axes.plot(rates.imag[selected], rates.real[selected], marker, color=colour, label=label)
    axes.set(xlabel="angular frequency", ylabel="growth rate")
    axes.legend(frameon=False)
    return figure_as_html(axes.figure, "The frequency and growth rate of each mode")


def _parts_table_html(machine: Machine) -> str:
    """Return a table of the parts and the oscillators that they act on, with the strongest part first."""
    parts = sorted(each_part(machine.programme.strongest_parts), key=lambda part: -abs(part.value))
    rows = []
    for part in parts[:_MAX_LISTED_PARTS]:
        oscillators = " and ".join(f"{index}: {machine.apparatus.label(index)}" for index in part.on)
        rows.append([part.kind, oscillators, f"{part.value:.6g}"])

    table = html_table(["kind", "on", "value"], rows)
    if len(parts) > _MAX_LISTED_PARTS:
        return f"<p>The strongest {_MAX_LISTED_PARTS} of {len(parts):,}.</p>{table}"
    return table


def _new_axes() -> Axes:
    """Return the axes of a new figure that is as wide as the page."""
    axes = Figure(figsize=(9, 3.2), dpi=130, layout="constrained").subplots()
    axes.spines[["top", "right"]].set_visible(False)
    return axes
