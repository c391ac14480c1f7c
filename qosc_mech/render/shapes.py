"""This module draws antialiased shapes on a pygame surface.

Positions and lengths are in pixels, with y downward.

pygame cannot antialias most filled shapes or thick curves. So discs, boxes and coils are supersampled: drawn
enlarged on a transparent image, which is then shrunk. Those images, called sprites, are cached.
"""

import math
from collections.abc import Callable, Sequence
from functools import lru_cache
from itertools import pairwise

import numpy as np
import pygame
from pygame import Rect, Surface, Vector2

from qosc_mech.plots.theme import Colour
from qosc_mech.render.style import Point

PointLike = Point | Vector2

_SUPERSAMPLING = 3  # how many times enlarged a sprite is drawn
# The ratio between the lengths of cached coils. A smaller one distorts them less, but needs more sprites.
_COIL_LENGTH_RATIO = 1.12
_POINTS_PER_TURN = 16  # of the polyline that stands for a coil's wire


def line(surface: Surface, colour: Colour, start: PointLike, end: PointLike, width: float = 1) -> None:
    """Draw a straight line. A horizontal or vertical one is snapped to whole pixels, to keep it crisp."""
    thickness = max(1, round(width))
    x = round(start[0])
    y = round(start[1])
    run = round(end[0]) - x
    rise = round(end[1]) - y
    if run == 0 or rise == 0:
        half = thickness // 2
        box = Rect(
            x + min(run, 0) - half, y + min(rise, 0) - half, abs(run) + thickness, abs(rise) + thickness
        )
        surface.fill(colour, box.clip(surface.get_clip()))
    else:
        pygame.draw.aaline(surface, colour, start, end, thickness)


def curve(surface: Surface, colour: Colour, points: Sequence[Sequence[float]], width: float = 1) -> None:
    """Draw an open polyline through the (x, y) `points`."""
    thickness = max(1, round(width))
    # pygame's aalines has no width, and given only two points it draws differently from call to call.
    if thickness == 1 and len(points) > 2:
        pygame.draw.aalines(surface, colour, False, points)
        return
    for start, end in pairwise(points):
        pygame.draw.aaline(surface, colour, start, end, thickness)


