"""The matplotlib figures that `plot` methods hand to the user are made here."""

from matplotlib import pyplot
from matplotlib.figure import Figure


class _ShownOnce(Figure):
    """This figure appears only once in a notebook, even when it is the value of a cell."""

    def _repr_html_(self) -> str | None:
        # A notebook is showing this as a cell's value, and would show it again while pyplot holds it.
        if "inline" in pyplot.get_backend():
            pyplot.close(self)
        return super()._repr_html_()


def new_figure() -> Figure:
    """Return an empty figure that pyplot manages, so that `pyplot.show()` displays it."""
    return pyplot.figure(FigureClass=_ShownOnce)
