"""This module makes the dimensioned drawing of a bench of pendulums, with its rods held upright.

The bench's dimensions are in metres, and the drawing's coordinates are in millimetres, with x along the bar.
In the front view y is up, from the pivots. In the top view y is away from the viewer, from the rods. A depth
is measured down a rod from its pivot.
"""

from itertools import pairwise

import numpy as np
from matplotlib.axes import Axes
from matplotlib.patches import Circle, Rectangle

from qosc_mech.matrices import Array
from qosc_mech.mechanics.bench.dimensions import (
    BOB_RADIUS,
    MAGNET_RADIUS,
    VANE_HEIGHT,
    BenchDimensions,
    BenchRod,
    BenchSpring,
    bob_height,
)
from qosc_mech.realize.bench.sheet.pages import with_true_minus

_MM_PER_METRE = 1e3
_BAR_BEHIND_RODS = 60
_BAR_OVERHANG = 100  # past the outermost pivots
_SIDE_MARGIN = 170  # likewise
_COIL_CORNERS = 24  # of the zigzag that stands for a spring
_COIL_HALF_WIDTH = 6
_STRAIGHT_SPRING_COLOUR = "#0072b2"
_CROSSED_SPRING_COLOUR = "#c43e00"
_WHITE_BACKGROUND = {"facecolor": "white", "edgecolor": "none", "pad": 0.6}


def draw_front_view(axes: Axes, dimensions: BenchDimensions) -> None:
    """Draw the bar, the rods and the springs to scale, with the distances between the pivots."""
    rods = dimensions.rods
    arrows_y = _MM_PER_METRE * max(rod.above for rod in rods) + 45
    lowest_y = -_MM_PER_METRE * max(rod.reach for rod in rods)
    left, right = _set_limits(axes, dimensions, lowest_y - 70, arrows_y + 30)
    bar_ends = [left - _BAR_OVERHANG, right + _BAR_OVERHANG]
    axes.plot(bar_ends, [0, 0], color="0.8", lw=7, solid_capstyle="butt", zorder=0)
    axes.text(right + _BAR_OVERHANG + 5, 0, "bar", size=7.5, va="center")

    pivots = sorted(_MM_PER_METRE * rod.pivot for rod in rods)
    for first, second in pairwise(pivots):
        _draw_dimension_arrow(axes, (first, arrows_y), (second, arrows_y), f"{second - first:.0f}")
    leftmost_length = _MM_PER_METRE * min(rods, key=lambda rod: rod.pivot).below
    _draw_dimension_arrow(axes, (left - 140, 0), (left - 140, -leftmost_length), f"{leftmost_length:.0f}")

    for index, rod in enumerate(rods):
        _draw_rod(axes, index, rod, arrows_y)
    for number in range(len(dimensions.springs)):
        _draw_spring(axes, dimensions, number)


def draw_top_view(axes: Axes, dimensions: BenchDimensions) -> None:
    """Draw the bench from above, not to scale, to show how far in front of the rods each spring runs."""
    offsets = sorted({_MM_PER_METRE * spring.offset for spring in dimensions.springs})
    left, right = _set_limits(axes, dimensions, -max(offsets, default=40) - 25, _BAR_BEHIND_RODS + 20)
    axes.set_aspect("auto")
    bar_ends = [left - _BAR_OVERHANG, right + _BAR_OVERHANG]
    axes.plot(bar_ends, [_BAR_BEHIND_RODS, _BAR_BEHIND_RODS], color="0.8", lw=7, solid_capstyle="butt")

    labels = [(_BAR_BEHIND_RODS, f"bar, {_BAR_BEHIND_RODS} behind"), (0.0, "rods")]
    labels += [(-offset, f"{offset:.0f} in front") for offset in offsets]
    for y, label in labels:
        axes.text(right + _BAR_OVERHANG + 5, y, label, size=7, va="center")

    for rod in dimensions.rods:  # its axle, with a dot for the rod itself
        x = _MM_PER_METRE * rod.pivot
        axes.plot([x, x], [_BAR_BEHIND_RODS, 0], "-o", color="black", lw=1, ms=5, markevery=[1])
    for spring in dimensions.springs:  # out along one peg, across, and back along the other
        left_peg = _MM_PER_METRE * dimensions.rods[spring.on[0]].pivot + 3
        right_peg = _MM_PER_METRE * dimensions.rods[spring.on[1]].pivot - 3
        y = -_MM_PER_METRE * spring.offset
        axes.plot([left_peg, left_peg, right_peg, right_peg], [0, y, y, 0], color=_colour_of(spring), lw=0.7)


def _set_limits(axes: Axes, dimensions: BenchDimensions, bottom: float, top: float) -> tuple[float, float]:
    """Fit the axes round the bench and hide their frame. Return the x of the first and the last pivot."""
    left = _MM_PER_METRE * min(rod.pivot for rod in dimensions.rods)
    right = _MM_PER_METRE * max(rod.pivot for rod in dimensions.rods)
    axes.set(xlim=(left - _SIDE_MARGIN, right + _SIDE_MARGIN), ylim=(bottom, top), aspect="equal")
    axes.set_axis_off()
    return left, right


def _colour_of(spring: BenchSpring) -> str:
    return _CROSSED_SPRING_COLOUR if spring.is_crossed else _STRAIGHT_SPRING_COLOUR