def dashed_line(
    surface: Surface, colour: Colour, start: PointLike, end: PointLike, dash: float, width: float = 1
) -> None:
    """Draw a straight line whose dashes and gaps are each about `dash` pixels long."""
    start = Vector2(start)
    span = Vector2(end) - start
    # An odd number of pieces puts a dash at each end.
    piece_count = 2 * max(1, round(span.length() / dash / 2)) + 1
    if span.x == 0 and span.y > 0:  # as are most dashed lines that move, and those may be many
        image = _upright_dashes_sprite(round(span.y), piece_count, max(1, round(width)), colour)
        surface.blit(image, (round(start.x) - image.width // 2, round(start.y) - image.width // 2))
        return
    _draw_dashes(surface, colour, start, span, piece_count, width)


def _draw_dashes(
    surface: Surface, colour: Colour, start: Vector2, span: Vector2, piece_count: int, width: float
) -> None:
    for piece in range(0, piece_count, 2):
        dash_start = start + span * piece / piece_count
        dash_end = start + span * (piece + 0.85) / piece_count
        line(surface, colour, dash_start, dash_end, width)


@lru_cache(maxsize=4096)
def _upright_dashes_sprite(length: int, piece_count: int, thickness: int, colour: Colour) -> Surface:
    """Return the image of a vertical dashed line."""
    image = Surface((thickness, length + thickness), pygame.SRCALPHA)
    start = Vector2(thickness // 2, thickness // 2)
    _draw_dashes(image, colour, start, Vector2(0, length), piece_count, thickness)
    return image


def polygon(surface: Surface, colour: Colour, points: Sequence[PointLike]) -> None:
    """Draw a filled polygon, and smooth its edges with an antialiased outline."""
    pygame.draw.polygon(surface, colour, points)
    pygame.draw.aalines(surface, colour, True, points)


def arrow(surface: Surface, colour: Colour, start: PointLike, end: PointLike, width: float) -> None:
    """Draw an arrow with its tip at `end` and a shaft of this `width`, unless it is too short to see."""
    tip = Vector2(end)
    span = tip - Vector2(start)
    if span.length() < 2:
        return
    head_length = min(2.2 * width + 3, span.length())
    head = span.normalize() * head_length
    neck = tip - head
    barb = head.rotate(90) * 0.5
    line(surface, colour, start, neck, width)
    polygon(surface, colour, [tip, neck + barb, neck - barb])


def hatching(surface: Surface, colour: Colour, rect: Rect, pitch: int) -> None:
    """Fill `rect` with diagonal lines, `pitch` pixels apart vertically: the sign for a fixed support."""
    previous_clip = surface.get_clip()
    visible = rect.clip(previous_clip)
    surface.set_clip(visible)
    # Lines above the visible part are skipped, in whole pitches so that the pattern stays fixed to `rect`.
    first_y = visible.top - (visible.top - rect.top) % pitch
    for y in range(first_y, visible.bottom + rect.width, pitch):
        pygame.draw.aaline(surface, colour, (rect.left, y), (rect.right, y - rect.width))
    surface.set_clip(previous_clip)


def _supersampled_sprite(
    width: int, height: int, colour: Colour, paint: Callable[[Surface], object]
) -> Surface:
    """Let `paint` draw on an enlarged transparent canvas, and return that shrunk to `width` × `height`.

    The transparent pixels have the shape's own `colour`, so that its edges do not fade towards black.
    """
    canvas = Surface((width * _SUPERSAMPLING, height * _SUPERSAMPLING), pygame.SRCALPHA)
    canvas.fill((*colour, 0))
    paint(canvas)
    return pygame.transform.smoothscale(canvas, (width, height))


def disc(
    surface: Surface, colour: Colour, centre: PointLike, radius: float, outline: float = 0, dashes: int = 0
) -> None:
    """Draw a filled disc or, if `outline` is not 0, a ring that thick, broken into so many `dashes`."""
    diameter = max(2, round(2 * radius))
    # The middle of a pixel is half a pixel from its coordinates.
    left = round(centre[0] + 0.5 - diameter / 2)
    top = round(centre[1] + 0.5 - diameter / 2)
    surface.blit(_disc_sprite(diameter, colour, outline, dashes), (left, top))


@lru_cache(maxsize=512)
def _disc_sprite(diameter: int, colour: Colour, outline: float, dashes: int) -> Surface:
    """Return the image that `disc` draws."""

    def paint(canvas: Surface) -> None:
        radius = diameter * _SUPERSAMPLING / 2
        centre = Vector2(radius, radius)
        pygame.draw.circle(canvas, colour, centre, radius, round(outline * _SUPERSAMPLING))

        # Each gap between dashes is a transparent wedge from the centre.
        spoke = Vector2(2 * radius, 0)
        for gap in range(dashes):
            gap_start = centre + spoke.rotate(360 * gap / dashes)
            gap_end = centre + spoke.rotate(360 * (gap + 0.4) / dashes)
            pygame.draw.polygon(canvas, (*colour, 0), [centre, gap_start, gap_end])

    return _supersampled_sprite(diameter, diameter, colour, paint)


def rounded_box(
    surface: Surface, colour: Colour, rect: Rect, radius: int, outline: float = 0, dash: int = 0
) -> None:
    """Draw a rectangle with corners of this `radius`. Each size is cached, so use it for sizes that recur.

    It is filled unless `outline` gives a thickness for its edge. A `dash` length makes that edge dashed.
    """
    if rect.width > 0 and rect.height > 0:
        surface.blit(_rounded_box_sprite(rect.size, colour, radius, outline, dash), rect)


@lru_cache(maxsize=256)
def _rounded_box_sprite(
    size: tuple[int, int], colour: Colour, radius: int, outline: float, dash: int
) -> Surface:
    """Return the image that `rounded_box` draws."""

    def paint(canvas: Surface) -> None:
        bounds = canvas.get_rect()
        edge_width = round(outline * _SUPERSAMPLING)
        corner_radius = radius * _SUPERSAMPLING
        pygame.draw.rect(canvas, colour, bounds, edge_width, corner_radius)
        if not dash:
            return

        # Gaps are erased from the straight parts of the edge, and the corners stay whole.
        transparent = (*colour, 0)
        gap = dash * _SUPERSAMPLING * 2 // 3
        period = dash * _SUPERSAMPLING + gap
        first_gap = corner_radius + _SUPERSAMPLING
        for x in range(first_gap, bounds.width - corner_radius - gap, period):
            canvas.fill(transparent, (x, 0, gap, bounds.height))
        erased_width = edge_width + 1
        for y in range(first_gap, bounds.height - corner_radius - gap, period):
            canvas.fill(transparent, (0, y, erased_width, gap))
            canvas.fill(transparent, (bounds.width - erased_width, y, erased_width, gap))

    return _supersampled_sprite(*size, colour, paint)


def coil(
    surface: Surface,
    colours: tuple[Colour, Colour],
    start: PointLike,
    end: PointLike,
    height: float,
    thickness: float,
    turns: int,
) -> None:
    """Draw a helical spring from `start` to `end`, with a diameter of `height` and a wire of `thickness`.

    `colours` are those of its near side and its far side. A moving spring has a new length in every frame,
    so sprites are made only at a few lengths, and the nearest is stretched to fit.
    """
    span = Vector2(end) - Vector2(start)
    length = round(span.length())
    if length < 3:
        return

    sprite_length = round(_COIL_LENGTH_RATIO ** round(math.log(length, _COIL_LENGTH_RATIO)))
    sprite_thickness = round(thickness * _SUPERSAMPLING) / _SUPERSAMPLING
    image = _coil_sprite(sprite_length, max(4, round(height)), sprite_thickness, turns, *colours)
    image = pygame.transform.smoothscale(image, (length, image.height))

    if abs(span.x) < 0.5:  # it is vertical, and a quarter turn loses no sharpness
        image = pygame.transform.rotate(image, -90)
    elif abs(span.y) >= 0.5:  # it is slanted
        image = pygame.transform.rotozoom(image, -math.degrees(math.atan2(span.y, span.x)), 1)
    middle = Vector2(start) + span / 2
    surface.blit(image, middle - Vector2(image.size) / 2 + Vector2(1, 1))


@lru_cache(maxsize=1500)
def _coil_sprite(
    length: int, height: int, thickness: float, turns: int, near_colour: Colour, far_colour: Colour
) -> Surface:
    """Return the image of a horizontal helix of `turns` and a half, with a straight lead at each end.

    Its far side has another colour, so that it looks like a helix and not a zigzag however it is stretched.
    """
    image_height = 2 * (height // 2) + 5  # odd, with a margin, so that the axis runs along a row of pixels
    axis_y = image_height / 2
    lead_length = min(0.1 * length, 0.4 * height)
    pitch = (length - 2 * lead_length) / (turns + 0.5)
    loop_radius = min(0.06 * pitch, 0.15 * height)  # along the axis, as it is seen a little from one end

    half_turn = _POINTS_PER_TURN // 2
    angles = np.linspace(0, (2 * turns + 1) * math.pi, (2 * turns + 1) * half_turn + 1)
    advance = (length - 2 * lead_length - 2 * loop_radius) * angles / angles[-1]
    x = lead_length + advance + loop_radius * (1 - np.cos(angles))
    y = axis_y - (height - thickness) / 2 * np.sin(angles)
    helix = (_SUPERSAMPLING * np.column_stack([x, y])).tolist()
    points = [[0, _SUPERSAMPLING * axis_y], *helix, [_SUPERSAMPLING * length, _SUPERSAMPLING * axis_y]]

    # The wire passes between the near side and the far side at each crest and trough.
    first_crest = 1 + _POINTS_PER_TURN // 4
    cuts = [0, *range(first_crest, len(points), half_turn), len(points) - 1]
    strands = [points[first : last + 1] for first, last in pairwise(cuts)]
    far_strands = strands[2:-1:2]
    near_strands = [strands[0], *strands[1::2]]
    wire_width = round(_SUPERSAMPLING * max(1, min(thickness, 0.45 * pitch)))

    def paint(canvas: Surface) -> None:
        for colour, side_strands in ((far_colour, far_strands), (near_colour, near_strands)):
            for strand in side_strands:
                pygame.draw.lines(canvas, colour, False, strand, wire_width)
                if wire_width > 4:  # pygame leaves notches at the joints of a thick line
                    for point in strand:
                        pygame.draw.circle(canvas, colour, point, wire_width / 2)

    return _supersampled_sprite(length, image_height, far_colour, paint)
