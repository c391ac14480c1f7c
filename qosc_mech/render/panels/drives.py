"""The strip under the traces: each drive's amplitude, and any rate that changes."""

import numpy as np
import pygame
from pygame import Rect, Surface
from scipy.sparse import coo_array

from qosc_mech.errors import QoscError
from qosc_mech.plots.theme import mix_colours
from qosc_mech.quantum.model import Drive, Model
from qosc_mech.render import shapes
from qosc_mech.render.style import Style

_MOST_DRAWN = 300
_MOST_FILLED = 4
_SAMPLES = 4  # for each pixel


def _name(model: Model, drive: Drive) -> str:
    """What it acts on, if that is one entry of H."""
    entries = coo_array(drive.operator)
    pairs = {
        (min(at), max(at)) for at in zip(entries.row[:5].tolist(), entries.col[:5].tolist(), strict=True)
    }
    if len(pairs) != 1:
        return ""
    first, second = (f"|{model.level_name(level)}⟩" for level in pairs.pop())
    return f"energy of {first}" if first == second else f"{first} ↔ {second}"


def draw_drives(surface: Surface, style: Style, plot: Rect, model: Model, begin: float, span: float) -> None:
    times = begin + span * np.linspace(0, 1, _SAMPLES * max(plot.width, 1), endpoint=False)
    try:
        lines = np.array([signal(times).real.reshape(-1, _SAMPLES) for signal in model.signals[:_MOST_DRAWN]])
    except QoscError:  # a drive may have no value past the run
        return
    theme = style.theme
    low = min(0, lines.min())
    high = max(0, lines.max())
    peaks = np.where(lines.max(axis=2) > -lines.min(axis=2), lines.max(axis=2), lines.min(axis=2))
    heights = plot.bottom - (np.pad(peaks, ((0, 0), (1, 1))) - low) / ((high - low) or 1) * plot.height
    across = plot.left + np.arange(-1, peaks.shape[1] + 1).clip(0, plot.width)
    outlines = [np.column_stack([across, own]).tolist() for own in heights]
    are_few = len(outlines) <= _MOST_FILLED
    colours = [
        mix_colours(theme.powered, theme.text, 0.75 * (index % 2) * are_few) for index in range(len(outlines))
    ]
    for colour, outline in zip(colours, outlines * are_few, strict=False):
        pygame.draw.polygon(surface, mix_colours(theme.panel, colour, 0.2), outline)
    for colour, outline in zip(colours, outlines, strict=True):
        shapes.curve(surface, colour, outline[1:-1], 1.5)
    taken: list[Rect] = []
    for colour, drive, own in zip(colours, model.drives * are_few, peaks, strict=False):
        name = _name(model, drive)
        farthest = int(np.abs(own).round(9).argmax())
        box = Rect(0, 0, style.text_width(name, 13), style.px(14))  # under its peak, or over its trough
        box.center = plot.left + farthest, plot.centery + int(np.sign(own[farthest])) * plot.height // 4
        if name and plot.height >= style.px(24) and (box := box.clamp(plot)).collidelist(taken) < 0:
            surface.fill(theme.panel, box.inflate(style.px(4), 0))
            taken.append(style.draw_text(surface, name, box.center, "center", colour, 13))
