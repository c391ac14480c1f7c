"""Text, tables and figures that flow down A4 pages."""

import textwrap
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from matplotlib.axes import Axes
from matplotlib.backends.backend_pdf import PdfPages
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

_A4 = (210.0, 297.0)
_MARGIN = 18.0  # mm
_LINE = 4.6
_ROW = 5.2
_LETTERS_A_LINE = 101
_LETTER = 1.72  # of the text, and mm for one in a table
_INCH = 25.4


def mm(metres: float) -> str:
    return f"{round(1e3 * metres)}".replace("-", "−")


class Pages:
    def __init__(self, title: str) -> None:
        self._title = title
        self._figures = list[Figure]()
        self._size = _A4
        self._top = 0.0

    def turn(self, sideways: bool = False) -> None:
        self._size = (_A4[1], _A4[0]) if sideways else _A4
        self._top = _MARGIN
        self._figures.append(Figure((self._size[0] / _INCH, self._size[1] / _INCH)))
        self._put(
            _MARGIN,
            self._size[1] - 10,
            f"{self._title[:90]}, page {len(self._figures)}",
            size=7,
            color="0.35",
        )

    @property
    def room(self) -> float:
        return self._size[1] - _MARGIN - self._top

    def _make_room(self, height: float) -> None:
        if height > self.room:
            self.turn()

    def _put(self, x: float, y: float, text: str, size: float = 9, **style: Any) -> None:
        text = "".join(character if character.isprintable() else " " for character in text)
        self._figures[-1].text(
            x / self._size[0], 1 - y / self._size[1], text, size=size, parse_math=False, **style
        )

    def _rule(self, width: float, colour: str) -> None:
        ends = [x / self._size[0] for x in (_MARGIN, _MARGIN + width)]
        self._figures[-1].add_artist(Line2D(ends, [1 - self._top / self._size[1]] * 2, lw=0.5, color=colour))

    def heading(self, text: str, size: float = 11.5, followed_by: float = 35) -> None:
        self._make_room(followed_by + 10)
        self._top += 7 if self._top > _MARGIN else 3
        self._put(_MARGIN, self._top, textwrap.shorten(text, round(900 / size)), size, weight="bold")
        self._top += 1.5

    def paragraph(self, text: str, mark: str = "") -> None:
        width = _LETTERS_A_LINE * (self._size[0] - 2 * _MARGIN) / (_A4[0] - 2 * _MARGIN)
        lines = textwrap.wrap(text.strip(), round(width) - 4 * bool(mark), max_lines=30)
        self._make_room(_LINE * len(lines))
        self._put(_MARGIN, self._top + _LINE, mark)
        for line in lines:
            self._top += _LINE
            self._put(_MARGIN + 6 * bool(mark), self._top, line)
        self._top += 1.5

    def table(self, header: Sequence[str], rows: Sequence[Sequence[str]]) -> None:
        """A header may hold a line break. The letters shrink if the table would be too wide."""
        letters = [
            max(len(line) for cell in column for line in cell.split("\n")) + 2.2
            for column in zip(header, *rows, strict=True)
        ]
        scale = min(1.0, (self._size[0] - 2 * _MARGIN) / (_LETTER * sum(letters)))
        lefts = [_MARGIN + scale * _LETTER * sum(letters[:index]) for index in range(len(letters) + 1)]
        depth = max(cell.count("\n") + 1 for cell in header)
        self._make_room(_ROW * (depth + min(len(rows), 14)) + 2)
        for first, cells in [(True, header), *((False, row) for row in rows)]:
            self._make_room(_ROW)
            for left, cell in zip(lefts, cells, strict=False):
                for index, line in enumerate(cell.split("\n")):
                    self._put(
                        left,
                        self._top + 3.8 + 3.8 * index,
                        line,
                        8 * scale,
                        color="0.3" if first else "black",
                    )
            self._top += _ROW + 3.8 * (depth - 1) * first
            self._rule(lefts[-1] - _MARGIN, "0.2" if first else "0.8")
        self._top += 2

    def axes(self, height: float, inset: float = 0.0) -> Axes:
        """`inset` is left for the labels of a plot, on its left and below it."""
        self._make_room(height)
        width, tall = self._size
        self._top = self._top + height
        box = (
            _MARGIN + inset,
            tall - self._top + inset * 0.8,
            width - 2 * _MARGIN - inset,
            height - inset * 0.8 - 2,
        )
        return self._figures[-1].add_axes((box[0] / width, box[1] / tall, box[2] / width, box[3] / tall))

    def save(self, path: Path) -> None:
        with PdfPages(path, metadata={"Title": self._title, "CreationDate": None}) as pdf:
            for figure in self._figures:
                pdf.savefig(figure)