def _draw_dimension_arrow(
    axes: Axes, start: tuple[float, float], end: tuple[float, float], text: str
) -> None:
    """Draw a level or upright arrow with two heads between two points, and the text along its middle."""
    axes.annotate("", start, end, arrowprops={"arrowstyle": "<->", "lw": 0.6, "shrinkA": 0, "shrinkB": 0})
    x = (start[0] + end[0]) / 2
    y = (start[1] + end[1]) / 2
    rotation = 90 if start[0] == end[0] else 0
    axes.text(x, y, text, size=7.5, ha="center", va="center", rotation=rotation, bbox=_WHITE_BACKGROUND)


def _draw_rod(axes: Axes, index: int, rod: BenchRod, arrows_y: float) -> None:
    """Draw a rod with its pivot, its bob and their figures, and a dotted line up to the dimension arrows."""
    x = _MM_PER_METRE * rod.pivot
    top = _MM_PER_METRE * rod.above
    bottom = -_MM_PER_METRE * rod.below
    axes.plot([x, x], [top, arrows_y + 8], color="0.6", lw=0.4, ls=":")
    axes.plot([x, x], [top, bottom], color="black", lw=1.4)
    axes.plot(x, 0, "o", ms=5, mfc="white", mec="black")

    radius = _MM_PER_METRE * BOB_RADIUS
    depth = _MM_PER_METRE * rod.bob_depth
    height = _MM_PER_METRE * bob_height(rod.bob_mass)
    corner = x - radius, -depth - height / 2
    axes.add_patch(Rectangle(corner, 2 * radius, height, fc="0.6", ec="black", lw=0.6, zorder=3))

    axes.text(x + radius + 6, -depth, f"{depth:.0f}\n{1e3 * rod.bob_mass:.0f} g", size=7.5, va="center")
    if rod.vane_width:
        _draw_damper(axes, rod)
    axes.text(
        x, -_MM_PER_METRE * rod.reach - 15, f"rod {index}", size=9, weight="bold", ha="center", va="top"
    )
    if rod.above:
        axes.text(x + 6, top, f"−{top:.0f}", size=6.5, color="0.35", va="bottom")


def _draw_damper(axes: Axes, rod: BenchRod) -> None:
    """Draw a rod's vane with its size, and the magnet in front of it."""
    x = _MM_PER_METRE * rod.pivot
    width = _MM_PER_METRE * rod.vane_width
    height = _MM_PER_METRE * VANE_HEIGHT
    corner = x - width / 2, -_MM_PER_METRE * rod.reach
    axes.add_patch(Rectangle(corner, width, height, fc="0.9", ec="black", lw=0.6))
    axes.add_patch(Circle((x, -_MM_PER_METRE * rod.vane_depth), _MM_PER_METRE * MAGNET_RADIUS, fc="black"))
    label = f"vane\n{width:.0f} × {height:.0f}"
    axes.text(x + 6, -_MM_PER_METRE * rod.below + 4, label, size=6.5, va="bottom")


def _draw_spring(axes: Axes, dimensions: BenchDimensions, number: int) -> None:
    """Draw the spring with this index as a zigzag between its two cords, with its name and its pegs."""
    spring = dimensions.springs[number]
    colour = _colour_of(spring)
    # Points are complex numbers, x + iy, so multiplying a direction by i turns it through a right angle.
    pivots = np.array([dimensions.rods[end].pivot for end in spring.on])
    pegs = _MM_PER_METRE * (pivots - 1j * np.array(spring.depths))
    span = pegs[1] - pegs[0]
    direction = span / abs(span)

    one_cord = _MM_PER_METRE * spring.cord / 2 * direction
    zigzag = np.concatenate([[0], np.resize([1, -1], _COIL_CORNERS), [0]])
    coil_axis = np.linspace(pegs[0] + one_cord, pegs[1] - one_cord, len(zigzag))
    coil = coil_axis + 1j * _COIL_HALF_WIDTH * direction * zigzag
    path = np.concatenate([pegs[:1], coil, pegs[1:]])
    axes.plot(path.real, path.imag, color=colour, lw=0.7)
    axes.plot(pegs.real, pegs.imag, "s", ms=3.5, color=colour)

    is_middle_crowded = spring.is_crossed or bool(dimensions.rods_passed_by(spring))
    name_point = pegs[0] + span * (0.3 if is_middle_crowded else 0.5)
    axes.text(
        name_point.real,
        name_point.imag + 14,
        f"S{number}",
        size=7.5,
        weight="bold",
        color=colour,
        ha="center",
        va="bottom",
        bbox=_WHITE_BACKGROUND,
    )
    _label_pegs(axes, spring, pegs, direction.imag)


def _label_pegs(axes: Axes, spring: BenchSpring, pegs: Array, rise: float) -> None:
    """Write each peg's depth between the rods, above or below the peg, wherever the spring is not.

    `pegs` holds the two points as x + iy. `rise` is the sine of the spring's slope from left to right.
    """
    for peg, inwards, depth in zip(pegs, (1, -1), spring.depths, strict=True):
        is_label_below = inwards * rise > -0.05  # the spring leaves this peg upwards, or about level
        axes.text(
            peg.real + 7 * inwards,
            peg.imag + (-7 if is_label_below else 5),
            with_true_minus(f"{_MM_PER_METRE * depth:.0f}"),
            size=7,
            color=_colour_of(spring),
            ha="left" if inwards > 0 else "right",
            va="top" if is_label_below else "bottom",
        )
