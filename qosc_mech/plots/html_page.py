"""This module builds the pieces of a self-contained HTML report: the page, its tables and embedded images."""

import base64
import io
from collections.abc import Iterable, Sequence
from html import escape

from matplotlib.figure import Figure, SubFigure

from qosc_mech.figure_fonts import saving_with_fallback_fonts

HTML_SUFFIXES = (".html", ".htm")

_STYLE_SHEET = """
body { font: 16px/1.5 system-ui, sans-serif; color: #151b24;
       max-width: 62rem; margin: 2rem auto; padding: 0 1rem }
h1 { margin-bottom: .2rem } h2 { margin-top: 2rem } .about { color: #556173 } img { max-width: 100% }
.answer { border-left: .4rem solid; padding: .1rem 1rem; background: #f3f5f8 }
.obstacle { display: list-item; margin-left: 1.2rem } .answer p:first-child { font-weight: 600 }
.yes { border-color: #007a59 } .no { border-color: #c43e00 }
table { border-collapse: collapse }
td, th { text-align: left; padding: .2rem 1.5rem .2rem 0; border-bottom: 1px solid #e9edf2 }
"""


def html_document(title: str, body: str) -> str:
    """Return a whole page from a plain-text `title` and a `body` that is HTML already.

    The page's security policy lets it run no script and load nothing from elsewhere.
    """
    return f"""<!doctype html>
<html lang="en"><head><meta charset="utf-8"><meta name="viewport" content="width=device-width">
<meta http-equiv="Content-Security-Policy"
      content="default-src 'none'; img-src data:; style-src 'unsafe-inline'">
<title>{escape(title)}</title><style>{_STYLE_SHEET}</style></head><body>
{body}</body></html>
"""


def html_table(header: Sequence[str], rows: Iterable[Sequence[str]]) -> str:
    """Return a <table> with these plain-text cells."""
    body_rows = [_table_row(row, "td") for row in rows]
    return "\n".join(["<table>", _table_row(header, "th"), *body_rows, "</table>"])


def _table_row(cells: Sequence[str], cell_tag: str) -> str:
    return "<tr>" + "".join(f"<{cell_tag}>{escape(cell)}</{cell_tag}>" for cell in cells) + "</tr>"


def png_as_html(png: io.BytesIO, description: str) -> str:
    """Return an <img> tag that embeds a PNG file. `description` is its alt text, and is not escaped."""
    encoded = base64.b64encode(png.getvalue()).decode()
    return f'<img alt="{description}" src="data:image/png;base64,{encoded}">'


def figure_as_html(figure: Figure | SubFigure, description: str) -> str:
    """Return an <img> tag that embeds a matplotlib figure, with `description` as its alt text."""
    png = io.BytesIO()
    with saving_with_fallback_fonts(figure.figure):
        figure.figure.savefig(png, format="png", metadata={"Software": None})
    return png_as_html(png, description)
