"""Figures that are handed to the user."""

from matplotlib import pyplot
from matplotlib.figure import Figure


class _ShownOnce(Figure):
    def _repr_html_(self) -> str | None:
        # A notebook is showing this as a cell's value, and would show it again while pyplot holds it.
        if "inline" in pyplot.get_backend():
            pyplot.close(self)
        return super()._repr_html_()


def new_figure() -> Figure:
    return pyplot.figure(FigureClass=_ShownOnce)
