"""Smooth shapes. pygame has no antialiased polygon or thick curve, so those are supersampled and cached."""

import math
from collections.abc import Callable, Sequence
from functools import lru_cache
from itertools import pairwise

import numpy as np
import pygame
from pygame import Rect, Surface, Vector2

from qosc_mech.plots.theme import Colour
from qosc_mech.render.style import Point

_FINE = 3
_COIL_STEP = 1.12  # from the length of one sprite to the next


def _supersampled(width: int, height: int, colour: Colour, paint: Callable[[Surface], object]) -> Surface:
    fine = Surface((width * _FINE, height * _FINE), pygame.SRCALPHA)
    fine.fill((*colour, 0))  # so that the edges do not fade toward black
    paint(fine)
    return pygame.transform.smoothscale(fine, (width, height))


def line(
    surface: Surface, colour: Colour, start: Point | Vector2, end: Point | Vector2, width: float = 1
) -> None:
    pixels = max(1, round(width))
    if round(start[0]) == round(end[0]) or round(start[1]) == round(end[1]):
        left, right = sorted((round(start[0]), round(end[0])))
        top, bottom = sorted((round(start[1]), round(end[1])))
        box = Rect(left - pixels // 2, top - pixels // 2, right - left + pixels, bottom - top + pixels)
        surface.fill(colour, box.clip(surface.get_clip()))
    else:
        pygame.draw.aaline(surface, colour, start, end, pixels)


def curve(surface: Surface, colour: Colour, points: Sequence[Sequence[float]], width: float = 1) -> None:
    # Given only two points, pygame's aalines draws differently from one call to the next.
    if round(width) <= 1 and len(points) > 2:
        pygame.draw.aalines(surface, colour, False, points)
        return
    for start, end in pairwise(points):
        pygame.draw.aaline(surface, colour, start, end, max(1, round(width)))


def dashed_line(
    surface: Surface,
    colour: Colour,
    start: Point | Vector2,
    end: Point | Vector2,
    dash: float,
    width: float = 1,
) -> None:
    start, span = Vector2(start), Vector2(end) - Vector2(start)
    pieces = 2 * max(1, round(span.length() / dash / 2)) + 1
    for piece in range(0, pieces, 2):
        line(surface, colour, start + span * piece / pieces, start + span * (piece + 0.85) / pieces, width)


def polygon(surface: Surface, colour: Colour, points: Sequence[Point | Vector2]) -> None:
    pygame.draw.polygon(surface, colour, points)
    pygame.draw.aalines(surface, colour, True, points)


def arrow(
    surface: Surface, colour: Colour, start: Point | Vector2, end: Point | Vector2, width: float
) -> None:
    span = Vector2(end) - Vector2(start)
    if span.length() < 2:
        return
    head = span.normalize() * min(2.2 * width + 3, span.length())
    neck = Vector2(end) - head
    barb = head.rotate(90) * 0.5
    line(surface, colour, start, neck, width)
    polygon(surface, colour, [Vector2(end), neck + barb, neck - barb])


@lru_cache(maxsize=512)
def _disc(diameter: int, colour: Colour, outline: float, dashes: int) -> Surface:
    radius = diameter * _FINE / 2

    def paint(fine: Surface) -> None:
        pygame.draw.circle(fine, colour, (radius, radius), radius, round(outline * _FINE))
        for gap in range(dashes):
            edges = (Vector2(2 * radius, 0).rotate(360 * (gap + part) / dashes) for part in (0, 0.4))
            corners = [Vector2(radius), *(Vector2(radius) + edge for edge in edges)]
            pygame.draw.polygon(fine, (*colour, 0), corners)

    return _supersampled(diameter, diameter, colour, paint)


def disc(
    surface: Surface,
    colour: Colour,
    centre: Point | Vector2,
    radius: float,
    outline: float = 0,
    dashes: int = 0,
) -> None:
    diameter = max(2, round(2 * radius))
    corner = round(centre[0] + 0.5 - diameter / 2), round(centre[1] + 0.5 - diameter / 2)
    surface.blit(_disc(diameter, colour, outline, dashes), corner)


@lru_cache(maxsize=256)
def _box(size: tuple[int, int], colour: Colour, radius: int, outline: float, dash: int) -> Surface:
    def paint(fine: Surface) -> None:
        whole = fine.get_rect()
        clear = (*colour, 0)
        pygame.draw.rect(fine, colour, whole, round(outline * _FINE), radius * _FINE)
        if dash:
            thick = round(outline * _FINE) + 1
            gap = dash * _FINE * 2 // 3
            for x in range((radius + 1) * _FINE, whole.width - radius * _FINE - gap, dash * _FINE + gap):
                fine.fill(clear, (x, 0, gap, whole.height))
            for y in range((radius + 1) * _FINE, whole.height - radius * _FINE - gap, dash * _FINE + gap):
                fine.fill(clear, (0, y, thick, gap))
                fine.fill(clear, (whole.width - thick, y, thick, gap))

    return _supersampled(*size, colour, paint)


def rounded_box(
    surface: Surface, colour: Colour, rect: Rect, radius: int, outline: float = 0, dash: int = 0
) -> None:
    """A rounded rectangle of a size that recurs."""
    if rect.width > 0 and rect.height > 0:
        surface.blit(_box(rect.size, colour, radius, outline, dash), rect)


@lru_cache(maxsize=1500)
def _coil(length: int, height: int, thickness: float, turns: int, front: Colour, back: Colour) -> Surface:
    """A helix along the x axis. Its far side is dimmer, so it stays a helix however it is stretched."""
    lead = min(0.1 * length, 0.4 * height)
    middle = height // 2 + 2.5
    pitch = (length - 2 * lead) / (turns + 0.5)
    angles = np.linspace(0, (2 * turns + 1) * math.pi, 16 * turns + 9)
    lean = min(0.06 * pitch, 0.15 * height)  # it is seen a little from one end
    x = lead + (length - 2 * lead - 2 * lean) * angles / angles[-1] + lean * (1 - np.cos(angles))
    points = (_FINE * np.column_stack([x, middle - (height - thickness) / 2 * np.sin(angles)])).tolist()
    points = [[0, _FINE * middle], *points, [_FINE * length, _FINE * middle]]
    turnings = [0, *range(5, len(points), 8), len(points) - 1]
    strands = [points[first : last + 1] for first, last in pairwise(turnings)]
    width = round(_FINE * max(1, min(thickness, 0.45 * pitch)))

    def paint(fine: Surface) -> None:
        behind = strands[2:-1:2]
        for strand in (*behind, strands[0], *strands[1::2]):
            colour = back if strand in behind else front
            pygame.draw.lines(fine, colour, False, strand, width)
            for point in strand * (width > 4):
                pygame.draw.circle(fine, colour, point, width / 2)

    return _supersampled(length, 2 * (height // 2) + 5, back, paint)


def coil(
    surface: Surface,
    colours: tuple[Colour, Colour],
    start: Point | Vector2,
    end: Point | Vector2,
    height: float,
    thickness: float,
    turns: int,
) -> None:
    """In the colours of its near and its far side. The sprite of a near length is stretched to fit."""
    span = Vector2(end) - Vector2(start)
    if (length := round(span.length())) < 3:
        return
    near = round(_COIL_STEP ** round(math.log(length, _COIL_STEP)))
    image = _coil(near, max(4, round(height)), round(thickness * _FINE) / _FINE, turns, *colours)
    image = pygame.transform.smoothscale(image, (length, image.height))
    if abs(span.x) < 0.5:
        image = pygame.transform.rotate(image, -90)
    elif abs(span.y) >= 0.5:
        image = pygame.transform.rotozoom(image, -math.degrees(math.atan2(span.y, span.x)), 1)
    surface.blit(image, Vector2(start) + span / 2 - Vector2(image.size) / 2 + Vector2(1, 1))


def hatching(surface: Surface, colour: Colour, rect: Rect, pitch: int) -> None:
    """The sign for something fixed."""
    clip = surface.get_clip()
    visible = rect.clip(clip)
    surface.set_clip(visible)
    for y in range(visible.top - (visible.top - rect.top) % pitch, visible.bottom + rect.width, pitch):
        pygame.draw.aaline(surface, colour, (rect.left, y), (rect.right, y - rect.width))
    surface.set_clip(clip)
