"""The verdict and the parts."""

from pygame import Rect, Surface

from qosc_mech.realize.verdict import counted, judge, listed_parts
from qosc_mech.render.panel import Panel
from qosc_mech.simulation.timeline import Stretch

# A verdict on more than this needs a moment's work, which a panel does not have.
_LARGEST_JUDGED = 256


class BuildPanel(Panel):
    title = "Build"

    def paint_inside(self, surface: Surface) -> None:
        style, theme, machine, box = self.style, self.theme, self.timeline.machine, self.inside
        is_known = machine.built is None and self.setup.mapping.is_rotation and not self.setup.choices.drop
        if machine.apparatus.size > _LARGEST_JUDGED and not is_known:
            words = [f"Run qosc-mech assess for the verdict on {machine.apparatus.size:,} oscillators."]
            parts = listed_parts(machine.apparatus.counts)
        else:
            verdict = judge(machine)
            colour = {"passive": theme.good, "active": theme.powered, "unstable": theme.bad}[verdict.name]
            at = box.right, self.rect.top + style.px(19)
            style.text(surface, verdict.name.capitalize(), at, "midright", colour, 19, bold=True)
            parts = listed_parts(verdict.parts)
            parts += f"; {counted(verdict.inverted_anchors, 'anchor')} inverted" * bool(
                verdict.inverted_anchors
            )
            words = verdict.reason.replace(". ", ".\n").split("\n")
        # Whole sentences only: the parts, the reason, and then the rest while there is room.
        lines = box.height // style.line_height(14)
        sentences = [*words, f"Parts: {parts}."]
        while (
            len(sentences) > 2 and sum(len(style.wrapped(text, box.width, 14)) for text in sentences) > lines
        ):
            del sentences[-2]
        top = box.top
        for index, text in enumerate(sentences):
            colour = theme.muted if index == len(sentences) - 1 else theme.text
            top += style.paragraph(
                surface, text, Rect(box.left, top, box.width, box.bottom - top), colour, 14
            )

    def draw(self, surface: Surface, frame: Stretch) -> None:
        """Nothing here changes during a run."""
