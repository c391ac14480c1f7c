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
        is_known = (
            machine.built is None and self.setup.mapping.is_conservative and not self.setup.choices.drop
        )
        if machine.apparatus.size > _LARGEST_JUDGED and not is_known:
            reason = f"Run qosc-mech assess for the verdict on {machine.apparatus.size:,} oscillators."
            counts = machine.apparatus.counts
        else:
            verdict = judge(machine)
            colour = {"passive": theme.good, "active": theme.powered, "unstable": theme.bad}[verdict.name]
            at = box.right, self.rect.top + style.px(19)
            style.text(surface, verdict.name.capitalize(), at, "midright", colour, 19, bold=True)
            reason, counts = verdict.reason, verdict.parts
        # Where room is short, the parts run together, and the reason loses its last sentences whole.
        line, sentences = style.line_height(14), reason.replace(". ", ".\n").split("\n")
        parts = f"{listed_parts(counts)}." if counts else "No parts."
        room = box.height // line - len(style.wrapped(parts, box.width, 14))
        while len(sentences) > 1 and len(style.wrapped(" ".join(sentences), box.width, 14)) > room:
            sentences.pop()
        used = style.paragraph(surface, " ".join(sentences), box, theme.text, 14)
        rest = Rect(box.left, box.top + used, box.width, box.height - used)
        if not counts or rest.height < (len(counts) + 0.5) * style.px(22):
            fits = len(style.wrapped(parts, box.width, 14)) * line <= rest.height
            style.paragraph(
                surface, parts if fits else f"{counted(sum(counts.values()), 'part')}.", rest, size=14
            )
            return
        for row, (kind, count) in enumerate(counts.items()):
            y = rest.top + (row + 1) * style.px(22)
            style.text(surface, kind.replace("nonr", "non-r"), (box.left, y), size=14)
            style.text(surface, f"{count:,}", (box.right, y), "midright", theme.text, 14)

    def draw(self, surface: Surface, frame: Stretch) -> None:
        """Nothing here changes during a run."""
