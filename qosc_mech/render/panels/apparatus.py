"""The apparatus, with the exact solution as a ghost on each mass."""

from pygame import Rect, Surface

from qosc_mech.render.apparatus import legend
from qosc_mech.render.apparatus.bench import BenchView
from qosc_mech.render.apparatus.lanes import Lanes
from qosc_mech.render.apparatus.pendulums import PendulumRow
from qosc_mech.render.apparatus.strip import Strip, folds_of
from qosc_mech.render.apparatus.view import View, extreme_parts, part_name
from qosc_mech.render.panel import Panel, Viewing
from qosc_mech.render.style import Point, Style
from qosc_mech.simulation.preview import LARGEST_IN_LANES
from qosc_mech.simulation.timeline import Stretch, Timeline

DRAWINGS: dict[str, type[View]] = {"springs": Lanes, "pendulums": PendulumRow, "bench": BenchView}
_LEGENDS = {Lanes: legend.ON_LANES, PendulumRow: legend.ON_PENDULUMS, BenchView: legend.ON_A_BENCH}


def view_for(timeline: Timeline) -> type[View]:
    size = timeline.machine.apparatus.size
    if size > LARGEST_IN_LANES:
        return Strip
    return DRAWINGS[timeline.machine.hardware.kind] if size else Lanes


class ApparatusPanel(Panel):
    title = "Apparatus"

    def __init__(self, timeline: Timeline, style: Style, rect: Rect, viewing: Viewing) -> None:
        super().__init__(timeline, style, rect, viewing)
        kind = view_for(timeline)
        if kind is Strip:
            table, present = legend.ON_A_STRIP, set(legend.ON_A_STRIP if folds_of(timeline) == 2 else ())
        else:
            table = _LEGENDS[kind]
            present = {
                "ghost",
                *map(part_name, extreme_parts(timeline)),
                *["varying"] * timeline.machine.programme.varies,
            }
        self._legend = legend.Legend(style, table, present, self.inside.width)
        self.area = self.inside.move_to(height=self.inside.height - self._legend.height)
        self.view = kind(timeline, style, self.area, viewing)
        self._frame: Stretch | None = None

    def notes(self) -> list[str]:
        count = f"{self.timeline.machine.apparatus.size:,} oscillators"
        picture = f"{count}, {self.setup.picture} picture".replace("schro", "Schrö").replace("liou", "Liou")
        own = self.view.note
        return [f"{picture}; {own}", f"{count}; {own}", own, count] if own else [picture, count]

    def _clipped(self, surface: Surface) -> None:
        surface.set_clip(self.area.inflate(2 * self.style.px(10), 0))

    def paint_inside(self, surface: Surface) -> None:
        self._legend.paint(surface, self.inside.left, self.area.bottom)
        self._clipped(surface)
        self.view.paint(surface)

    def draw(self, surface: Surface, frame: Stretch) -> None:
        self._frame = frame
        self._clipped(surface)
        self.view.draw(surface, frame)

    def describe(self, point: Point) -> str:
        inside = self._frame is not None and self.area.collidepoint(point)
        return self.view.describe(point, self._frame) if inside and self._frame else ""
