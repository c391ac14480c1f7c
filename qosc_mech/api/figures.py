"""The matplotlib figures that `plot` methods hand to the user are made here."""

from collections.abc import Callable

from matplotlib import pyplot
from matplotlib.figure import Figure

from qosc_mech.figure_fonts import add_fallback_fonts


class _ShownOnce(Figure):
    """This figure appears only once in a notebook, even when it is the value of a cell."""

    def _repr_html_(self) -> str | None:
        # A notebook is showing this as a cell's value, and would show it again while pyplot holds it.
        if "inline" in pyplot.get_backend():
            pyplot.close(self)
        return super()._repr_html_()


def drawn_figure(draw: Callable[[Figure], object]) -> Figure:
    """Return a new figure on which `draw` has plotted, with the fonts that its text needs.

    Pyplot manages the figure, so that `pyplot.show()` displays it.
    """
    figure = pyplot.figure(FigureClass=_ShownOnce)
    draw(figure)
    add_fallback_fonts(figure)
    return figure
