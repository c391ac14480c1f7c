"""The dimensioned drawing of a bench, in millimetres, with its rods held upright."""

from itertools import pairwise

import numpy as np
from matplotlib.axes import Axes
from matplotlib.patches import Rectangle

from qosc_mech.mechanics.bench.dimensions import BOB_RADIUS, BenchDimensions, bob_height

_BAR_BEHIND = 60
_COLOURS = ("#0072b2", "#c43e00")  # of a straight spring, and of a crossed one
_PAPER = {"facecolor": "white", "edgecolor": "none", "pad": 0.6}


def _dimension(axes: Axes, start: tuple[float, float], end: tuple[float, float], text: str) -> None:
    axes.annotate("", start, end, arrowprops={"arrowstyle": "<->", "lw": 0.6, "shrinkA": 0, "shrinkB": 0})
    middle = (start[0] + end[0]) / 2, (start[1] + end[1]) / 2
    axes.text(
        *middle, text, size=7.5, ha="center", va="center", rotation=90 * (start[0] == end[0]), bbox=_PAPER
    )


def _frame(axes: Axes, dimensions: BenchDimensions, low: float, high: float) -> tuple[float, float]:
    left, right = (1e3 * end(rod.pivot for rod in dimensions.rods) for end in (min, max))
    axes.set(xlim=(left - 170, right + 170), ylim=(low, high), aspect="equal")
    axes.set_axis_off()
    return left, right


def front_view(axes: Axes, dimensions: BenchDimensions) -> None:
    rods = dimensions.rods
    radius = 1e3 * BOB_RADIUS
    top = 1e3 * max(rod.above for rod in rods) + 45
    bottom = -1e3 * max(rod.below for rod in rods)
    left, right = _frame(axes, dimensions, bottom - 70, top + 30)
    axes.plot([left - 100, right + 100], [0, 0], color="0.8", lw=7, solid_capstyle="butt", zorder=0)
    axes.text(right + 105, 0, "bar", size=7.5, va="center")
    pivots = sorted(1e3 * rod.pivot for rod in rods)
    for first, second in pairwise(pivots):
        _dimension(axes, (first, top), (second, top), f"{second - first:.0f}")
    first_rod = min(rods, key=lambda rod: rod.pivot)
    _dimension(axes, (left - 140, 0), (left - 140, -1e3 * first_rod.below), f"{1e3 * first_rod.below:.0f}")
    for index, rod in enumerate(rods):
        x = 1e3 * rod.pivot
        depth = 1e3 * rod.bob_depth
        height = 1e3 * bob_height(rod.bob_mass)
        axes.plot([x, x], [1e3 * rod.above, top + 8], color="0.6", lw=0.4, ls=":")
        axes.plot([x, x], [1e3 * rod.above, -1e3 * rod.below], color="black", lw=1.4)
        axes.plot(x, 0, "o", ms=5, mfc="white", mec="black")
        axes.add_patch(
            Rectangle(
                (x - radius, -depth - height / 2), 2 * radius, height, fc="0.6", ec="black", lw=0.6, zorder=3
            )
        )
        axes.text(x + radius + 6, -depth, f"{depth:.0f}\n{1e3 * rod.bob_mass:.0f} g", size=7.5, va="center")
        axes.text(x, -1e3 * rod.below - 15, f"rod {index}", size=9, weight="bold", ha="center", va="top")
        if rod.above:
            axes.text(x + 6, 1e3 * rod.above, f"−{1e3 * rod.above:.0f}", size=6.5, color="0.35", va="bottom")
    for number, spring in enumerate(dimensions.springs):
        ends = np.array(
            [
                1e3 * (rods[end].pivot - 1j * depth)
                for end, depth in zip(spring.on, spring.depths, strict=True)
            ]
        )
        along = (ends[1] - ends[0]) / abs(ends[1] - ends[0])
        colour = _COLOURS[spring.is_crossed]
        start, stop = ends + 1e3 * spring.cord / 2 * along * np.array([1, -1])
        coil = np.linspace(start, stop, 26) + 6j * along * np.append(np.append(0, np.resize([1, -1], 24)), 0)
        path = np.concatenate([ends[:1], coil, ends[1:]])
        axes.plot(path.real, path.imag, color=colour, lw=0.7)
        axes.plot(ends.real, ends.imag, "s", ms=3.5, color=colour)
        label = ends[0] + (ends[1] - ends[0]) * (
            0.3 if spring.is_crossed or dimensions.rods_passed_by(spring) else 0.5
        )
        axes.text(
            label.real,
            label.imag + 14,
            f"S{number}",
            size=7.5,
            weight="bold",
            color=colour,
            ha="center",
            va="bottom",
            bbox=_PAPER,
        )
        for end, side, depth in zip(ends, (1, -1), spring.depths, strict=True):
            # On the side of the peg that the spring leaves free.
            is_under = side * along.imag > -0.05
            text = f"{1e3 * depth:.0f}".replace("-", "−")
            place = (end.real + 7 * side, end.imag + (-7 if is_under else 5))
            axes.text(
                *place,
                text,
                size=7,
                color=colour,
                ha="left" if side > 0 else "right",
                va="top" if is_under else "bottom",
            )


def top_view(axes: Axes, dimensions: BenchDimensions) -> None:
    offsets = sorted({1e3 * spring.offset for spring in dimensions.springs})
    left, right = _frame(axes, dimensions, -max(offsets, default=40) - 25, _BAR_BEHIND + 20)
    axes.set_aspect("auto")
    axes.plot([left - 100, right + 100], [_BAR_BEHIND] * 2, color="0.8", lw=7, solid_capstyle="butt")
    for offset, text in [
        (-_BAR_BEHIND, f"bar, {_BAR_BEHIND} behind"),
        (0, "rods"),
        *((one, f"{one:.0f} in front") for one in offsets),
    ]:
        axes.text(right + 105, -offset, text, size=7, va="center")
    for rod in dimensions.rods:
        axes.plot([1e3 * rod.pivot] * 2, [_BAR_BEHIND, 0], "-o", color="black", lw=1, ms=5, markevery=[1])
    for spring in dimensions.springs:
        first, second = (1e3 * dimensions.rods[end].pivot for end in spring.on)
        y = -1e3 * spring.offset
        colour = _COLOURS[spring.is_crossed]
        axes.plot([first + 3, first + 3, second - 3, second - 3], [0, y, y, 0], color=colour, lw=0.7)
