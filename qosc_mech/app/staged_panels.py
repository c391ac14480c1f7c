"""This module makes and paints the panels for a timeline in short stages, which may be spread over frames.

After a change to the scene, the old run then plays on smoothly until the picture of the new one is ready.
"""

import time
from collections.abc import Iterator
from functools import lru_cache

from pygame import Surface

from qosc_mech.render.panel_grid import PanelGrid
from qosc_mech.render.panels.build import BuildPanel, BuildVerdict
from qosc_mech.render.panels.traces import TracesPanel
from qosc_mech.simulation.timeline import Timeline

_STAGES_PER_PAGE_OF_TRACES = 5


@lru_cache(maxsize=1)
def _scrap_surface(size: tuple[int, int]) -> Surface:
    """Return a surface that is never shown. It is kept, since a new one is slow to draw on at first."""
    return Surface(size, depth=32)


class StagedPanels:
    """A StagedPanels object paints a grid's panels on a surface, and readies them for their first frame."""

    def __init__(self, grid: PanelGrid, surface: Surface, verdict: BuildVerdict, key: object) -> None:
        """Begin, with no stage done. `key` stands for all that the picture depends on."""
        self.grid = grid
        self.key = key
        self._size = surface.size
        self._painting = self._paint(surface, verdict)
        self._stages: Iterator[None] | None = None

    def finish_painting(self) -> None:
        """Make and paint whatever panels are left."""
        for _ in self._painting:
            pass

    def work_until(self, deadline: float, step: int) -> bool:
        """Do one stage, and more until a time of `time.perf_counter`. Return whether all are done.

        The panels are to be shown first at the timeline's `step`.
        """
        if self._stages is None:
            self._stages = self._paint_and_fill_caches(self.grid.timeline, step)
        return all(time.perf_counter() < deadline for _ in self._stages)

    def _paint(self, surface: Surface, verdict: BuildVerdict) -> Iterator[None]:
        for panel in self.grid.make_panels():
            if isinstance(panel, BuildPanel):
                panel.verdict = verdict
            yield
            self.grid.paint_panel(panel, surface)
            yield

    def _paint_and_fill_caches(self, timeline: Timeline, step: int) -> Iterator[None]:
        """Paint the panels, and draw each once, so that its curves so far and its sprites are cached."""
        yield from self._painting
        scrap = _scrap_surface(self._size)
        step = min(step, timeline.newest_step)
        steps_per_stage = max(1, timeline.page_steps // _STAGES_PER_PAGE_OF_TRACES)
        for panel in self.grid.panels:
            earlier_steps = range(steps_per_stage, step, steps_per_stage)
            for shown_step in *(earlier_steps if isinstance(panel, TracesPanel) else ()), step:
                scrap.set_clip(panel.rect)
                panel.draw(scrap, timeline.frame(shown_step))
                scrap.set_clip(None)
                yield
