"""Smooth shapes. pygame has no antialiased polygon or thick curve, so those are supersampled and cached."""

import math
from collections.abc import Callable, Sequence
from functools import lru_cache
from itertools import pairwise

import numpy as np
import pygame
from pygame import Rect, Surface, Vector2

from qosc_mech.matrices import Array
from qosc_mech.render.style import Point
from qosc_mech.render.theme import Colour

_FINE = 3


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


def dashed(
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
    neck, barb = Vector2(end) - head, head.rotate(90) * 0.5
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
        whole, clear = fine.get_rect(), (*colour, 0)
        pygame.draw.rect(fine, colour, whole, round(outline * _FINE), radius * _FINE)
        if dash:
            thick, gap = round(outline * _FINE) + 1, dash * _FINE * 2 // 3
            for x in range((radius + 1) * _FINE, whole.width - radius * _FINE - gap, dash * _FINE + gap):
                fine.fill(clear, (x, 0, gap, whole.height))
            for y in range((radius + 1) * _FINE, whole.height - radius * _FINE - gap, dash * _FINE + gap):
                fine.fill(clear, (0, y, thick, gap))
                fine.fill(clear, (whole.width - thick, y, thick, gap))

    return _supersampled(*size, colour, paint)


def box(surface: Surface, colour: Colour, rect: Rect, radius: int, outline: float = 0, dash: int = 0) -> None:
    """A rounded rectangle of a size that recurs."""
    if rect.width > 0 and rect.height > 0:
        surface.blit(_box(rect.size, colour, radius, outline, dash), rect)


def _helix(length: int, height: int, thickness: float, turns: int) -> Array:
    """The points of a wire along the x axis, seen slightly from one end, as complex numbers."""
    angle = np.linspace(0, (2 * turns + 1) * math.pi, 18 * turns + 10)
    lead, loop = min(0.1 * length, 0.4 * height), min(0.17 * height, 0.15 * length)
    loop = max(loop, 0.2 * length / (turns + 1))  # or a stretched coil would open into scallops
    x = lead + loop * (1 - np.cos(angle)) + (length - 2 * lead - 2 * loop) * angle / angle[-1]
    return np.concatenate([[0], x - 0.5j * (height - thickness) * np.sin(angle), [length]])


def _as_points(numbers: Array) -> list[list[float]]:
    return numbers.view(float).reshape(-1, 2).tolist()


@lru_cache(maxsize=3000)
def _coil(length: int, height: int, thickness: float, turns: int, colour: Colour) -> Surface:
    points = _as_points((_helix(length, height, thickness, turns) + 1j * (height // 2 + 2.5)) * _FINE)

    def paint(fine: Surface) -> None:
        width = round(thickness * _FINE)
        pygame.draw.lines(fine, colour, False, points, width)
        if width > 4:
            for point in points:
                pygame.draw.circle(fine, colour, point, width / 2)

    return _supersampled(length, 2 * (height // 2) + 5, colour, paint)


@lru_cache(maxsize=3000)
def _upright_coil(length: int, height: int, thickness: float, turns: int, colour: Colour) -> Surface:
    return pygame.transform.rotate(_coil.__wrapped__(length, height, thickness, turns, colour), -90)


def coil(
    surface: Surface,
    colour: Colour,
    start: Point | Vector2,
    end: Point | Vector2,
    height: float,
    thickness: float,
    turns: int,
) -> None:
    span = Vector2(end) - Vector2(start)
    length = round(span.length())
    if length < 3:
        return
    height = max(4, round(height))
    if abs(span.y) < 0.5:
        image = _coil(length, height, round(thickness * _FINE) / _FINE, turns, colour)
        surface.blit(image, (round(min(start[0], end[0])), round(start[1]) - image.height // 2))
    elif abs(span.x) < 0.5:
        image = _upright_coil(length, height, round(thickness * _FINE) / _FINE, turns, colour)
        surface.blit(image, (round(start[0]) - image.width // 2, round(min(start[1], end[1]))))
    else:  # a slant never recurs, so there is no sprite worth keeping
        wire = complex(*start) + _helix(length, height, thickness, turns) * complex(*span) / length
        curve(surface, colour, _as_points(wire), thickness)


def hatched(surface: Surface, colour: Colour, rect: Rect, pitch: int) -> None:
    """The sign for something fixed."""
    clip = surface.get_clip()
    visible = rect.clip(clip)
    surface.set_clip(visible)
    for y in range(visible.top - (visible.top - rect.top) % pitch, visible.bottom + rect.width, pitch):
        pygame.draw.aaline(surface, colour, (rect.left, y), (rect.right, y - rect.width))
    surface.set_clip(clip)
