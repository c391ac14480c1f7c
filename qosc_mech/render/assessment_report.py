"""An assessment as one self-contained HTML page."""

import io
from collections.abc import Iterable, Sequence
from html import escape
from pathlib import Path

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from qosc_mech import files, limits
from qosc_mech.errors import QoscError
from qosc_mech.mechanics.modes import normal_modes
from qosc_mech.mechanics.parts import each_part
from qosc_mech.plots.run_figure import figure_as_html, png_as_html
from qosc_mech.plots.theme import THEMES
from qosc_mech.realize.assess import summary
from qosc_mech.realize.assess.assessment import AssessmentFindings
from qosc_mech.render.camera import draw_still
from qosc_mech.render.encoders import to_pillow_image
from qosc_mech.simulation.machine import Machine

HTML_SUFFIXES = (".html", ".htm")
_MOST_ROWS = 500
_BLUE, _RED = "#0072b2", "#c43e00"
_STYLE = """
body { font: 16px/1.5 system-ui, sans-serif; color: #151b24;
       max-width: 62rem; margin: 2rem auto; padding: 0 1rem }
h1 { margin-bottom: .2rem } h2 { margin-top: 2rem } .about { color: #556173 } img { max-width: 100% }
.answer { border-left: .4rem solid; padding: .1rem 1rem; background: #f3f5f8 }
.obstacle { display: list-item; margin-left: 1.2rem } .answer p:first-child { font-weight: 600 }
.yes { border-color: #007a59 } .no { border-color: #c43e00 }
table { border-collapse: collapse }
td, th { text-align: left; padding: .2rem 1.5rem .2rem 0; border-bottom: 1px solid #e9edf2 }
"""


def _table(header: Sequence[str], rows: Iterable[Sequence[str]]) -> str:
    def line(cells: Sequence[str], tag: str) -> str:
        return "<tr>" + "".join(f"<{tag}>{escape(cell)}</{tag}>" for cell in cells) + "</tr>"

    return "\n".join(["<table>", line(header, "th"), *(line(row, "td") for row in rows), "</table>"])


def _axes() -> Axes:
    axes = Figure(figsize=(9, 3.2), dpi=130, layout="constrained").subplots()
    axes.spines[["top", "right"]].set_visible(False)
    return axes


def _drawing(machine: Machine) -> str:
    png = io.BytesIO()
    try:
        to_pillow_image(draw_still(machine, (1400, 700), THEMES["light"], ["apparatus"], 0.0)).save(
            png, "PNG"
        )
    except QoscError as error:
        return f"<p>There is no drawing: {escape(str(error))}.</p>"
    return png_as_html(png, "The apparatus at the start")


def _modes(machine: Machine) -> str:
    if not 0 < machine.apparatus.size <= limits.MODE_ANALYSIS_OSCILLATORS.maximum:
        return f"<p>Modes are found for 1 to {limits.MODE_ANALYSIS_OSCILLATORS.maximum:,} oscillators.</p>"
    rates = normal_modes(machine.apparatus).rates
    axes = _axes()
    axes.axhline(0, color="#cbd2dc", zorder=0)
    for chosen, marker, colour, label in (
        (rates.real < 0, "v", _BLUE, "decays"),
        (rates.real == 0, "o", _BLUE, "steady"),
        (rates.real > 0, "^", _RED, "grows"),
    ):
        if chosen.any():
            axes.plot(rates.imag[chosen], rates.real[chosen], marker, color=colour, label=label)
    axes.set(xlabel="angular frequency", ylabel="growth rate")
    axes.legend(frameon=False)
    return figure_as_html(axes.figure, "The frequency and growth rate of each mode")


def _error_fan(findings: AssessmentFindings, time_unit: str) -> str:
    low, lower, median, upper, high = np.percentile(
        np.maximum.accumulate(findings.errors.state_errors, axis=1), [5, 25, 50, 75, 95], axis=0
    )
    axes = _axes()
    times = findings.times
    target = findings.options.target
    axes.fill_between(times, low, high, color=_BLUE, alpha=0.15, linewidth=0, label="90% of builds")
    axes.fill_between(times, lower, upper, color=_BLUE, alpha=0.3, linewidth=0, label="half of them")
    axes.plot(times, median, color=_BLUE, label="median")
    axes.axhline(target, color=_RED, linestyle="--", label="target")
    axes.set(xlabel=f"t ({time_unit})" if time_unit else "t", ylabel="largest state error so far")
    axes.set(xlim=(times[-1] - findings.duration, times[-1]), ylim=(0, 1.1 * min(max(high[-1], target), 1)))
    axes.legend(frameon=False, loc="lower center", bbox_to_anchor=(0.5, 1), ncols=4)
    return figure_as_html(axes.figure, "The spread of the error over time")


def assessment_html(machine: Machine, findings: AssessmentFindings) -> str:
    setup = machine.setup
    apparatus = machine.apparatus
    parts = sorted(each_part(machine.programme.strongest_parts), key=lambda part: -abs(part.value))
    shown = f"<p>The strongest {_MOST_ROWS} of {len(parts):,}.</p>" * (len(parts) > _MOST_ROWS)
    rows = (
        [p.kind, " and ".join(f"{i}: {apparatus.label(i)}" for i in p.on), f"{p.value:.6g}"]
        for p in parts[:_MOST_ROWS]
    )
    words = "".join(
        f'<p class="obstacle">{escape(text[2:])}</p>' if text.startswith("- ") else f"<p>{escape(text)}</p>"
        for text in summary.summary_paragraphs(findings, setup.time_unit)
    )
    body = f"""<h1>{escape(setup.title)}</h1><p class="about">{escape(setup.about)}</p>
<h2>Can it be built?</h2><div class="answer {"no" if findings.obstacles else "yes"}">{words}</div>
<h2>The apparatus</h2>{_drawing(machine)}
<h2>Figures</h2>{_table([], summary.summary_table(findings, setup.time_unit))}
<h2>How the error spreads</h2>{_error_fan(findings, setup.time_unit)}
<h2>Modes{" at the start" * machine.programme.varies}</h2>{_modes(machine)}
<h2>Parts{", each at its strongest" * machine.programme.varies}</h2>
{shown}{_table(["kind", "on", "value"], rows)}
"""
    return html_document(f"Can it be built? {setup.title}", body)


def html_document(title: str, body: str) -> str:
    return f"""<!doctype html>
<html lang="en"><head><meta charset="utf-8"><meta name="viewport" content="width=device-width">
<meta http-equiv="Content-Security-Policy"
      content="default-src 'none'; img-src data:; style-src 'unsafe-inline'">
<title>{escape(title)}</title><style>{_STYLE}</style></head><body>
{body}</body></html>
"""


def write_report(machine: Machine, findings: AssessmentFindings, path: Path) -> None:
    files.check_output_suffix(path, HTML_SUFFIXES)
    files.write_text(path, assessment_html(machine, findings))
